import numpy as np
import pandas as pd
import pytest

import pyrecsurv as rs


@pytest.mark.parametrize(
    "cells",
    [
        ("007", "012", "120"),
        ("F", "F"),
        ("T", "T"),
        ("None", "Some"),
        ("N/A", "null", "yes"),
        ("123456789012345678901", "123456789012345678902"),
        ("18446744073709551614", "18446744073709551615"),
    ],
)
def test_codes_and_categories_stay_text(column, cells):
    assert column(*cells).tolist() == list(cells)


def test_ids_of_18_digits_stay_apart(column):
    ids = [123456789012345678, 123456789012345679]
    assert column(*ids).tolist() == ids
    assert column(*ids, "").dropna().tolist() == list(map(str, ids))


def test_a_padded_first_cell_of_the_file_is_noticed(column):
    with pytest.warns(UserWarning, match="'007' in row 1"):
        assert column("007", "7").tolist() == ["007", "7"]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("31", "07", "45"), r"'07' in row 2.*as\.numeric\(x\)"),
        (("2024-01-31", "2024-02-30"), "'2024-02-30' in row 2.*no date"),
        (("01/02/2024", "03/04/2024"), "'01/02/2024' in row 1.*2024-01-31"),
        (("1,5", "2,5", "about 3"), "'about 3' in row 3.*no number"),
        (("low dose", "low  dose"), "'low  dose' in row 2.*two categories"),
        (("<b>drug</b>", "drug", "drug"), "</b>' in row 1.*two categories"),
        (("0.5", "1.5", "(2.5)"), "minus sign in front"),
        (("placebo", "drug", "Placebo"), "'Placebo' in row 3.*'placebo' elsewhere"),
    ],
)
def test_doubtful_text_is_kept_with_a_warning(column, cells, message):
    with pytest.warns(UserWarning, match=message):
        assert column(*cells, sep=";").tolist() == list(cells)


@pytest.mark.parametrize("placeholder", ["", "NA", "NaN", "n/a", "#N/A", "NULL", "."])
def test_a_placeholder_among_numbers_is_missing(column, placeholder):
    np.testing.assert_array_equal(column("2.5", placeholder, "-1e3"), [2.5, np.nan, -1000])
    np.testing.assert_array_equal(column("2", placeholder), [2, np.nan])


def test_logicals_may_be_missing(column):
    assert column("T", "F").tolist() == [True, False]
    assert column("TRUE", "NA", "FALSE").tolist() == [True, pd.NA, False]


def test_iso_dates_and_times_are_read(column):
    assert column("2024-02-29", "", "9999-12-31 08:30:00").tolist() == [
        pd.Timestamp(2024, 2, 29),
        pd.NaT,
        pd.Timestamp(9999, 12, 31, 8, 30),
    ]


@pytest.mark.parametrize(
    ("content", "days"),
    [
        ('days,dose\n"1,250",0.5\n30,2\n', 1250),
        ("days;dose\n1.250;0,5\n30;2\n", 1250),
        ("days;dose\n1.000;0,5\n30;2\n", 1000),
        ("days;dose\n1\u00a0250,5;1\n30;2\n", 1250.5),
        ("days;dose\n12.0;0,5\n30.0;2\n", 12),
        ("days;dose\n1.250;0.5\n30;2\n", 1.25),
        ("days;dose\n1,250;1\n30;2\n", 1.25),
        ("days,dose\n1.250,1\n30,2\n", 1.25),
    ],
)
def test_the_rest_of_the_file_tells_decimals_from_thousands(read, content, days):
    assert read(content)["days"].tolist() == [days, 30]


@pytest.mark.parametrize(
    ("content", "with_point", "with_comma"),
    [("days;x\n1.250;1\n30;2\n", 1.25, 1250), ('days,x\n"1,250",1\n30,2\n', 1250, 1.25)],
)
def test_a_mark_that_may_be_either_needs_the_option(read, content, with_point, with_comma):
    with pytest.raises(rs.InputError, match=r"column 'days'.*1[.,]250 may.*option decimal"):
        read(content)
    assert read(content, decimal=".")["days"].tolist() == [with_point, 30]
    assert read(content, decimal=",")["days"].tolist() == [with_comma, 30]


@pytest.mark.parametrize(
    "cell",
    [
        "31/01/2024",
        "1/31/2024",
        "31.1.2024",
        "2024/01/31",
        "31JAN2024",
        "Jan 31, 2024",
        "31 de enero de 2024",
        "31-gen-2024",
    ],
)
def test_a_date_with_one_reading_needs_no_option(column, cell):
    assert column(cell, "", sep=";").tolist() == [pd.Timestamp(2024, 1, 31), pd.NaT]


@pytest.mark.parametrize(
    ("cell", "form", "expected"),
    [
        ("01/02/2024", "dmy", "2024-02-01"),
        ("01/02/2024", "mdy", "2024-01-02"),
        ("01/02/2024 1:30 PM", "%d/%m/%Y", "2024-02-01 13:30"),
        ("20240201", "%Y%m%d", "2024-02-01"),
        ("1022024", "%d%m%Y", "2024-02-01"),
    ],
)
def test_the_option_settles_a_date(column, cell, form, expected):
    assert column(cell, date_format=form).tolist() == [pd.Timestamp(expected)]


def test_one_column_settles_the_order_of_another(read):
    assert read("a,b\n01/02/2024,13/02/2024\n")["a"][0] == pd.Timestamp(2024, 2, 1)


def test_dates_in_both_orders_stay_text(column):
    with pytest.warns(UserWarning, match="no date in the order of the others"):
        assert column("13/02/2024", "02/14/2024").tolist() == ["13/02/2024", "02/14/2024"]


def test_a_year_of_two_digits_is_read_as_r_does_with_a_warning(column):
    with pytest.warns(UserWarning, match="no century.*1969-01-31 to 2068-01-31"):
        assert column("31/01/68", "31/01/69", date_format="dmy").dt.year.tolist() == [2068, 1969]


def test_the_option_na_applies_to_all_columns_or_to_one(read):
    content = "a,b\n99,99\n1,refusal\n2,3\n"
    assert read(content, na=[99, "refusal"]).sum().tolist() == [3, 3]
    assert read(content, na={"a": 99, "b": "refusal"}).sum().tolist() == [3, 102]
    with pytest.raises(rs.InputError, match="no column 'c'"):
        read(content, na={"c": 1})


def test_a_word_for_unknown_among_quantities_is_missing_with_a_warning(column):
    with pytest.warns(UserWarning, match="'unknown' in row 2.*1 cell"):
        np.testing.assert_array_equal(column("1.5", "unknown", "2"), [1.5, np.nan, 2])


@pytest.mark.parametrize(
    "cells",
    [
        [*map(str, range(12)), "lost", "see notes"],
        [*"01" * 10, "l"],
        [f"{number},5" for number in range(12)],
        [f"{number} kg" for number in range(12)],
        [*range(12), "<5"],
    ],
    ids=["words", "a slip in a binary column", "decimal commas", "units", "mixed types"],
)
def test_numbers_with_strays_in_a_frame_do_not_become_a_factor(cells):
    with pytest.raises(rs.InputError, match=r"look like numbers but for .*factor\(x\)"):
        rs.model_matrix("~ x", {"x": cells})
    assert rs.model_matrix("~ factor(x)", {"x": cells}).shape[1] == len(set(cells))


def test_a_common_word_beside_a_few_numbers_is_a_category_with_a_warning():
    with pytest.warns(UserWarning, match="look like numbers but for 'placebo'"):
        assert rs.model_matrix("~ x", {"x": ["0.5", "1", "placebo"]}).shape[1] == 3


def test_grades_are_categories():
    assert rs.model_matrix("~ x", {"x": ["0", "1", "2", "3+"]}).shape[1] == 4


def test_ids_that_a_spreadsheet_wrote_with_an_exponent_are_doubted(column):
    with pytest.warns(UserWarning, match="cut to 6 digits"):
        column("1.23457E+17", "1.23458E+17")
    assert column("1.23456789012E+11", "1.23456789013E+11").tolist() == [123456789012, 123456789013]


@pytest.mark.parametrize(
    "cells",
    [[*"123" * 10, "other"], [*map(str, range(400, 412)), "V45"], [*map(str, range(1, 13)), "19A", "19F"]],
    ids=["a rare category", "diagnoses", "serotypes"],
)
def test_codes_among_numbers_are_categories_with_a_warning(cells):
    with pytest.warns(UserWarning, match="look like numbers"):
        assert rs.model_matrix("~ x", {"x": cells}).shape[1] == len(set(cells))


def test_a_program_can_parse_dates_itself(column):
    assert pd.to_datetime(column("31/01/2024"), format="%d/%m/%Y").tolist() == [pd.Timestamp(2024, 1, 31)]
    assert column("31/01/2024", date_format="text").tolist() == ["31/01/2024"]
    assert column("2024-01-31", date_format="text").tolist() == [pd.Timestamp(2024, 1, 31)]
