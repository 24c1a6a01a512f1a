"""The translated data steps against R itself: on the data that they were translated for, and on other data."""

import pandas as pd
import pytest

from crosscheck.migration.values import same
from tests.migration.step_snippets import BASE, CLEAN, DPLYR, MESSY
from tests.migration.stepping import snippets_in_r


def on_both(packages, snippets, factory):
    return [snippets_in_r(packages + data, snippets, factory.mktemp("steps")) for data in (CLEAN, MESSY)]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return on_both("", BASE, tmp_path_factory)


@pytest.fixture(scope="module")
def dplyr(tmp_path_factory):
    return on_both("suppressMessages(library(dplyr))", DPLYR, tmp_path_factory)


def check(clean, messy):
    lines = clean.translation()
    assert lines is not None
    result = messy.result(lines)
    assert same(result, messy.wanted), lines
    if isinstance(result, pd.DataFrame) and isinstance(messy.wanted, pd.DataFrame):
        assert list(result.index) == list(range(len(result)))


@pytest.mark.live
@pytest.mark.parametrize("snippet", BASE)
def test_base_r_keeps_its_meaning_on_other_data(base, snippet):
    check(*(steps[snippet] for steps in base))


@pytest.mark.live("dplyr")
@pytest.mark.parametrize("snippet", DPLYR)
def test_dplyr_keeps_its_meaning_on_other_data(dplyr, snippet):
    check(*(steps[snippet] for steps in dplyr))
