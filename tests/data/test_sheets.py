import datetime
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import pyrecsurv as rs
from tests.data.saving import FILES, workbook, zipped

HEADER, ROWS = ["id", "dose", "town"], [[1, 1.5, "Mataró"], [2, 20, "Vic"], [3, None, "Vic"]]
EXPECTED = pd.DataFrame({"id": [1, 2, 3], "dose": [1.5, 20, np.nan], "town": ["Mataró", "Vic", "Vic"]})
FORMS = {
    "title": [["Registry export"], [], HEADER, *ROWS],
    "prose in cells": [["Sent by", "the ward", None], ["see", None, None], HEADER, *ROWS],
    "margins": [[], [], *([None, None, *row] for row in [HEADER, ROWS[0], [], *ROWS[1:]])],
    "note": [HEADER, *ROWS, [], ["Source: the registry"]],
    "numbers as text": [HEADER, ["1", "1.5", " Mataró "], ROWS[1], [3, "n/a", "Vic"]],
    "decimal comma as text": [HEADER, [1, "1,5", "Mataró"], *ROWS[1:]],
}


@pytest.mark.parametrize("rows", FORMS.values(), ids=FORMS)
def test_each_form_of_a_sheet_reads_the_same(read, rows):
    assert_frame_equal(read(workbook(data=rows), "book.xlsx"), EXPECTED)


def test_a_true_number_is_not_read_again_with_the_mark_of_the_text(read):
    assert read(workbook(data=[["x", "y"], [1.234, 1], ["2,5", 2]]))["x"].tolist() == [1.234, 2.5]


def test_text_with_the_name_of_a_workbook_is_text(read):
    assert_frame_equal(read(EXPECTED.to_csv(sep="\t", index=False), "export.xls"), EXPECTED)


def test_the_only_sheet_with_a_table_is_taken(read):
    book = workbook(notes=[["Read me"], ["id", "The patient"], ["dose", "In mg"]], blank=[], data=[HEADER, *ROWS])
    assert_frame_equal(read(book), EXPECTED)


def test_one_of_several_tables_must_be_chosen(read):
    book = workbook(north=[["a", "b"], [1, 2]], south=[HEADER, *ROWS])
    with pytest.raises(rs.InputError, match=r"several sheets: north, south\. .*option sheet"):
        read(book)
    assert_frame_equal(read(book, sheet="south"), EXPECTED)
    assert_frame_equal(read(book, sheet=2), EXPECTED)
    with pytest.raises(rs.InputError, match="no sheet '3'"):
        read(book, sheet=3)


def test_a_cell_merged_down_fills_its_rows(read):
    book = workbook(lambda sheet: sheet.merge_cells("A2:A3"), data=[["id", "t"], [7, 1], [None, 2], [8, 3]])
    assert read(book)["id"].tolist() == [7, 7, 8]


@pytest.mark.parametrize(("cell", "message"), [("#DIV/0!", "B4 .* an error"), ("=1+1", "B4 .* never computed")])
def test_a_cell_with_no_value_is_missing_with_a_warning(read, cell, message):
    with pytest.warns(UserWarning, match=message):
        assert_frame_equal(read(workbook(data=[HEADER, *ROWS[:2], [3, cell, "Vic"]])), EXPECTED)


def test_a_total_is_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="Row 5 .* left out"):
        assert_frame_equal(read(workbook(data=[HEADER, *ROWS, ["Total", 21.5]])), EXPECTED)


def test_dates_that_the_spreadsheet_half_converted_are_refused(read):
    with pytest.raises(rs.InputError, match="swapped day and month"):
        read(workbook(data=[["id", "day"], [1, datetime.date(2024, 1, 2)], [2, "13/02/2024"]]))
    days = read(workbook(data=[["id", "day"], [1, datetime.date(2024, 1, 20)], [2, "13/02/2024"]]))["day"]
    assert days.tolist() == [pd.Timestamp(2024, 1, 20), pd.Timestamp(2024, 2, 13)]


def test_ids_that_the_spreadsheet_rounded_are_doubted(read):
    with pytest.warns(UserWarning, match="'id' .* cut to 15 digits"):
        read(workbook(data=[["id", "t"], [1.23456789012345e17, 1], [1.23456789012345e17, 2]]))


def test_a_stray_cell_in_the_far_corner_is_refused(read):
    with pytest.raises(rs.InputError, match=r"row 1,048,576 and column 16,384.*stray cells"):
        read(workbook(lambda sheet: sheet.cell(2**20, 2**14, "x"), data=[HEADER, *ROWS]))


def test_rows_repeated_beyond_the_limit_are_refused(read):
    with zipfile.ZipFile(io.BytesIO((FILES / "spells.ods").read_bytes())) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    repeated = b'<table:table-row table:number-rows-repeated="1000000">'
    parts["content.xml"] = parts["content.xml"].replace(b"<table:table-row>", repeated)
    with pytest.raises(rs.InputError, match="104,000,000 cells, and the limit"):
        read(zipped(parts))
