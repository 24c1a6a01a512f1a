"""A tutorial shows what its code gives. To mend a failure, run docs/run_tutorial.py and read the page again."""

import pandas as pd
import pytest

from docs.run_tutorial import PAGES, digest, run, stored_digest
from examples.make_admissions import FOLDER, simulate


# Sampled numbers differ between machines, so tests/spatial has the test of that page.
@pytest.mark.parametrize(
    "file", [page for page in PAGES if page.stem != "tutorial-spatial"], ids=lambda file: file.name
)
def test_the_output_and_the_pictures_are_current(file):
    page = file.read_text(encoding="utf-8")
    fresh, figures = run(page)
    assert fresh == page, "Run: make tutorials"
    assert set(figures) == {f"{file.stem}/{path.name}" for path in file.with_suffix("").glob("*")}
    for path, figure in figures.items():
        assert digest(figure) == pytest.approx(stored_digest(path), rel=1e-5), path


def test_stale_output_is_rewritten():
    page = "```python\n1 + 1\n```\n\n```text\n3\n```\n\nText.\n\n```python\nx = 1\n```\n\n```text\n1\n```\n"
    assert run(page)[0] == "```python\n1 + 1\n```\n\n```text\n2\n```\n\nText.\n\n```python\nx = 1\n```\n"


def test_the_files_are_those_of_the_script():
    for name, table in zip(("patients", "admissions"), simulate(), strict=True):
        assert pd.read_csv(FOLDER / f"{name}.csv", keep_default_na=False).equals(table)
