"""Tables for other programs."""

import csv
import html
import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt

import pyrecsurv as rs
from pyrecsurv.export import csv_table, latex_table, markdown_table
from pyrecsurv.printing import with_interval
from tests.report.reading import nasty_cohort

TEXTS = st.text("=+-@\t\r\n;,\"' a1_*`|\\<>[]()&#!~$", min_size=1, max_size=12)


@pytest.fixture
def fit(lung):
    return rs.coxph("Surv(time, status) ~ sex + age", lung)


def test_a_fit_as_a_journal_prints_it(fit, tmp_path):
    # R: 0.5986 (0.4311 to 0.8311), p 0.00218; 1.0172 (0.9990 to 1.0357), p 0.06459.
    assert fit.to_markdown().splitlines()[2:] == [
        "| sex | 0.60 | 0.43 to 0.83 | 0.002 |",
        "| age | 1.017 | 0.999 to 1.036 | 0.065 |",
    ]
    assert fit.to_latex(tmp_path / "a.tex").splitlines()[2:5] == [
        r"Term & Hazard ratio & 95\% interval & p \\",
        r"\hline",
        r"sex & 0.60 & 0.43 to 0.83 & 0.002 \\",
    ]
    assert (tmp_path / "a.tex").read_text() == fit.to_latex()


def test_a_ratio_that_underflows_is_explained(lung):
    assert "too extreme to print" in rs.coxph("Surv(time, status) ~ I(sex / 1e6)", lung).to_markdown()


def test_csv_keeps_every_digit(fit):
    table = pd.read_csv(io.StringIO(fit.to_csv()), dtype=str).set_index("term").map(float).reset_index()
    pd.testing.assert_frame_equal(table.iloc[:, :7], fit.tidy(), check_exact=True)
    assert list(table["ratio_low"]) == list(np.exp(table["conf_low"]))


def test_another_result_and_another_frame(fit, lung):
    assert rs.cox_zph(fit).to_csv().startswith("term,statistic,df,p_value\nsex,")
    assert "| sex=1 | 138 | 112 |" in rs.survfit("Surv(time, status) ~ sex", lung).to_markdown()
    frame = pd.DataFrame({"n": [1.0, np.nan], "p": [1e-20, 0.5]}, index=["a", "b"])
    assert fit.to_markdown(table=frame).splitlines()[2:] == ["| a | 1 | <2e-16 |", "| b | NA | 0.500 |"]
    with pytest.raises(rs.InputError, match="must be a data frame"):
        fit.to_csv(table=[1])


@pytest.mark.parametrize(
    ("values", "ratio", "cells"),
    [
        ((1.0002, 1.0001, 1.0003), True, ("1.00020", "1.00010 to 1.00030")),
        ((0.02, 0.0004, 1.0), True, ("0.02000", "0.00040 to 1.00000")),
        ((0.94, 0.898, 0.996), True, ("0.940", "0.898 to 0.996")),
        ((0.5, -0.0004, 1.0), False, ("0.5000", "-0.0004 to 1.0000")),
        ((3e5, 2.0, np.inf), True, ("3e+05", "2 to Inf")),
        ((-2.0, -5.0, 1.0), False, ("-2.00", "-5.00 to 1.00")),
        ((np.nan,) * 3, True, ("NA", "NA")),
    ],
)
def test_rounding_keeps_the_ends_apart(values, ratio, cells):
    assert with_interval(*values, ratio) == cells


@given(TEXTS)
def test_no_cell_of_a_csv_is_a_formula_whatever_the_separator(text):
    written = csv_table(pd.DataFrame({text: [text], "kind": pd.Categorical([text])}, index=[text]))
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(written, newline=""), delimiter=separator):
            assert [cell for cell in row if re.match(r"\s*[-=+@]", cell) and not re.match(r"[-+]1+(,|$)", cell)] == []
    cell = list(csv.reader(io.StringIO(written, newline="")))[1][0]
    assert cell.replace("'", "") == text.replace("'", "")


def test_a_csv_marks_formulas_and_leaves_numbers():
    table = pd.DataFrame({"=a": ["=1+1", "-1.5", "-x", " @a", "a;+b"], "x": [-1.5, 2, 3, 4, -np.inf]})
    assert csv_table(table) == "'=a,x\n'=1+1,-1.5\n-1.5,2.0\n'-x,3.0\n' @a,4.0\na;'+b,-inf\n"
    assert "\n`=cmd|$_$`," in rs.recurrent(*nasty_cohort(), "id").to_csv()


@given(TEXTS)
def test_markdown_renders_as_the_text(text):
    rendered = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(markdown_table(["a"], [[text]]))
    (cell,) = re.findall("<td[^>]*>(.*)</td>", rendered)
    assert "<" not in cell
    assert html.unescape(cell) == " ".join(text.split())


def test_latex_has_no_command_of_the_users():
    assert latex_table(["a_b", "p"], [[r"[\input{x} $5 & 1%^~--", "<0.001"], ["*", "-1"]]).splitlines()[2:-2] == [
        r"a\_b & p \\",
        r"\hline",
        r"{[}\textbackslash{}input\{x\} \$5 \& 1\%\textasciicircum{}\textasciitilde{}-{}- & \textless{}0.001 \\",
        r"{*} & $-$1 \\",
    ]
