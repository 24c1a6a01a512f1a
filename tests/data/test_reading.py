import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import pyrecsurv as rs
from tests.data.saving import zipped

PLAIN = "id,dose,town\n1,1.5,Mataró\n2,20,Vic\n3,,Vic\n"
EXPECTED = pd.DataFrame({"id": [1, 2, 3], "dose": [1.5, 20, np.nan], "town": ["Mataró", "Vic", "Vic"]})

FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-32": PLAIN.encode("utf-32"),
    "separate accents": PLAIN.replace("ó", "o\u0301"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "dos end of file": PLAIN + "\x1a",
    "blank lines": "\n  \n" + PLAIN.replace("\n", "\n\n  \n"),
    "bare separators": ",,\n" + PLAIN + ",,\n,,\n",
    "tabs": PLAIN.replace(",", "\t"),
    "bars": PLAIN.replace(",", "|"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": PLAIN.replace("1.5", '"1,5"'),
    "aligned with spaces": "id  dose town \n 1   1.5 Mataró\n 2    20 Vic  \n 3    NA Vic\n",
    "spaces around values": PLAIN.replace(",", " , "),
    "declared separator": "sep=:\n" + PLAIN.replace(",", ":"),
    "separator ends each line": PLAIN.replace("\n", ",\n"),
    "separator ends each row": PLAIN.replace("\n", ",\n").replace("town,", "town"),
    "index of pandas": EXPECTED.to_csv(),
    "windows code page": PLAIN.encode("cp1252"),
    "utf-16 with no mark": PLAIN.encode("utf-16-le"),
    "title": "Registry export\n\n" + PLAIN,
    "title in a cell": "Registry export,,\n,,\n" + PLAIN,
    "details of the export": "Source,Registry\nExported,2024-01-31\n\n" + PLAIN,
    "groups above the names": "Patient,Treatment,\n" + PLAIN,
    "note below": PLAIN + "\nSource: the registry\n",
    "code fence": f"```csv\n{PLAIN}```\n",
    "zip": zipped({"README.txt": "About", "__MACOSX/._t.csv": "x", "export/t.csv": PLAIN}),
    "gzip in zip": zipped({"t.csv.gz": gzip.compress(PLAIN.encode(), mtime=0)}),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "bzip2": bz2.compress(PLAIN.encode()),
    "xz": lzma.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_each_form_of_a_table_reads_the_same(read, content):
    assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "message", "options"),
    [
        ("Sites,Wards\n4,7\n" + PLAIN, "Line 3 .* 3 fields.*option skip", {"skip": 2}),
        (PLAIN.replace("Mataró", "Москва").encode("cp1251"), "Line 2 .* not utf-8.*option encoding", None),
        (PLAIN + "4,1\n5,2,Vic\n", "Line 5 .* 2 fields", {"n_rows": 3}),
    ],
)
def test_a_refusal_names_the_option_that_mends_it(read, content, message, options):
    with pytest.raises(rs.InputError, match=message):
        read(content)
    if options:
        assert_frame_equal(read(content, **options), EXPECTED)


@given(
    st.lists(st.tuples(st.floats(-1e15, 1e15), st.text('ab ,;"\t|', max_size=6)), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
)
def test_what_pandas_writes_comes_back_exactly(read, rows, marks):
    numbered = [(number, f"<{row}{text}>") for row, (number, text) in enumerate([(0.5, ""), *rows])]
    table = pd.DataFrame(numbered, columns=["x", "note"])
    assert_frame_equal(read(table.to_csv(index=False, sep=marks[0], decimal=marks[1])), table, check_exact=True)


def test_row_names_that_say_something_are_kept(read):
    assert read('"x" "y"\n"north" 1 2\n"south" 3 4\n').to_dict("list") == {
        "column 1": ["north", "south"],
        "x": [1, 3],
        "y": [2, 4],
    }


def test_quoted_values_may_span_lines(read):
    assert read('"first\nname",x\n"a\nb",1\nc,2\n').to_dict("list") == {"first\nname": ["a\nb", "c"], "x": [1, 2]}


LONG = "a,b,c\n" + "1,x,3\n" * 80


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        ("a,b\n", "no rows"),
        ("a,b\nNA,NA\n", "no rows"),
        ("1,0,5\n1,5,9\n", "Line 1 .* not a header"),
        ("a,b,a\n1,2,3\n", "more than one column called a"),
        ("a,b\n7,1,5\n8,2,5\n", "rows .* 3 fields, but the header has 2"),
        (LONG + "1,x\n", "Line 82 .* 2 fields, but the header has 3"),
        (LONG + '1,"x,3"\n', "Line 82 .* 2 fields, but the header has 3"),
        (LONG + "1,x,3,4\n1,x,3\n", "Line 82 .* 4 fields, but the header has 3"),
        (LONG + '1,"x,3\n1,x,3\n', "quote .* line 82"),
        ('a,b,c\n1,"x,3\n1,x,3\n', "quote .* line 2"),
        (LONG + '1,"x,3\n1,x,3\n1,"x,3\n', "quote .* line 82"),
        ("a;b\n0.5;0,5\n", "points in column 'a' but decimal commas in 'b'"),
        ('a,b\n1.234,"1,2"\n', "1.234 may have"),
        (b"PK\x03\x04", "workbook: it is damaged"),
        (b"$FL2@(#) SPSS", "SPSS"),
        (b"<stata_dta>", "Stata"),
        (gzip.compress(LONG.encode(), mtime=0)[:-9], "cut short"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_a_faulty_file_is_refused_with_the_cause(read, content, message):
    with pytest.raises(rs.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sep": ";;"}, "sep must be"),
        ({"decimal": ";"}, "decimal=';'"),
        ({"encoding": "klingon"}, "no encoding 'klingon'"),
        ({"skip": -1}, "skip must be"),
        ({"skip": 9}, "empty after line 9"),
        ({"table": "x"}, "text file"),
        ({"header": False}, "does not support the argument 'header'"),
    ],
)
def test_a_bad_option_is_refused(read, options, message):
    with pytest.raises(rs.InputError, match=message):
        read(PLAIN, **options)


def test_a_wrong_path_is_explained(tmp_path):
    (tmp_path / "cohort.csv").touch()
    with pytest.raises(rs.InputError, match=r"Did you mean 'cohort\.csv'"):
        rs.read(tmp_path / "cohrt.csv")
    with pytest.raises(rs.InputError, match="folder"):
        rs.read(tmp_path)
    with pytest.raises(rs.InputError, match="path of a file, not DataFrame"):
        rs.read(EXPECTED)


@pytest.mark.parametrize(
    ("first", "last"),
    [("P0,n/a,n/a,n/a\n", ""), ("P0,unknown,-,-\n", ""), ("", "\nP9,,,\n"), ("", "Maria de la Cruz,,,\n")],
)
def test_a_subject_of_whom_little_is_known_is_no_margin(read, first, last):
    rows = "Ann Lee,31,1,2\n" * 5
    assert len(read(f"name,age,a,b\n{first}{rows}{last}", na="unknown")) == 6


def test_units_below_the_header_are_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="Line 2 .* units .*'number mg'"):
        assert_frame_equal(read(PLAIN.replace("\n", "\nnumber,mg,\n", 1)), EXPECTED)


def test_a_first_line_that_looks_like_data_is_doubted(read):
    with pytest.warns(UserWarning, match="looks like data: 'P1 31 0.5'"):
        read("P1,31,0.5\nP2,33,1.5\n")


NUMBERS = "".join(f"P{row},{30 + row},{row}.5\n" for row in range(1, 13))


@pytest.mark.filterwarnings("ignore:Column", "ignore:.*looks like data")
@pytest.mark.parametrize(
    "content",
    [
        "id,name\nab,cd\n1,2\n3,4\n",
        "Patient id,Age at entry\nab,cd\n1,2\n3,4\n",
        "id,a,b\nfirst,<5,<0.1\n" + NUMBERS,
        "id,a,b\nP0,pending,lost\n" + NUMBERS,
        "id,a,b\nn/a,n/a,n/a\n" + NUMBERS,
        "id,1,2\n" + NUMBERS + "next,lost,gone\n" + NUMBERS,
        "id,0.5,1\nP0,NA,NA\n" + NUMBERS,
        '"Age at entry" "b"\n"r1" "x" "y"\n"r2" 1 2\n"r3" 3 4\n',
        "name,comment\nann,x\nbob,y\nlost to follow up early,\n",
        "operation,a\nTotal,1\nPartial,1\nTotal,3\n",
    ],
    ids=lambda content: repr(content[:30]),
)
def test_no_row_of_data_is_taken_for_a_margin(read, content):
    assert len(read(content)) == content.count("\n") - 1


@pytest.mark.parametrize(
    ("top", "names", "message"),
    [
        ("The id,Age at entry,Dose\nn,years,mg\n", ["The id", "Age at entry", "Dose"], "Line 2 .* units"),
        ("id,age,dose\nThe id,Age at entry,First dose\n", ["id", "age", "dose"], "Line 2 .* descriptions"),
        ("The id,Age at entry,Dose\nid,age,dose\n", ["id", "age", "dose"], "Line 2 .* names .* not 'The id"),
    ],
)
def test_of_two_rows_of_words_one_is_left_out_with_a_warning(read, top, names, message):
    with pytest.warns(UserWarning, match=message):
        table = read(top + NUMBERS)
    assert (list(table), len(table)) == (names, 12)


def test_a_note_in_the_shape_of_a_row_is_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="Line 14 .* 'Sant Pere de Ribes'"):
        assert len(read(f"id,a,b\n{NUMBERS}Sant Pere de Ribes,,\n")) == 12


def test_sums_with_no_label_are_left_out_with_a_warning(read):
    with pytest.warns(UserWarning, match="Line 14 .* total .* '438 84'"):
        assert len(read(f"id,a,b\n{NUMBERS},438,84\n")) == 12
    assert len(read(f"id,a,b\n{NUMBERS},999,2\n")) == 13
