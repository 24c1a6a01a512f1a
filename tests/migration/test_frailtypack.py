"""frailtyPenal's result depends on its controls, which the twin sets more tightly than a script."""

import pytest

from crosscheck.migration.verdicts import DEFAULT_SEARCH
from tests.migration.migrations import migrated


@pytest.mark.live("frailtypack")
def test_an_early_stop_is_explained_once_r_has_repeated_it(tmp_path):
    model = "Surv(time, status) ~ cluster(id) + sex + age, data = survival::kidney, n.knots = 6, kappa = 1e6"
    loose = "LIMparam = 0.9, LIMlogl = 0.9, LIMderiv = 0.9"
    done = migrated(tmp_path, f"library(frailtypack)\nfit <- frailtyPenal({model}, {loose})")
    (verdict,) = done.migration.verdicts
    assert verdict.verdict == "explained difference"
    assert DEFAULT_SEARCH in verdict.reasons
