"""Calls of survival whose results in R have another shape than their twins', or that take a function."""

import pytest

from tests.migration.migrations import migrated

SCRIPT = """\
library(survival)
d <- read.csv("lung.csv")[1:80, ]
coxph(Surv(time, status) ~ tt(age), d, tt = function(x, t, ...) x * log(t))
coxph(Surv(time, status) ~ age + frailty.gaussian(sex, theta = 0.5), d)
d$seen <- pmax(d$time - d$age, 0)
survfit(Surv(seen, ifelse(status == 2, time, NA), type = "interval2") ~ sex, d)
small <- coxph(Surv(time, status) ~ age, d, ties = "exact")
large <- coxph(Surv(time, status) ~ pspline(age), d)
concordance(small, large)
cox.zph(large)
"""


@pytest.mark.live
def test_they_are_reproduced(tmp_path):
    verdicts = migrated(tmp_path, SCRIPT).migration.verdicts
    assert len(verdicts) == 7
    assert [one.reasons for one in verdicts if one.verdict not in ("agrees", "explained difference")] == []
