"""The command that writes the manual's evidence."""

from importlib import import_module

import pytest
from numpy.testing import assert_allclose

import pyrecsurv as rs
from pyrecsurv.cli.study_file import StudyFile
from studies.__main__ import DOCS, main, sections
from studies.logistic import pooled_slope
from studies.running import HERE

TOML = """
version = 1
seed = 1
reps = 4
simulator = { function = "simulate_cohort", population = "P3", n = 40 }
methods.cox = { function = "coxph", formula = "Surv(start, stop, status) ~ x1" }
"""


def test_every_section_of_the_manual_has_its_function_and_its_text():
    for name, page in sections(DOCS).items():
        module, function = name.split(".")
        assert callable(getattr(import_module(f"studies.{module}"), function))
        assert page.read_text(encoding="utf-8").split(f"<!-- {name} -->")[1].split(f"<!-- /{name} -->")[0].strip()


@pytest.mark.parametrize("path", sorted(HERE.glob("*.toml")), ids=lambda path: path.stem)
def test_a_shipped_study_file_is_valid(path):
    assert StudyFile.read(path).scenarios


def test_a_section_is_rewritten_and_a_trial_leaves_it_alone(tmp_path, monkeypatch):
    def section(run):
        study = run("small")
        return f"{len(study.estimates)} estimates {run.figure(study.plot(0.25, 'bias'), 'small', 'Bias')}"

    monkeypatch.setattr("studies.tables.section", section, raising=False)
    monkeypatch.setattr("studies.running.HERE", tmp_path)
    (tmp_path / "small.toml").write_text(TOML)
    page, frame = tmp_path / "page.md", "Before\n<!-- tables.section -->\n{}\n<!-- /tables.section -->\nAfter\n"
    page.write_text(frame.format("old"))
    main(["tables", "--jobs", "1", "--reps", "2"], tmp_path, tmp_path / "runs")
    assert page.read_text() == frame.format("old")
    assert not (tmp_path / "evidence").exists()
    main(["--jobs", "1"], tmp_path, tmp_path / "runs")
    assert page.read_text() == frame.format("4 estimates ![Bias](evidence/small.png)")
    assert (tmp_path / "evidence" / "small.png").exists()
    monkeypatch.setattr("studies.running._digest_of_source", lambda: "edited")
    with pytest.raises(rs.InputError, match="a change in pyrecsurv's source"):
        main(["--jobs", "1"], tmp_path, tmp_path / "runs")
    main(["--jobs", "1", "--accept-changes"], tmp_path, tmp_path / "runs")
    with pytest.raises(SystemExit):
        main(["absent"], tmp_path, tmp_path / "runs")


@pytest.mark.parametrize("formula", ["y ~ x", "y ~ x + age"])
def test_the_quick_analysis_is_the_pooled_logistic_regression(formula):
    sample = (
        rs.simulate_cohort("P3", 300, seed=1).groupby("id").agg(x=("status", "sum"), y=("x3", "max"), age=("x1", "max"))
    )
    holes = rs.ampute(sample.filter(formula.split()), "x", seed=1)
    frames = rs.impute(holes, {"x ~ y": "negbin"}, m=4, seed=1)
    quick, full = pooled_slope(frames), rs.pool([rs.glm(formula, frame, family="binomial") for frame in frames]).tidy()
    assert_allclose(quick.set_index("term").loc["x"], full.set_index("term").loc["x", quick.columns[1:]], atol=1e-6)
