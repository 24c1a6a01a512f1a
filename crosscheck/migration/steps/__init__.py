"""R's data steps as pandas. These are candidates: one is used only if it gives the value that R got."""

from crosscheck.migration.steps.candidates import assignments, expressions, without_rule
from crosscheck.migration.steps.literals import literal

__all__ = ["assignments", "expressions", "literal", "without_rule"]
