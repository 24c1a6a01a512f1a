"""The report as a reader gets it, in headless Chromium."""

import pytest

import pyrecsurv as rs
from tests.report.browser import chromium
from tests.report.reading import NASTY, Written, nasty_cohort

TITLE = "</title><script>window.ran=1</script>"


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        tab.ask("Page.setBypassCSP", enabled=True)  # The escaping must hold by itself.
        yield tab


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    fit = rs.recurrent(*nasty_cohort(), "<i>", prior_time="$&$", m=5, seed=1)
    return rs.report(fit, tmp_path_factory.mktemp("report") / "report.html", title=TITLE)


def requests(tab):
    urls = [event["request"]["url"] for event in tab.seen("Network.requestWillBeSent")]
    return [url for url in urls if not url.startswith("data:")]


def test_the_browser_would_notice_markup_that_ran(tab, tmp_path):
    (tmp_path / "raw.html").write_text("".join(NASTY[:2]))
    tab.open(tmp_path / "raw.html")
    assert tab.value("window.ran") == 1
    assert (tmp_path / "x.png").as_uri() in requests(tab)


def test_the_page_needs_nothing_else_and_runs_nothing(tab, report):
    tab.open(report)
    assert requests(tab) == [report.as_uri()]
    assert tab.seen("Log.entryAdded") == []
    assert tab.value("[window.ran ?? 0, document.querySelectorAll('script, i, [onerror]').length]") == [0, 0]


def test_the_users_text_is_shown_as_it_was_written(tab, report):
    tab.open(report)
    assert tab.value("[document.title, document.querySelector('h1').innerText]") == [TITLE, TITLE]
    assert set(NASTY) <= set(tab.value("[...document.querySelectorAll('td')].map(cell => cell.innerText)"))


def test_the_users_text_is_drawn_as_it_was_written(report):
    _, means, forest, *_ = Written(report).pictures()
    assert [text for text in means if text in NASTY] == NASTY[2:] * 2  # The numbers at risk, and the legend.
    assert "<script>win\u2026=1</script>" in means
    assert {"`=cmd|$_$`", *(f"`<b>$a^$</b>`{label}" for label in NASTY[1:])} <= set(forest)


def test_every_picture_shows_and_every_link_leads_to_its_section(tab, report):
    tab.open(report)
    widths = tab.value("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 8
    assert min(widths) > 300
    targets = tab.value("[...document.links].map(link => [link.text, document.querySelector(link.hash).innerText])")
    assert targets == [[name, name] for name in Written(report).sections]


@pytest.mark.parametrize("width", [360, 1200])
def test_the_page_fits_the_screen(tab, report, width):
    tab.open(report, width)
    assert tab.value("document.documentElement.scrollWidth") <= width


def test_the_page_prints(tab, report):
    tab.open(report)
    assert 4 <= tab.pdf().count(b"/Type /Page\n") <= 10
