"""A name with dollar signs is drawn as it is, though matplotlib would take it for mathematics, and fail."""

import io
from xml.etree import ElementTree

import matplotlib
import pytest

import pyrecsurv as rs

NAME = "a$^$"
TIME = "Surv(tstop - tstart, status)"
SPELLS = "Surv(tstart, tstop, status)"
PLOTS = {
    "curves": lambda d: rs.survfit(f"{TIME} ~ group", d).plot(),
    "event chart": lambda d: rs.event_chart(f"{SPELLS} ~ group", d, "id"),
    "hazards": lambda d: rs.episode_hazards(f"{SPELLS} ~ group", d, "id").plot(),
    "residuals": lambda d: rs.coxph(f"{TIME} ~ `{NAME}`", d).plot_residuals(against=NAME),
    "spline": lambda d: rs.coxph(f"{TIME} ~ pspline(`{NAME}`)", d).plot_smooth(),
    "baselines": lambda d: rs.frailty_penal(f"{TIME} ~ age + strata(group)", d, hazard="Weibull").plot(),
    "rootogram": lambda d: rs.glm(f"`{NAME}` ~ 1", d, family="poisson").rootogram(),
    "imputations": lambda d: rs.impute(
        d.assign(**{NAME: d[NAME].where(d["id"] > 9)}), {f"`{NAME}` ~ height": "pmm"}, m=2, seed=1
    ).plot(),
}


@pytest.mark.parametrize("plot", PLOTS.values(), ids=PLOTS)
def test_dollar_signs_stay_text(cgd, plot):
    data = cgd.assign(**{NAME: cgd["age"], "group": (cgd["id"] % 2).map({0: NAME, 1: "b"})})
    svg = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot(data).figure.savefig(svg, format="svg")
    assert any(NAME in (node.text or "") for node in ElementTree.fromstring(svg.getvalue()).findall(".//{*}text"))
