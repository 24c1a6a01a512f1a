"""Nothing of the user's is lost, and no wrong translation passes."""

import pytest
from typer.testing import CliRunner

from crosscheck.migration import calls
from crosscheck.migration.migrating import script_lines
from crosscheck.migration.wording import commented, identifier, quoted
from pyrecsurv.cli.app import app
from tests.migration.migrations import migrated

FIT = 'library(survival)\nd <- read.csv("lung.csv")\nfit <- coxph(Surv(time, status) ~ age, d, ties = "breslow")\n'


def command(*words):
    return CliRunner().invoke(app, ["migrate", *map(str, words)])


@pytest.mark.parametrize("name", ["analysis.py", "test_analysis.py", "report.html", "snapshots"])
def test_a_folder_that_has_one_of_the_files_is_refused_before_the_script_runs(tmp_path, name):
    (tmp_path / "a.R").write_text('file.create("ran")')
    (tmp_path / name).write_text("mine")
    done = command(tmp_path / "a.R", "--out", tmp_path)
    assert done.exit_code == 2
    assert name in done.stderr
    assert (tmp_path / name).read_text() == "mine"
    assert not (tmp_path / "ran").exists()


def test_a_missing_script_and_a_missing_r_are_named(tmp_path, monkeypatch):
    assert "Cannot read" in command(tmp_path / "a.R", "--out", tmp_path / "out").stderr
    (tmp_path / "a.R").write_text("1")
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("R_HOME", raising=False)
    done = command(tmp_path / "a.R", "--out", tmp_path / "out")
    assert done.exit_code == 2
    assert "Migration needs R" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.live
def test_a_script_that_overwrites_its_data_and_then_fails_loses_nothing(tmp_path, lung):
    lung.to_csv(tmp_path / "lung.csv", index=False)
    before = (tmp_path / "lung.csv").read_bytes()
    rest = 'write.csv(d[1:100, ], "lung.csv")\ncoxph(Surv(time, status) ~ sex, read.csv("lung.csv"))\nstop("no more")\n'
    (tmp_path / "a.R").write_text(f"{FIT}{rest}survfit(fit)\n")
    done = command(tmp_path / "a.R", "--out", tmp_path / "out")
    assert done.exit_code == 1
    assert done.stdout.startswith("Executing")
    assert "2 calls. Agrees: 2," in done.stdout
    assert "line 6: no more" in done.stdout
    assert (tmp_path / "lung.csv").read_bytes() == before
    assert len((tmp_path / "out/r_output/files/0/lung.csv").read_text().splitlines()) == 101


@pytest.mark.live("readr", "haven", "foreign")
def test_the_writers_of_packages_that_the_script_loads_spare_the_users_files(tmp_path):
    writers = ["readr::write_csv", "readr::write_lines", "haven::write_dta", "haven::write_sav", "foreign::write.dbf"]
    for k in range(len(writers)):
        (tmp_path / f"{k}.dbf").write_text("mine")
    done = migrated(tmp_path, "\n".join(f'{name}(data.frame(a = 1), "{k}.dbf")' for k, name in enumerate(writers)))
    assert not done.migration.failures
    assert [path.read_bytes() for path in tmp_path.glob("*.dbf")] == [b"mine"] * len(writers)
    assert len(done.migration.spared) == len(writers)


@pytest.mark.live
def test_a_file_that_is_only_read_is_not_named_and_one_that_a_program_changes_is(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    done = migrated(tmp_path, 'd <- read.csv(file("lung.csv"))\nsystem("echo more >> notes.txt")')
    (trouble,) = done.migration.troubles()
    assert trouble.startswith("Changed or removed")
    assert "notes.txt" in trouble


@pytest.mark.live
def test_a_wrong_translation_differs_though_its_twin_agrees(tmp_path, monkeypatch):
    monkeypatch.setattr(calls, "WITHOUT_EFFECT", {"ties"})
    monkeypatch.setattr(calls, "python_parameter", lambda name, _: name.replace("ties", "lost"))
    done = migrated(tmp_path, FIT)
    (verdict,) = done.migration.verdicts
    assert verdict.report.ok
    assert verdict.verdict == "differs"
    assert "DIFFERS" in done.analysis
    assert "1 failed" in done.python("-m", "pytest", "-q", "-p", "no:cacheprovider").stdout


@pytest.mark.live
def test_other_contrasts_are_refused_and_a_crash_of_r_keeps_what_came_before(tmp_path):
    rest = 'options(contrasts = c("contr.sum", "contr.poly"))\ncoxph(Surv(time, status) ~ factor(sex), d)\n'
    done = migrated(tmp_path, f"{FIT}{rest}tools::pskill(Sys.getpid(), tools::SIGKILL)\n")
    assert [one.verdict for one in done.migration.verdicts] == ["agrees", "not supported"]
    assert [failure.lines for failure in done.migration.failures] == [(6, 6)]


def test_a_users_text_does_not_become_code():
    text = 'a"\\\n\r\x0c\u2028import os\'"""é'
    assert eval(quoted(text)) == text  # noqa: S307
    assert all(line.startswith("#") for line in "\n".join(commented(text)).splitlines())
    names = [identifier(name, {"a_b"}) for name in ("a.b", "lambda", "2nd fit", "pd", "...", "år")]
    assert names == ["a_b_2", "lambda_", "x_2nd_fit", "pd_", "x", "år"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scripts_are_read_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "a.R").write_bytes("kön <- 1\r\n2\r\n".encode(encoding))
    assert script_lines(tmp_path / "a.R") == ["kön <- 1", "2"]


def test_r_markdown_keeps_its_line_numbers(tmp_path):
    (tmp_path / "a.Rmd").write_text("# Title\n```{r one}\nx <- 1\n```\n```{r, eval = FALSE}\ny\n```\n```\nz\n```\n")
    assert script_lines(tmp_path / "a.Rmd") == ["", "", "x <- 1", *[""] * 7]
