"""Value labels, as SPSS, Stata, SAS and haven keep them: whether a column is its codes or a factor of its labels."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyrecsurv.data.files.request import Request
from pyrecsurv.data.files.strays import MOST_GRADES
from pyrecsurv.data.files.words import means_unknown
from pyrecsurv.errors import InputError, counted, listing, shown, warn

EVENT_NAME = re.compile(r"(event|status|evento|esdeveniment|fail(ure|ed)?|death|died|dead|relapse|exitus|_d)[_.]?\d*")
CENSORED = re.compile(r"\b(censor|censur|alive|living|viv[oa]\b|viu\b|no\b|not\b|none\b|false\b|sin\b|sense\b)")


def labelled(label: str, values: Any, labels: Mapping[Any, str], request: Request) -> Any:
    """A factor in the order of the codes, if every value has a label and the codes are not what is needed."""
    column, wanted = pd.Series(values), request.wants_labels(label)
    if wanted is False or column.dtype.kind not in "iufO":
        return values
    codes = request.missing_codes(label)
    present = [value for value in column.dropna().unique().tolist() if value != "" and shown(value) not in codes]
    bare = [value for value in present if value not in labels]
    if wanted:
        return _factor(column, present, labels)
    if column.dtype.kind == "O":
        return values if bare else _factor(column, present, labels)
    unknown = [value for value in present if means_unknown(labels.get(value, ""))]
    known = [value for value in present if value not in unknown]
    uses = request.uses
    is_event = label == uses.event if uses else EVENT_NAME.fullmatch(label.lower()) is not None
    if is_event and not _is_indicator(known, labels):
        if uses is not None:
            pairs = listing([f"{shown(value)} '{labels.get(value, '')}'" for value in sorted(known)])
            raise InputError(
                f"The event '{label}' has the codes {pairs}. Say which is the event, as in "
                f"{label} == {shown(min(filter(None, known), default=1))}."
            )
        return _factor(column, present, labels)
    compared = uses is not None and label in uses.words
    if present and not bare and (compared or not (is_event or request.needs_numbers(label) or request.coerces(label))):
        return _factor(column, present, labels)
    if unknown and not compared:
        gone = column.isin(unknown)
        warn(
            f"Column '{label}' has {shown(unknown[0])} labelled '{labels[unknown[0]]}'. Among numbers, such codes are "
            f"read as missing: {counted(int(gone.sum()), 'cell')}."
        )
        return column.mask(gone).to_numpy()
    if compared:
        return _factor(column, present, labels)
    if bare and len(known) <= MOST_GRADES and 2 * len(bare) < len(known) and not request.needs_numbers(label):
        message = f"Column '{label}' has labels, but none for {listing(bare)}, so it stays numbers."
        request.doubt(label, f"{message} The option labels says which columns are factors.", "as term")
    return values


def _is_indicator(codes: list[Any], labels: Mapping[Any, str]) -> bool:
    """Whether Surv() would take these codes as their labels mean them. 1 'yes' and 2 'no' it would not."""
    censored = {code for code in codes if CENSORED.search(labels.get(code, "").lower())}
    if set(codes) <= {0, 1}:
        return 1 not in censored
    return set(codes) <= {1, 2} and (censored == {1} or not any(code in labels for code in codes))


def _factor(column: pd.Series, present: list[Any], labels: Mapping[Any, str]) -> pd.Categorical:
    """Codes that share a label stay apart. Labels that no row has are left out: they would be empty terms."""
    codes = sorted(present)
    names = [labels.get(code, "").strip() or shown(code) for code in codes]
    counts = Counter(names)
    levels = [name if counts[name] == 1 else f"{name} ({shown(code)})" for name, code in zip(names, codes, strict=True)]
    return pd.Categorical.from_codes(pd.Index(codes, dtype=column.dtype).get_indexer(column), levels)
