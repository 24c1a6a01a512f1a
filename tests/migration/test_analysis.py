"""One script with the ways in which people call models, and all that its migration writes."""

import re

import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs
from crosscheck import results_of
from tests.live import require
from tests.migration.migrations import migrated

SCRIPT = """\
# Who is in the cohort
library(survival)
d <- read.csv("lung.csv")
d <- subset(d, !is.na(ph.ecog) & ph.ecog < 3)
d$sex <- factor(d$sex, levels = 1:2, labels = c("male", "female"))
km <- survfit(Surv(time, status) ~ sex, data = d)
summary(km, times = c(100, 365))
plot(km, xlab = "Days in the study")
survdiff(Surv(d$time, d$status) ~ d$sex)
for (v in c("age", "ph.ecog")) {
  m <- survival::coxph(as.formula(paste("Surv(time, status) ~ sex +", v)), data = d)
  cat("AIC with", v, AIC(m), "\\n")
}
by_sex <- function(s) {
  part <- d[d$sex == s, ]
  coxph(Surv(time, status) ~ age, data = part, ties = "breslow")
}
fits <- lapply(c(m = "male", f = "female"), by_sex)
exp(coef(fits$f))
full <- update(m, . ~ . + age)
cox.zph(do.call(coxph, list(Surv(time, status) ~ wt.loss, d)))
breaks <- c(0, 60, 70, 100)
with(d, coxph(Surv(time, status) ~ cut(age, breaks)))
set.seed(3)
d$w <- runif(nrow(d))
weighted <- coxph(Surv(time, status) ~ age, d, weight = w, subset = 1:200)
split <- survSplit(Surv(time, status) ~ age, d, cut = 200)
split$age <- split$age / 10
D <- royston(full)[["D"]]
print(D)
cat("D is", D, "\\n")
own <- survreg(Surv(time, status) ~ age, d, dist = survreg.distributions$weibull)
"""


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    require()
    return migrated(tmp_path_factory.mktemp("script"), SCRIPT)


@pytest.fixture(scope="module")
def printed(done):
    ran = done.python("analysis.py")
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


@pytest.fixture(scope="module")
def cohort():
    lung = rs.datasets.load("lung")
    return lung[lung["ph.ecog"] < 3]


@pytest.mark.parametrize(
    ("text", "calls"),
    [
        ("km <-", ["survfit"]),
        ("d$time", ["survdiff"]),
        ("survival::", ["coxph", "coxph"]),
        ("data = part", ["coxph", "coxph"]),
        ("update(", ["coxph"]),
        ("do.call", ["coxph", "cox.zph"]),
        ("with(d", ["coxph"]),
        ("weighted <-", ["coxph"]),
        ("survSplit", ["survSplit"]),
    ],
)
def test_a_call_is_seen_on_its_line_and_agrees(done, text, calls):
    assert [(one.function, one.verdict) for one in done.at(text)] == [(name, "agrees") for name in calls]


def test_what_pyrecsurv_lacks_is_named_and_gets_no_code(done):
    (verdict,) = done.at("own <-")
    assert verdict.verdict == "not supported"
    assert "dist" in verdict.reasons[0]
    assert "survreg" not in done.code
    assert not done.migration.ok


def test_data_steps_are_translated_and_the_rest_is_a_snapshot_beside_its_r_lines(done):
    assert 'FOLDER / "lung.csv"' in done.code
    assert {(3, 3), (4, 4), (5, 5)} <= done.migration.translated
    assert "# Who is in the cohort" in done.analysis
    assert re.search(r'#   d\$w <- runif\(nrow\(d\)\)\nd = rs.read\(HERE / "snapshots/\w+.rds"\)', done.analysis)
    assert {path.name for path in (done.out / "snapshots").iterdir()} == set(re.findall(r"\w+\.rds", done.code))


def test_it_prints_what_the_script_did_without_r(printed, cohort):
    aic = rs.coxph("Surv(time, status) ~ sex + ph.ecog", cohort).aic
    women = rs.coxph("Surv(time, status) ~ age", cohort[cohort["sex"] == 2], ties="breslow")
    assert f"AIC with ph.ecog {aic:.7g}" in printed
    assert f"{np.exp(women.coef['age']):.5f}"[:-1] in printed
    assert "365" in printed


def test_it_draws_what_the_script_did(done, printed):
    assert "Days in the study" in done.code
    assert (done.out / "plot_1.png").stat().st_size > 5000
    assert "plot_1.png" in printed


def test_a_number_that_only_r_computed_is_not_printed(done, printed):
    number = re.search(r"D is (\S+)", (done.out / "r_output" / "output.txt").read_text())[1]
    assert number[:5] not in printed + done.analysis
    assert {gap.lines for gap in done.migration.gaps} >= {(30, 30), (31, 31)}


def test_a_frame_is_checked_as_it_was_made(done, cohort, capsys):
    ages = results_of(done.out / "analysis.py")["split"].value["age"]
    pd.testing.assert_series_equal(ages.agg(["min", "max"]), cohort["age"].agg(["min", "max"]), check_dtype=False)


def test_its_tests_pass_without_r_and_notice_a_changed_model(done):
    count = done.migration.counts["agrees"]
    (done.out / "analysis.py").write_text((before := done.analysis).replace('"breslow"', '"efron"', 1))
    try:
        ran = done.python("-m", "pytest", "-q", "-p", "no:cacheprovider")
    finally:
        (done.out / "analysis.py").write_text(before)
    assert f"1 failed, {count - 1} passed" in ran.stdout, ran.stdout
    assert "ties was 'breslow', and is 'efron'" in ran.stdout


@pytest.mark.parametrize("name", ["report.md", "report.html"])
def test_the_report_has_every_call_with_its_line(done, name):
    text = re.sub(r"(?:<[^>]*>|[|\s\\])+", " ", (done.out / name).read_text(encoding="utf-8"))
    assert "The script was executed" in text
    for one in done.migration.verdicts:
        assert " ".join(filter(None, [str(one.lines[0]), one.function, one.name, one.verdict])) in text
