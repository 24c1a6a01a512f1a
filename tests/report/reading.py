"""What a report says, without a browser."""

import base64
import html
import re
from xml.etree import ElementTree

import pandas as pd

import pyrecsurv as rs

FORMULA = "Surv(tstart, tstop, status) ~ treat + age"
NASTY = [
    "<script>window.ran=1</script>",
    '"><img src=x.png onerror="window.ran=1">',
    r"$\frac{1}{$ & 5%",
    "=1+1",
    "_日本語|[a](b)",
]


def nasty_cohort():
    """The formula and the data. Every name and label is markup of some kind."""
    cgd = rs.datasets.load("cgd")
    labels = pd.Categorical.from_codes(cgd["id"] % len(NASTY), NASTY)
    data = cgd.assign(**{"<b>$a^$</b>": labels, "=cmd|$_$": cgd["age"], "<i>": cgd["id"], "$&$": cgd["id"] % 2 * 99})
    return "Surv(tstart, tstop, status) ~ `<b>$a^$</b>` + `=cmd|$_$`", data


def _text(markup):
    return html.unescape(re.sub("<[^>]*>", "", markup))


class Written:
    def __init__(self, path):
        self.html = path.read_text(encoding="utf-8")
        parts = re.split(r'<h2 id="[^"]*">(.*?)</h2>', self.html)
        self.top = _text(parts[0].partition("<body>")[2])
        self._sections = dict(zip(parts[1::2], parts[2::2], strict=True))
        self.sections = {name: _text(part).strip() for name, part in self._sections.items()}

    def rows(self, section):
        rows = re.findall("<tr>(.*?)</tr>", self._sections[section])
        return [list(map(_text, re.findall("<t[dh][^>]*>(.*?)</t[dh]>", row))) for row in rows]

    def facts(self, section):
        return {_text(k): _text(v) for k, v in re.findall("<dt>(.*?)</dt><dd>(.*?)</dd>", self._sections[section])}

    def checks(self):
        return {name: (outcome, finding) for name, outcome, finding in self.rows("Data checks")[1:]}

    def pictures(self):
        """The texts of each."""
        images = map(base64.b64decode, re.findall('svg\\+xml;base64,([^"]*)', self.html))
        return [[node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")] for svg in images]
