"""`pyrecsurv fit` knows what the formula does with each column, and reads the file accordingly."""

import json
import os
import subprocess
import sys

import pandas as pd
import pyreadstat
import pytest
from typer.testing import CliRunner

import pyrecsurv as rs
from pyrecsurv.cli.app import app
from tests.data.saving import workbook

FORMULA = "Surv(tstart, tstop, status) ~ treat + height"


@pytest.fixture(scope="module")
def spells():
    return rs.datasets.load("cgd")[["id", "tstart", "tstop", "status", "treat", "height"]]


@pytest.fixture(scope="module")
def clean(spells):
    return rs.recurrent(FORMULA, spells, "id").coef.tolist()


@pytest.fixture
def fit(tmp_path):
    def fit(table, *options, formula=FORMULA):
        """The estimates, or the error."""
        if isinstance(table, pd.DataFrame):
            table = table.to_csv(index=False).encode()
        (tmp_path / "file").write_bytes(table)
        arguments = ["fit", str(tmp_path / "file"), "--formula", formula, "--id", "id", "--json", *options]
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        return result.stderr if result.exit_code else [term["estimate"] for term in json.loads(result.stdout)["terms"]]

    return fit


def test_an_open_order_of_day_and_month_stops_only_a_fit_that_uses_it(fit, spells, clean):
    dated = spells.assign(entry=[f"{1 + n % 12}/{1 + n % 7}/2020" for n in spells["id"]])
    formula = f"{FORMULA} + as.numeric(entry)"
    assert fit(dated) == clean
    assert "day or the month first" in fit(dated, formula=formula)
    true = dated.assign(entry=pd.to_datetime(dated["entry"], format="%d/%m/%Y"))
    assert fit(dated, "--date-format", "dmy", formula=formula) == fit(true, formula=formula)


def test_packed_dates_are_not_subtracted_as_numbers(fit, spells, clean):
    packed = spells.assign(origin=20200101)
    for name in ("tstart", "tstop"):
        packed[name] = (pd.Timestamp(2020, 1, 1) + pd.to_timedelta(spells[name], "D")).dt.strftime("%Y%m%d")
    formula = "Surv(tstart - origin, tstop - origin, status) ~ treat + height"
    assert "not days" in fit(packed, formula=formula)
    assert fit(packed, "--date-format", "%Y%m%d", formula=formula) == clean


def test_a_stray_word_is_refused_until_it_is_named_as_missing(fit, spells):
    stray = spells.assign(height=spells["height"].astype(object).mask(spells["id"] == 2, "pending"))
    assert "'pending' in row 4, on line 5" in fit(stray)
    assert fit(stray, "--na", "pending") == fit(stray, "--na", "height=pending") == fit(spells[spells["id"] != 2])


def test_names_in_capitals_and_an_event_in_words_are_understood(fit, spells, clean):
    assert fit(spells.assign(status=spells["status"].map({0: "No", 1: "Yes"})).rename(columns=str.upper)) == clean


def test_the_sheet_with_the_columns_is_taken(fit, spells, clean):
    book = workbook(sites=[["site", "beds"], [1, 20]], spells=[list(spells), *spells.to_numpy().tolist()])
    assert fit(book) == fit(book, "--sheet", "2") == clean
    assert "no column" in fit(book, "--sheet", "sites")


def test_labelled_codes_are_labels_or_numbers_as_the_formula_needs(fit, spells, clean, tmp_path):
    coded = spells.assign(treat=spells["treat"].cat.codes * 4 + 1, status=2 - spells["status"])
    labels = {"treat": {1: "placebo", 5: "interferon"}, "status": {1: "Yes", 2: "No"}}
    pyreadstat.write_sav(coded, tmp_path / "a.sav", variable_value_labels=labels)
    content = (tmp_path / "a.sav").read_bytes()
    assert "1 'Yes', 2 'No'. Say which is the event, as in status == 1" in fit(content)
    by_code, by_label = (FORMULA.replace("status", f"status == {event}") for event in (1, "'Yes'"))
    assert fit(content, formula=by_code) == fit(content, formula=by_label) == clean
    assert fit(content, "--labels", "none", formula=by_code) == pytest.approx([clean[0] / 4, clean[1]])


def test_accents_are_printed_in_the_c_locale(spells, tmp_path):
    spells.assign(treat=spells["treat"].cat.rename_categories(["a", "ñ"])).to_csv(tmp_path / "a.csv", index=False)
    plain = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "pyrecsurv", "fit", tmp_path / "a.csv", "--formula", FORMULA, "--id", "id"]
    assert "treatñ".encode() in subprocess.run(command, env=os.environ | plain, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    ("values", "term"),
    [
        (["AA", "Aa", "aa"], "x"),
        (["08", "17", "25"], "x"),
        (["01/02/2020", "01/03/2020", "01/04/2020"], "factor(x)"),
        (["01/02/2020", "01/03/2020", "31/02/2020"], "strata(x)"),
        (["13/02/2020", "14/02/2020", "15/02/2020"], "I(x == '13/02/2020')"),
        (["01", "05", "10"], "I(x >= '05')"),
        (["01", "02", "03"], "ifelse(height > 140, x, 'short')"),
        (["yes", "no", "yes"], "I(x == y)"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*look like numbers")
def test_text_that_is_meant_as_text_is_fitted_as_text(fit, spells, values, term):
    table = spells.assign(x=[values[n % 3] for n in spells["id"]], y=[("yes", "maybe")[n % 2] for n in spells["id"]])
    formula = f"{FORMULA} + {term}"
    assert fit(table, formula=formula) == rs.recurrent(formula, table, "id").coef.tolist()


def test_categories_that_differ_only_in_markup_stop_the_fit(fit, spells):
    assert "two categories" in fit(spells.assign(treat=spells["treat"].astype(str).mask(spells["id"] == 2, "placebo.")))


def test_a_cell_in_a_message_does_not_steer_the_terminal(fit, spells):
    assert r"'\x1b[2J'" in fit(spells.assign(height=spells["height"].astype(object).mask(spells["id"] == 2, "\x1b[2J")))


def test_ids_in_the_shape_of_dates_are_ids(fit, spells, clean):
    assert fit(spells.assign(id=[f"{1 + n // 12:02}-{1 + n % 12:02}-01" for n in spells["id"]])) == pytest.approx(clean)


def test_packed_dates_serve_where_only_their_order_counts(fit, spells, clean):
    days = {name: pd.Timestamp(2020, 1, 1) + pd.to_timedelta(spells[name], "D") for name in ("tstart", "tstop")}
    packed = spells.assign(**{name: dates.dt.strftime("%Y%m%d") for name, dates in days.items()})
    assert fit(packed) == pytest.approx(clean)
    assert "not days" in fit(packed, "--model", "pwp-gt")


def test_the_header_is_the_line_with_the_formulas_columns(fit, spells, clean):
    assert fit(b"A,B,C,D,E,F\n" + spells.to_csv(index=False).encode()) == clean
