"""SPSS, Stata, SAS, dBase, Parquet and archives. The table of spells in each is tested with R's files."""

import gzip
import struct

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import pyrecsurv as rs
from pyrecsurv.data.files import limits
from tests.data.saving import FILES, SPELLS, zipped

CODED = SPELLS.assign(smoker=SPELLS["smoker"].to_numpy(float, na_value=np.nan))


@pytest.mark.parametrize("path", sorted(FILES.glob("coded*")), ids=lambda path: path.name)
def test_each_package_gives_the_same_table(path):
    assert_frame_equal(rs.read(path), CODED, check_exact=True)


@pytest.mark.parametrize(
    "name", ["coded.sav", "coded.dta", "coded.sas7bdat", "spells.dbf", "spells.parquet", "spells.xlsx", "spells.xls"]
)
def test_a_file_cut_short_is_refused(read, name):
    content = (FILES / name).read_bytes()
    for share in (0.1, 0.5, 0.9):
        with pytest.raises(rs.InputError, match="damaged"):
            read(content[: int(share * len(content.rstrip(b"\0")))], name)


@pytest.fixture(params=[pyreadstat.write_sav, pyreadstat.write_dta], ids=["SPSS", "Stata"])
def labelled(request, tmp_path):
    def labelled(name, codes, labels, /, **options):
        request.param(pd.DataFrame({name: codes}), tmp_path / "file", variable_value_labels={name: labels})
        return rs.read(tmp_path / "file", **options)[name]

    return labelled


def test_labels_make_a_factor_in_the_order_of_the_codes(labelled):
    arguments = ("dose", [3, 1, np.nan, 2], {3: "high", 1: "low", 2: "mid", 4: "unused"})
    expected = pd.Categorical(["high", "low", None, "mid"], ["low", "mid", "high"])
    assert_series_equal(labelled(*arguments), pd.Series(expected, name="dose"))
    np.testing.assert_array_equal(labelled(*arguments, labels=False), arguments[1])
    assert labelled(*arguments, na=3).cat.categories.tolist() == ["low", "mid"]


def test_codes_that_share_a_label_stay_apart(labelled):
    assert labelled("site", [1, 2], {1: "other", 2: "other"}).tolist() == ["other (1)", "other (2)"]


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ({0: "Censored", 1: "Relapse"}, [0, 1]),
        ({1: "Alive", 2: "Dead"}, [1, 2]),
        ({1: "Yes", 2: "No"}, ["Yes", "No"]),
        ({0: "Event", 1: "Censored"}, ["Event", "Censored"]),
    ],
)
def test_an_event_keeps_its_codes_only_if_surv_would_take_them_rightly(labelled, labels, expected):
    assert labelled("status", list(labels), labels).tolist() == expected


def test_a_code_labelled_unknown_among_numbers_is_missing(labelled):
    with pytest.warns(UserWarning, match="999 labelled 'Unknown'"):
        np.testing.assert_array_equal(labelled("age", [31, 999, 45], {999: "Unknown"}), [31, np.nan, 45])


def test_a_code_without_a_label_is_doubted(labelled):
    arguments = ("site", [1, 2, 3], {1: "north", 2: "south"})
    with pytest.warns(UserWarning, match="none for 3.*option labels"):
        assert labelled(*arguments).tolist() == [1, 2, 3]
    assert labelled(*arguments, labels="site").tolist() == ["north", "south", "3"]


def test_declared_missing_values_are_missing(tmp_path):
    pyreadstat.write_sav(pd.DataFrame({"age": [31, 99]}), tmp_path / "a.sav", missing_ranges={"age": [99]})
    np.testing.assert_array_equal(rs.read(tmp_path / "a.sav")["age"], [31, np.nan])


def test_parquet_keeps_levels_long_ids_and_time_zones():
    with pytest.warns(UserWarning, match="'visits' .* left out"):
        found = rs.read(FILES / "kinds.parquet")
    expected = {
        "grade": pd.Categorical(["mid", None, "low"], ["low", "mid", "high"], ordered=True),
        "arm": pd.Categorical(["a", "z", "a"], ["z", "a"]),
        "long": [2**60, 2**60 + 1, 2**60 + 2],
        "moment": pd.DatetimeIndex(["2021-07-01 00:30", None, "2021-01-01 12:00"], tz="Europe/Madrid").as_unit("us"),
    }
    assert_frame_equal(found, pd.DataFrame(expected))


def dbase(fields, records, page=0):
    width = 1 + sum(field[2] for field in fields)
    header = struct.pack("<4BIHH17xB2x", 0x30, 124, 1, 1, len(records), 33 + 32 * len(fields), width, page)
    return header + b"".join(struct.pack("11sc4xBxB13x", *field) for field in fields) + b"\r" + b"".join(records)


def test_dbase_has_a_code_page_deleted_records_and_nulls(read):
    fields = [(b"TOWN", b"C", 4, 0), (b"N", b"I", 4, 2), (b"_NullFlags", b"0", 1, 0)]
    records = [" Łódź\7\0\0\0\0".encode("cp1250"), b"*Gone\1\0\0\0\0", b" Vic \0\0\0\0\1"]
    assert_frame_equal(read(dbase(fields, records, 0xC8)), pd.DataFrame({"TOWN": ["Łódź", "Vic"], "N": [7, np.nan]}))


def test_a_file_is_chosen_from_an_archive(read):
    archive = zipped({"a.csv": "x,y\n1,2\n", "data/b.sav": (FILES / "coded.sav").read_bytes()})
    with pytest.raises(rs.InputError, match=r"several files: a\.csv, data/b\.sav.*option table"):
        read(archive)
    assert_frame_equal(read(archive, table="b.sav"), CODED)


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})], ids=["gzip", "zip"])
def test_a_file_that_expands_beyond_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "FREE_BYTES", 10**6)
    with pytest.raises(rs.InputError, match="expands to over 1 MB and over 200 times"):
        read(pack(b"x,y\n" + b"1,2\n" * 10**6))


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as stream:
        stream.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(rs.InputError, match="limit of 2 GB"):
        rs.read(tmp_path / "large.csv")
    (tmp_path / "large.csv").unlink()


def test_too_many_columns_are_refused(read):
    with pytest.raises(rs.InputError, match="20,001 columns"):
        read("a," * 20_000 + "a\n")


@pytest.mark.parametrize(("place", "byte"), [(94, 202), (-30, 255)], ids=["in a page", "in the footer"])
def test_a_damaged_parquet_file_ends_nothing_and_prints_nothing(read, capfd, place, byte):
    content = bytearray((FILES / "spells.parquet").read_bytes())
    content[place] = byte
    with pytest.raises(rs.InputError, match="damaged"):
        read(bytes(content), "spells.parquet")
    assert capfd.readouterr().err == ""
