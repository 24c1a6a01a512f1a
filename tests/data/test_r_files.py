"""The files are written by fixtures/write_files.R and write_files.py."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import pyrecsurv as rs
from tests.data.saving import FILES, SPELLS


@pytest.fixture(scope="module")
def kinds():
    return rs.read(FILES / "kinds.rds")


@pytest.mark.parametrize("path", sorted(FILES.glob("spells*")), ids=lambda path: path.name)
def test_each_way_to_save_a_table_reads_the_same(path):
    assert_frame_equal(rs.read(path), SPELLS, check_exact=True)


COLUMNS = {
    "sequence": [1, 2, 3],
    "count": [4, np.nan, 6],
    "unused": pd.Categorical(["z", None, "a"], ["z", "m", "a"]),
    "na_level": pd.Categorical(["yes", "NA", "yes"], ["yes", "NA"]),
    "grade": pd.Categorical(["low", "high", "mid"], ["low", "mid", "high"], ordered=True),
    "day": np.array(["1899-12-31", "NaT", "9999-12-31"], "datetime64[us]"),
    "whole_day": np.array(["1970-01-02", "NaT", "1970-01-04"], "datetime64[us]"),
    "moment": pd.DatetimeIndex(["2021-07-01 00:30", None, "2021-01-01 12:00"], tz="Europe/Madrid").as_unit("us"),
    "weeks": [1.5, np.nan, 3],
    "words": ["NA", None, ""],
    "latin": ["año", "b", "ç"],
    "from_integers": ["7", None, "123456"],
    "from_doubles": ["0.3", None, "1e+05"],
    "sorted": [1.5, 2.5, 3.5],
    "named": [1.0, 2, 3],
    "年齢": ["若", "老", "若"],
    "long": pd.array([123456789012345678, None, 123456789012345679], "Int64"),
    "labelled": [1, 2, np.nan],
    "declared": [1, np.nan, np.nan],
    "scaled": [-1.0, 0, 1],
    "pair.1": [1, 2, 3],
    "pair.2": [4, 5, 6],
    "y.time": [5.0, 6, 7],
    "y.status": [1.0, 0, 1],
    "inner.a": [7.0, 8, 9],
}


@pytest.mark.parametrize("name", COLUMNS)
def test_each_kind_of_column_keeps_its_values(kinds, name):
    assert_series_equal(kinds[name].reset_index(drop=True), pd.Series(COLUMNS[name], name=name), check_exact=True)


def test_an_ordered_factor_gets_polynomial_contrasts(kinds):
    assert list(rs.model_matrix("~ grade", kinds)) == ["(Intercept)", "grade.L", "grade.Q"]


def test_a_model_takes_what_is_read():
    fit = rs.recurrent("Surv(start, stop, event) ~ town + smoker", rs.read(FILES / "spells.RData"), "id", model="ag")
    assert list(fit.coef.index) == ['townMataró, "el Maresme"', "smokerTRUE"]
    assert (fit.n, fit.n_subjects) == (10, 5)


def test_row_names_become_the_index():
    assert rs.read(FILES / "row_names.rds")["x"].to_dict() == {"north": 1, "south": 2}


def test_a_list_column_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="'visits' .* left out"):
        assert list(rs.read(FILES / "list_column.rds")) == ["x"]


def test_an_infinite_date_is_missing_with_a_warning():
    with pytest.warns(UserWarning, match="'exit' .* row 2"):
        assert rs.read(FILES / "infinite_date.rds")["exit"].tolist() == [pd.Timestamp(2020, 1, 1), pd.NaT]


def test_a_table_is_chosen_from_among_functions_and_models():
    assert_frame_equal(rs.read(FILES / "workspace.RData", table="spells"), SPELLS)
    assert rs.read(FILES / "workspace.RData", table="sites$2")["x"].tolist() == [3, 4, 5]


def test_the_encoding_applies_only_to_unmarked_text():
    assert rs.read(FILES / "unmarked_text.rds", encoding="cp1252")["town"].tolist() == ["año"]
    assert rs.read(FILES / "kinds.rds", encoding="cp1252")["年齢"].tolist() == COLUMNS["年齢"]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("workspace.RData", {}, r"several data frames: spells, sites\$north, sites\$2\. .* option table"),
        ("workspace.RData", {"table": "spell"}, "Did you mean 'spells'"),
        ("matrix.rds", {}, "no data frame"),
        ("no_rows.rds", {}, "no rows"),
        ("repeated_names.rds", {}, "more than one column called x"),
        ("unmarked_text.rds", {}, "option encoding"),
        ("spells.RData", {"sep": ";"}, "no sep"),
    ],
)
def test_a_file_without_one_clear_table_is_refused(name, options, message):
    with pytest.raises(rs.InputError, match=message):
        rs.read(FILES / name, **options)


@pytest.mark.parametrize("name", ["spells_plain.rds", "spells_ascii.rds", "spells_gzip.rds", "spells_xz.rds"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    content = (FILES / name).read_bytes()
    for length in range(0, len(content) - 1, 37):
        (tmp_path / name).write_bytes(content[:length])
        with pytest.raises(rs.InputError, match="damaged"):
            rs.read(tmp_path / name)


def test_a_frame_comes_back_with_nothing_cleaned():
    exact = rs.read(FILES / "exact.rds")
    assert exact[" odd name "].tolist() == [" a ", "NA", "", "o\u0301"]
    assert exact["digits"].tolist() == ["1", "02", "3.5", "n/a"]
    assert exact["day"].tolist() == ["01/02/2020", "03/04/2020", "05/06/2020", "07/08/2020"]
    assert exact["x"].tolist() == [0.1 + 0.2, 1 / 3, 5e-324, -np.inf]
    assert exact["whole"].dtype == float
    assert exact[["S.start", "S.stop", "S.status"]].to_numpy().tolist() == [[0, 1, 1], [1, 2, 0], [2, 3, 1], [3, 4, 0]]


def test_options_ask_for_labels_and_dates():
    assert rs.read(FILES / "kinds.rds", labels="labelled")["labelled"].tolist() == ["male", "female", np.nan]
    assert rs.read(FILES / "exact.rds", date_format="mdy")["day"][1] == pd.Timestamp(2020, 3, 4)


def test_a_list_of_columns_and_a_surv_object_are_tables():
    assert rs.read(FILES / "lists.RData", table="columns").to_dict("list") == {"t": [5, 6], "g": ["a", "b"]}
    assert rs.read(FILES / "lists.RData", table="y").to_dict("list") == {"time": [5, 6], "status": [1, 0]}


def test_a_list_of_other_things_is_explained():
    with pytest.raises(rs.InputError, match=r"no data frame, only a, b.*as\.data\.frame"):
        rs.read(FILES / "ragged.rds")


def test_a_sequence_of_a_billion_numbers_is_not_expanded():
    with pytest.raises(rs.InputError, match="limit of 2 GB"):
        rs.read(FILES / "sequence.rds")
