"""Scripts that simulate a cohort and impute its episodes, as the miRecSurv paper's does."""

import re

import pytest

from tests.migration.migrations import migrated

COHORT = """rec.ev.sim(120, 900, dist.ev = c("weibull", "lnorm"), anc.ev = c(0.9, 1.1), beta0.ev = c(5.6, 5.2),
  dist.cens = c("weibull", "weibull"), anc.cens = c(1, 1), beta0.cens = c(7, 7), beta = list(c(-0.5, -0.5)),
  x = list(c("bern", 0.4)), priskb = 0.4, max.old = 1000)"""


@pytest.mark.live("survsim", "miRecSurv")
def test_python_draws_and_imputes_as_r_did_and_prints_a_fit_that_the_script_only_stores(tmp_path):
    fit = 'recEvFit(Surv(start2, stop2, status) ~ x, d, "nid", "obs.episode", "risk.bef", "old", FALSE, 2, 5)'
    rest = f'fit <- {fit}\nwriteLines(sprintf("%.4f", summary(fit)$coefficients[1, 1]), "coefficient")'
    done = migrated(tmp_path, f"library(survsim); library(miRecSurv)\nset.seed(8)\nd <- {COHORT}\n{rest}")
    assert [one.function for one in done.migration.verdicts] == ["rec.ev.sim", "recEvFit"]
    assert done.migration.ok
    assert "seed=8" in done.code
    assert not (done.out / "snapshots").exists()
    in_r = float((tmp_path / "coefficient").read_text())
    printed = re.search(r"^x +(\S+)", done.python("analysis.py").stdout, re.MULTILINE)
    assert float(printed[1]) == pytest.approx(in_r, abs=1e-3)


@pytest.mark.live("survsim")
def test_a_script_without_a_seed_gets_one_and_the_middle_of_a_stream_is_refused(tmp_path):
    done = migrated(tmp_path, f"library(survsim)\na <- {COHORT}\nset.seed(1)\nu <- runif(1)\nb <- {COHORT}")
    assert [one.verdict for one in done.migration.verdicts] == ["agrees", "not supported"]
    assert "set.seed()" in done.migration.verdicts[1].reasons[0]
