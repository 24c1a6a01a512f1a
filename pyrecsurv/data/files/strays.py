"""Text that is numbers but for a few cells. A formula would take it for a factor, with a level for each number."""

import re
from collections.abc import Collection, Sequence

from pyrecsurv.arrays import Ints
from pyrecsurv.data.files.decimals import is_number
from pyrecsurv.data.files.words import PLACEHOLDERS

# A number with a unit, a bound, or an accountant's minus.
DRESSED = re.compile(r"[(<>~≤≥$€£]{0,2}=? ?-?[0-9][0-9.,]*(?:[-)%€$]| ?[^\W\d]{2,8}(?:/\w{1,4})?| [^\s\d]{1,8})?")
# Beside a few whole numbers these are categories: 3+, >4, 2b, 5-9, 3 or more.
GRADE = re.compile(r"[<>≤≥]=? ?[0-9]+|[0-9]+(?: ?\+|[A-Za-z]|-[0-9]+| (?:or|o) \w+)")
# Beside any numbers these are codes, as of diagnoses and serotypes: V45.1, 19A.
CODE = re.compile(r"[A-Z]{1,2}-?[0-9][0-9.]*|[0-9]+[A-HJ-NP-Z]")
MOST_GRADES, SAMPLE = 10, 2000
RARE = 0.05  # Of the rows.


def sample_of(codes: Ints, distinct: Sequence[str]) -> list[str]:
    """The cells of rows spread over the column, but for those that are missing."""
    filled = codes[codes >= 0]
    cells = (distinct[code].strip() for code in filled[:: len(filled) // SAMPLE + 1])
    return [cell for cell in cells if cell and cell.lower() not in PLACEHOLDERS]


def numbers_among(sample: Sequence[str]) -> set[str]:
    """The distinct numbers, if the column is mostly numbers: by its rows, or by its many distinct cells."""
    numbers = {cell for cell in set(sample) if is_number(cell)}
    dressed = {
        cell: found[0] for cell in set(sample) if DRESSED.fullmatch(cell) and (found := re.search("[0-9.,]+", cell))
    }
    if 2 * sum(cell in numbers for cell in sample) > len(sample) or len(numbers) > max(
        MOST_GRADES, len(set(sample)) / 2
    ):
        return numbers
    if 2 * sum(cell in dressed for cell in sample) > len(sample) and len(set(dressed.values())) > MOST_GRADES:
        return set(dressed.values())
    return set()


def are_quantities(numbers: Collection[str]) -> bool:
    """Rather than the codes of categories."""
    return len(set(numbers)) > MOST_GRADES or any(re.search("[.,][0-9]*[1-9]", cell) for cell in numbers)


def are_slips(sample: Sequence[str], numbers: Collection[str]) -> bool:
    """Whether the words cannot be meant as categories, as placebo may be beside the doses 0.5 and 1."""
    others = [cell for cell in sample if cell not in numbers]
    if others and all(map(CODE.fullmatch, set(others))):
        return False
    is_rare = len(others) <= RARE * len(sample)
    return len(numbers) > MOST_GRADES or (is_rare and (are_quantities(numbers) or set(numbers) <= {"0", "1"}))


def are_grades(numbers: Collection[str], others: Collection[str]) -> bool:
    return all(map(GRADE.fullmatch, others)) and not are_quantities(numbers)
