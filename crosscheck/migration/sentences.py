"""Text that a script puts together from its numbers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from crosscheck.migration.context import Context
from crosscheck.migration.steps.scope import UntranslatableError
from crosscheck.migration.trees import Apply, Constant
from crosscheck.migration.wording import call_lines, quoted

FILES = "The files that the script writes are left out."


def cat_lines(tree: Apply, values: Sequence[Any], context: Context) -> list[str]:
    """For cat(), message() and writeLines()."""
    if "file" in tree.named or (tree.function == "writeLines" and len(tree.arguments) > 1):
        raise UntranslatableError(FILES)
    if len(values) != len(tree.arguments) or tree.named.keys() - {"sep"}:
        raise UntranslatableError(f"This form of {tree.function}() has no translation.")
    parts, separator = [], {"cat": "", "message": 'sep=""', "writeLines": 'sep="\\n"'}[tree.function]
    for (name, one), value in zip(tree.arguments, values, strict=True):
        if isinstance(one, Constant) and isinstance(one.value, str):
            code = quoted(one.value)
        else:
            code = context.translated(one, value)
        found = context.value(code)
        fractions = np.asarray(found).dtype.kind == "f"
        if name == "sep":
            separator = f"sep={code}"
        elif np.ndim(found):
            cells = f'np.ravel({code}, order="F")' if np.ndim(found) > 1 else code
            parts.append(f'*(f"{{x:.7g}}" for x in {cells})' if fractions else f"*{cells}")
        elif found is not None:
            parts.append(f'format({code}, ".7g")' if fractions else code)
    separator *= len(parts) > 1 or any(part.startswith("*") for part in parts)
    ended, last = tree.function != "cat", tree.unnamed[-1] if tree.unnamed else None
    if not ended and isinstance(last, Constant) and isinstance(last.value, str) and last.value.endswith("\n"):
        ended, parts[-1:] = True, [quoted(last.value[:-1])] * (last.value != "\n")
    return call_lines("print", [*parts, *filter(None, [separator]), *['end=""'] * (not ended)])
