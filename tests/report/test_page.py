"""The page builder and the writing of files."""

import os
from html.parser import HTMLParser

import pandas as pd
import pytest

from pyrecsurv import InputError
from pyrecsurv.export import markdown_table
from pyrecsurv.files import output_path, write_atomically
from pyrecsurv.report.page import Page

MARKUP = "\"'></td><script>alert(1)</script><i onload=x>&amp;"


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(page)

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attrs}

    def handle_data(self, data):
        self.texts.append(data.strip())


def page_of(text):
    page = Page(text, text)
    for add in (page.heading, page.heading, page.paragraph, page.banner, page.code):
        add(text)
    page.items([text])
    page.facts({text: text})
    page.table([text], [[text]], caption=text, note=text)
    with page.details(text), page.gallery():
        page.figure(b"<svg/>", text)
    page.blocks([text, pd.DataFrame({text: [text]}, index=[text])])
    return Parsed(page.html())


def test_markup_stays_text_in_every_part_of_a_page():
    plain, marked = page_of("plain"), page_of(MARKUP)
    assert (marked.tags, marked.attributes) == (plain.tags, plain.attributes)
    assert marked.texts.count(MARKUP) == plain.texts.count("plain") == 23


def test_a_markdown_table_escapes_markup_and_sets_figures_to_the_right():
    rows = [["a|b\nc", "<2e-16", "[x](y)"], ["age_at_entry", "-1.5", "<b>_$1$_ & &lt;"]]
    assert markdown_table(["term", "p", "*"], rows).splitlines() == [
        r"| term | p | \* |",
        r"| --- | ---: | --- |",
        r"| a\|b c | <2e-16 | \[x\](y) |",
        r"| age_at_entry | -1.5 | \<b>\_\$1\$\_ & \&lt; |",
    ]


def test_a_replaced_file_keeps_its_permissions_and_its_links(tmp_path):
    (tmp_path / "a").touch(0o600)
    (tmp_path / "link").symlink_to("a")
    write_atomically(tmp_path / "link", "new")
    assert ((tmp_path / "a").read_text(), (tmp_path / "a").stat().st_mode & 0o777) == ("new", 0o600)


def test_a_write_that_fails_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        write_atomically(tmp_path / "a", "new")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "is a folder"),
        ("input/a", "not a folder"),
        ("absent/a", "no folder"),
        ("input", "the input file"),
        ("soft", "the input file"),
        ("hard", "the input file"),
        ("pipe", "not an ordinary file"),
        ("x" * 300, "too long"),
        ("a\0b", "null"),
    ],
)
def test_a_bad_output_path_is_refused(tmp_path, name, cause):
    (tmp_path / "input").touch()
    (tmp_path / "soft").symlink_to("input")
    (tmp_path / "hard").hardlink_to(tmp_path / "input")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=cause):
        output_path(tmp_path / name, [tmp_path / "input"])


def test_checking_a_path_makes_nothing(tmp_path):
    assert output_path(tmp_path / "new" / "a.html", new_folders=True) == tmp_path / "new" / "a.html"
    assert list(tmp_path.iterdir()) == []
