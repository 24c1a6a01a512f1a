"""What a script makes of its fits, in functions, loops and branches: sentences, tables and plots."""

import contextlib
import io
import re
import runpy

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import pyrecsurv as rs
from tests.live import require
from tests.migration.migrations import migrated

DISPLAY = "display.max_columns", None, "display.max_rows", 1000, "display.width", 120  # The analysis sets its own.
HELPERS = """\
d <- read.csv("lung.csv")
fit <- coxph(Surv(time, status) ~ sex + age, d)
hr <- function(m, k = 1) {
  limits <- exp(confint(m))
  sprintf("%.2f (%.2f-%.2f)", exp(coef(m))[k], limits[k, 1], limits[k, 2])
}
"""
SCRIPT = """\
library(survival)
source("helpers.R")
cat("= own function", hr(fit), "\\n")
writeLines(sprintf("= by position %.3f", exp(confint(fit))[3]))
message("from message ", format(round(exp(coef(fit))[1], 2), nsmall = 2))
res <- data.frame()
for (k in 1:2) res <- rbind(res, data.frame(term = names(coef(fit))[k], HR = summary(fit)$conf.int[k, 1]))
cat("= table", sprintf("%.4f", res$HR), "\\n")
each <- sapply(split(d, d$sex), function(part) coef(coxph(Surv(time, status) ~ age, part)))
cat("= each", round(each, 4), "\\n")
km <- survfit(Surv(time, status) ~ sex, d)
middle <- function(curves) { days <- summary(curves)$table[1, "median"]; cat("= median", days, "\\n") }
middle(km)
for (percent in round(100 * exp(coef(fit)))) cat("= percent", percent, "\\n")
p <- summary(fit)$coefficients[1, 5]
if (p < 0.05) cat("= significant", format.pval(p, digits = 2), "\\n")
i <- 0
while (TRUE) { i <- i + 1; if (i > 2) break; cat("= turn", i, round(coef(fit)[i], 3), "\\n") }
only_r <- function(m) { n <- round(1e4 * royston(m)[[1]]); cat("only R", n, "\\n") }
only_r(fit)
test <- data.frame(p = t.test(age ~ sex, d)$p.value)
round(test, 4)
summary(fit, scale = 10)
summary(km, times = 365, scale = 365)
chosen <- step(fit, trace = 0, k = 10)
sink(tempfile()); summary(fit); sink()
s <- summary(fit)
report <- function(m) { s <- summary(m); print(s) }
older <- read.csv("lung.csv") |> subset(age > 60)
report(coxph(Surv(time, status) ~ wt.loss, older))
weibull <- survreg(Surv(time, status) ~ 1, d)
cat("= shape", round(summary(weibull)$table[2, 1:3], 3), "\\n")
for (k in 1:101) cat(".")
graded <- function(m) { word <- if (royston(m)[[1]] > 0) "good" else "bad"; cat("The fit is", word, "\\n") }
graded(fit)
best <- list(fit, weibull)[[which.min(c(AIC(fit), AIC(weibull)))]]
rows <- function(frame) { n <- nrow(frame); cat("Rows", n, "\\n") }
rows(d)
plot(km, cumhaz = TRUE)
hist(d$age, breaks = c(30, 60, 70, 90), freq = TRUE)
plot(km, log = TRUE)
plot(km, yscale = 100)
plot(table(d$ph.ecog))
"""


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    require()
    folder = tmp_path_factory.mktemp("results")
    (folder / "helpers.R").write_text(HELPERS)
    return migrated(folder, SCRIPT)


def run(done):
    """What it prints, and its pictures."""
    try:
        with contextlib.redirect_stdout(io.StringIO()) as printed, pd.option_context(*DISPLAY):
            runpy.run_path(done.out / "analysis.py")
        return printed.getvalue(), [pyplot.figure(number).axes[0] for number in pyplot.get_fignums()]
    finally:
        pyplot.close("all")


@pytest.fixture(scope="module")
def ran(done):
    return run(done)


def sentences(text):
    return [line.strip() for line in text.splitlines() if line.startswith("= ")]


def test_its_sentences_are_those_that_r_printed(done, ran):
    in_r = sentences((done.out / "r_output/output.txt").read_text())
    assert len(in_r) == 11
    assert sentences(ran[0]) == in_r
    assert "from message 0.60" in ran[0]
    assert "fit.summary()" in done.code


def test_they_follow_the_data_and_a_branch_that_no_longer_holds_stops_the_program(done, ran):
    path, lung = done.out.parent / "lung.csv", rs.datasets.load("lung")
    try:
        lung.assign(time=2 * lung["time"], age=2 * lung["age"]).to_csv(path, index=False)
        changed = sentences(run(done)[0])
        lung.assign(sex=1 + np.arange(len(lung)) // 2 % 2).to_csv(path, index=False)
        with pytest.raises(AssertionError, match="other way at line 16"):
            run(done)
    finally:
        lung.to_csv(path, index=False)
    differing = [new.split()[1] for old, new in zip(sentences(ran[0]), changed, strict=True) if old != new]
    assert differing == ["table", "each", "median", "percent", "turn"]
    assert "snapshots" not in done.code


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("only_r <-", "royston"),
        ("round(test", "only R computed"),
        ("scale = 10)\n", "scale"),
        ("scale = 365", "scale"),
        ("step(", "makes a model"),
        ("1:101", "first 100"),
        ("yscale", "yscale"),
        ("plot(table", "R's value"),
    ],
)
def test_what_python_would_get_wrong_is_left_out_and_reported(done, text, reason):
    line = SCRIPT[: SCRIPT.index(text)].count("\n") + 1
    (gap,) = (gap for gap in done.migration.gaps if gap.lines[0] == line)
    assert reason in gap.reason
    assert not re.search("only R|test =", done.code)


def test_a_functions_variable_is_not_taken_for_the_global_one_of_its_name(done):
    (verdict,) = done.at("report(coxph")
    assert f"print({verdict.name}.summary())" in done.code


def test_what_r_decided_is_marked_and_a_functions_count_is_computed(done):
    assert 'not tested here.\nprint("The fit is", "good")' in done.analysis
    assert "R chose fit." in done.analysis
    assert 'print("Rows", len(d))' in done.code


def test_its_plots_show_what_rs_did(ran):
    hazard, bars, logarithmic = ran[1]
    age = rs.datasets.load("lung")["age"]
    assert hazard.get_ylabel() == "Cumulative hazard"
    assert logarithmic.get_yscale() == "log"
    assert 0.01 < logarithmic.get_ylim()[0] < 0.04  # The lowest point is 0.036.
    assert [bar.get_height() for bar in bars.patches] == [sum(age <= 60), sum(age.between(61, 70)), sum(age > 70)]
