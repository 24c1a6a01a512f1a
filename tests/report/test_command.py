"""The files that `pyrecsurv fit` writes."""

import hashlib
import json
import shlex
from dataclasses import replace

import pytest
from typer.testing import CliRunner

import crosscheck
import pyrecsurv as rs
from pyrecsurv.cli.app import app
from tests.report.reading import FORMULA, Written

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture
def fit(tmp_path, monkeypatch, cgd):
    monkeypatch.chdir(tmp_path)
    cgd.assign(before=cgd["id"] % 2 * cgd["age"] * 9).to_csv("my data.csv", index=False)
    first = ["fit", str(tmp_path / "my data.csv"), "--formula", FORMULA, "--id", "id"]
    return lambda options: CliRunner().invoke(app, [*first, *shlex.split(options)], catch_exceptions=False)


def test_the_command_on_the_page_repeats_the_fit(fit, tmp_path):
    options = "--prior-time before --since-entry age --imputer compoisson --by-episode --max-episode 2 -m 2 --skip 0"
    first = fit(f"{options} --json --report a.html --title Infections")
    page = Written(tmp_path / "a.html")
    command = page.sections["Versions and seed"].partition("pyrecsurv fit")[2].replace("\\\n", "")
    again = CliRunner().invoke(app, ["fit", *shlex.split(command), "--json"])
    assert json.loads(again.stdout) == json.loads(first.stdout)
    facts = page.facts("Versions and seed")
    assert facts["SHA-256"] == hashlib.sha256((tmp_path / facts["File"]).read_bytes()).hexdigest()
    assert page.top.strip().startswith("Infections")
    assert str(tmp_path) not in page.html
    assert "since_entry holds 'age' at 0" in page.checks()["Input"][1]


def test_exports_are_those_of_python_and_change_nothing_that_is_printed(fit, tmp_path):
    expected = rs.recurrent(FORMULA, rs.read("my data.csv"), "id")
    assert fit("--export a.md --export a.TEX --export a.csv").stdout == f"{expected}\n"
    written = [(tmp_path / name).read_text() for name in ("a.md", "a.TEX", "a.csv")]
    assert written == [expected.to_markdown(), expected.to_latex(), expected.to_csv()]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--report 'my data.csv'", "the input file"),
        ("--export 'my data.csv'", "the input file"),
        ("--report a.pdf", "must end in .html"),
        ("--report absent/a.html", "no folder"),
        ("--report .", "is a folder"),
        ("--export a.xlsx", ".md, .tex or .csv"),
        ("--title A", "needs --report"),
        ("--report a.html --model none", "not supported"),
    ],
)
def test_a_refusal_comes_before_the_fit_and_writes_nothing(fit, tmp_path, options, cause):
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    result = fit(options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert cause in result.stderr
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_the_report_is_written_when_r_fails(fit, tmp_path, monkeypatch):
    def fail(_):
        raise crosscheck.RError("R has ended.")

    monkeypatch.setattr(crosscheck, "compare", fail)
    assert fit("--crosscheck --report a.html").exit_code == 2
    assert Written(tmp_path / "a.html").sections["Agreement with R"] == "The fit could not be checked. R has ended."


@pytest.mark.live
def test_a_disagreement_heads_the_report(fit, tmp_path, monkeypatch):
    compare = crosscheck.compare
    monkeypatch.setattr(crosscheck, "compare", lambda fit: compare(replace(fit, coef=fit.coef * 1.01)))
    assert fit("--crosscheck --report a.html").exit_code == 1
    page = Written(tmp_path / "a.html")
    assert "differ from R's" in page.top
    assert ["coefficients", "DIFFERS"] in [[row[0], row[-1]] for row in page.rows("Agreement with R")]
