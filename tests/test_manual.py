"""The manual's examples run, its links lead somewhere, and what it names exists. docs/development.md has the rules."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir
from functools import reduce
from importlib.util import find_spec

import pandas as pd
import pytest
import rdata
from typer.main import get_command
from typer.testing import CliRunner

import crosscheck
import pyrecsurv as rs
from docs import run_tutorial
from pyrecsurv.cli.app import app
from tests.support import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^```(.*)\n((?s:.*?))^```$", re.MULTILINE)


def text(page):
    return page.read_text(encoding="utf-8")


def steps(page):
    """The kind and the code of each Python block, study file and command."""
    for kind, code in BLOCK.findall(text(page)):
        if kind == "sh":
            lines = re.findall("^(?:pyrecsurv|python|pytest) .*", code.replace("\\\n", ""), re.MULTILINE)
            yield from (("sh live" if re.search("crosscheck|migrate", code) else "sh", line) for line in lines)
        elif kind not in ("text", "r"):
            yield kind, code


def has_live(page):
    return any(kind.endswith("live") for kind, _ in steps(page))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """The user's own files, as the examples name them."""
    with chdir(folder := tmp_path_factory.mktemp("quickstart")):
        exec(next(code for _, code in steps(DOCS / "quickstart.md") if "to_csv" in code), {"rs": rs})  # noqa: S102
        (folder / "analysis.R").write_text(dict(BLOCK.findall(text(DOCS / "quickstart.md")))["r"])
        cohort = pd.read_csv("cohort.csv")
        cohort.to_excel("cohort.xlsx", index=False)
        cohort.assign(age=[999, *range(1, len(cohort))], entered="01/02/2024").to_csv("export.csv", index=False)
        rdata.write_rda("study.RData", {"spells": cohort, "subjects": cohort.head(1)})
    return folder


@pytest.fixture
def folder(files, tmp_path, monkeypatch):
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def run(page, folder, live):
    scope = {}
    for kind, code in sorted(steps(page), key=lambda step: step[0] != "toml"):
        if kind.endswith("live") and not live:
            continue
        if kind == "toml":
            (folder / "bias.toml").write_text(code)
        elif kind == "python no-run":
            compile(code, page.name, "exec")
        elif kind.startswith("sh") and not code.startswith("pyrecsurv"):
            program, *words = shlex.split(code, comments=True)
            python(*["-m", program] * (program != "python"), *words)
        elif kind.startswith("sh"):
            words = shlex.split(code, comments=True)[1:]
            done = CliRunner().invoke(app, words + ["--reps", "1", "--jobs", "1"] * (words[0] == "study"))
            assert done.exit_code == 0, f"{code}\n{done.output}"
        elif "def test_" in code:
            (folder / "test_example.py").write_text(code)
            python("-m", "pytest", "--r-record")
        else:
            assert kind in ("python", "python live"), f"Nothing runs a block of the kind {kind!r}."
            exec(code, scope)  # noqa: S102


def runs_here(page):
    """The other pages that show their output have tests of their own."""
    return any(steps(page)) and (page not in run_tutorial.PAGES or page.stem == "quickstart")


@pytest.mark.parametrize("page", list(filter(runs_here, PAGES)), ids=lambda page: page.name)
def test_a_pages_examples_run(page, folder):
    if page.stem == "spatial":  # Draws differ between machines, and one can diverge by chance.
        warnings.simplefilter("ignore", rs.ConvergenceWarning)
    run(page, folder, live=False)


@pytest.mark.live("survival")
@pytest.mark.parametrize("page", list(filter(has_live, PAGES)), ids=lambda page: page.name)
def test_those_that_need_r_run_too(page, folder):
    run(page, folder, live=True)


@pytest.mark.parametrize("block", ["python\n1 / 0", "sh\npyrecsurv fit \\\n  none.csv", "pyton\n1"])
def test_a_broken_example_fails(block, folder):
    (page := folder / "page.md").write_text(f"```{block}\n```\n")
    with pytest.raises((AssertionError, ZeroDivisionError)):
        run(page, folder, live=False)


def test_the_quick_start_finds_the_effects_that_it_simulated():
    scope = {}
    run_tutorial.run(text(DOCS / "quickstart.md"), scope)
    found, truth = scope["estimates"], [-0.5, 0.25]
    assert ((found["conf_low"] < truth) & (found["conf_high"] > truth)).all()


def test_the_example_script_recovers_the_full_history_fit():
    fits = runpy.run_path(str(ROOT / "examples" / "hidden_history.py"))["fits"]
    full, imputed = fits["full history"], fits["history imputed"]
    assert ((imputed.coef - full.coef).abs() < full.se).all()


def links(page):
    prose = re.sub("`[^`\n]*`", "", BLOCK.sub("", text(page)))
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose)
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text(page)), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert [file for file, _ in links(page) if not file.exists()] == []
    known = {file: anchors(file) for file in {file for file, anchor in links(page) if anchor}}
    assert [(file.name, anchor) for file, anchor in links(page) if anchor and anchor not in known[file]] == []


@pytest.mark.parametrize("page", [ROOT / "README.md", DOCS / "index.md"], ids=lambda page: page.name)
def test_every_page_is_listed(page):
    assert set(PAGES[1:]) - {page} - {file for file, _ in links(page)} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_the_text_names_exists(page):
    top = get_command(app)
    for code in re.findall("`([^`\n]+)`", BLOCK.sub("", text(page))):
        if found := re.match(r"(rs|crosscheck)\.([\w.]*\w)", code):
            reduce(getattr, found[2].split("."), rs if found[1] == "rs" else crosscheck)
        elif found := re.match(r"pyrecsurv ([a-z]*)", code):
            flags = {flag for one in (top.commands[found[1]] if found[1] else top).params for flag in one.opts}
            assert set(re.findall(r"--[\w-]+", code)) <= {*flags, "--help"}, code
        elif found := re.match(r"make ([\w-]+)", code):
            assert f"\n{found[1]}:" in text(ROOT / "Makefile"), code
        elif found := re.match(r"python -m ([\w.]+)", code):
            assert find_spec(found[1]), code
