"""R's data steps as pandas. These are candidates: one is used only if it gives the value that R got."""

from crosscheck.migration.steps.candidates import assignments, expressions
from crosscheck.migration.steps.literals import literal

__all__ = ["assignments", "expressions", "literal"]
