"""Files that R wrote, read by the translation of R's own call."""

import pytest

from tests.migration.stepping import snippets_in_r

FILES = r"""
d <- data.frame(
  id = c("007", "012", "100"), `dose mg` = c(1.5, NA, 0.1 + 0.2), site = c("b", "", "Añ"), ill = c(TRUE, FALSE, NA),
  day = c("2020-01-31", "2019-12-01", NA), arm = factor(c("y", "x", "y"), c("y", "x")), check.names = FALSE
)
plain <- data.frame(id = 1:3, time = c(2.5, NA, 7), site = c("b", "a", "b"))
write.csv(d, "d.csv", row.names = FALSE); write.csv(plain, "plain.csv", row.names = FALSE)
write.csv(plain, "numbered.csv"); write.csv2(d, "d2.csv", row.names = FALSE, fileEncoding = "latin1")
write.table(plain, "plain.txt"); write.table(plain, "bare.txt", row.names = FALSE, col.names = FALSE, na = ".")
write.table(plain, "plain.tsv", sep = "\t", row.names = FALSE, na = "-99")
writeLines(c("Export", readLines("plain.csv")), "titled.csv")
saveRDS(d, "d.rds"); kept <- d; save(kept, file = "d.RData"); rm(kept)
"""
BASE = r"""
b <- read.csv("plain.csv")
b <- read.csv(file.path(".", "plain.csv"), stringsAsFactors = TRUE)
b <- read.csv("d.csv")
b <- read.csv("d.csv", stringsAsFactors = TRUE, na.strings = c("NA", ""))
b <- read.csv("d.csv", colClasses = c(id = "character", day = "Date"), check.names = FALSE)
b <- read.csv("numbered.csv")
b <- read.csv("numbered.csv", row.names = 1)
b <- read.csv("titled.csv", skip = 1, nrows = 2)
b <- read.csv2("d2.csv", fileEncoding = "latin1")
b <- read.table("plain.txt")
b <- read.table("plain.txt", h = T)
b <- read.table("bare.txt", na.strings = ".")
b <- read.table("bare.txt", col.names = c("id", "t", "site"), na.strings = ".")
b <- read.delim("plain.tsv", na.strings = "-99")
b <- subset(read.csv("plain.csv"), time > 3)
b <- readRDS("d.rds")
load("d.RData")
""".strip().splitlines()
OTHER_FILES = """
coded <- transform(plain, sex = haven::labelled(c(1, 2, 1), c(male = 1, female = 2)))
haven::write_sav(coded, "d.sav"); haven::write_dta(coded, "d.dta"); rm(coded)
foreign::write.dta(transform(plain, site = factor(site)), "old.dta")
"""
PACKAGES = r"""
b <- readr::read_csv("d.csv", show_col_types = FALSE)
b <- readr::read_tsv("plain.tsv", na = "-99", col_types = readr::cols())
b <- readr::read_delim("d2.csv", ";", locale = readr::locale(decimal_mark = ",", encoding = "latin1"))
b <- haven::read_sav("d.sav")
b <- haven::as_factor(haven::read_dta("d.dta"))
b <- foreign::read.dta("old.dta")
b <- readxl::read_excel(readxl_file, sheet = 2)
""".strip().splitlines()


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return snippets_in_r(FILES, BASE, tmp_path_factory.mktemp("reading"))


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    workbook = 'readxl_file <- readxl::readxl_example("datasets.xlsx")'
    return snippets_in_r(FILES + OTHER_FILES + workbook, PACKAGES, tmp_path_factory.mktemp("reading"))


@pytest.mark.live
@pytest.mark.parametrize("snippet", BASE)
def test_a_reader_of_base_r_is_translated(base, snippet):
    assert base[snippet].translation()


@pytest.mark.live("readr", "haven", "foreign", "readxl")
@pytest.mark.parametrize("snippet", PACKAGES)
def test_a_reader_of_a_package_is_translated(packages, snippet):
    assert packages[snippet].translation()


@pytest.mark.live
def test_a_plain_file_is_read_by_pyrecsurv(base):
    (line,) = base['b <- read.csv("plain.csv")'].translation()
    assert line.startswith("b = rs.read(")
