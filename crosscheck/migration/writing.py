"""analysis.py and test_analysis.py."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from crosscheck.checks import DIFFERS
from crosscheck.migration.preamble import FUNCTIONS
from crosscheck.migration.verdicts import NOT_SUPPORTED, SCRIPT, Direct, Verdict
from crosscheck.migration.wording import laid_out, place, quoted
from pyrecsurv.export import visible

ANALYSIS, TESTS = "analysis.py", "test_analysis.py"
WARNINGS = {DIFFERS: "DIFFERS from R", NOT_SUPPORTED: "is NOT CHECKED against R"}
MOST_ASSERTED = 50  # Numbers in one assertion.
IMPORTS = {"plt": "import matplotlib.pyplot as plt", "np": "import numpy as np", "pd": "import pandas as pd"}
IMPORTS["stats"] = "from scipy import stats"
WHOLE_TABLES = 'pd.set_option("display.max_columns", None, "display.max_rows", 1000, "display.width", 120)'
SAVING = """
if __name__ == "__main__":
    for number in plt.get_fignums():
        plt.figure(number).savefig(HERE / f"plot_{number}.png", dpi=150)
        print("Saved", HERE / f"plot_{number}.png")"""


def analysis_text(script_name: str, lines: Sequence[str], verdicts: Sequence[Verdict], folder: str) -> str:
    """`folder` is code for the R script's."""
    lines = list(_with_warnings(lines, verdicts))
    body = re.sub(r"\n{3,}", "\n\n", "\n".join(part for line in lines for part in laid_out(line))).strip("\n")
    plots = len(re.findall(r"^(?:_, )?ax = ", body, re.MULTILINE))
    settings = [WHOLE_TABLES] * bool(_uses("print", body, "(")) + ['plt.rcParams["figure.max_open_warning"] = 0'] * (
        plots > 5
    )
    if _uses("FOLDER", body, " /"):
        settings.insert(0, f"FOLDER = {folder}  # The R script's, where its data are.")
    body += f"\n{SAVING}" * bool(plots)
    if _uses("HERE", body, " /") or any("HERE" in line for line in settings):
        settings.insert(0, "HERE = Path(__file__).resolve().parent")
    functions = "\n\n".join(text for name, text in FUNCTIONS.items() if _uses(name, body, "("))
    rest = "\n\n".join(filter(None, ["\n".join(settings), functions and f"\n{functions}", body]))
    title = f"{script_name} in Python, by `pyrecsurv migrate`. report.html holds each call against R."
    blocks = [
        _docstring(title),
        "from pathlib import Path" * _uses("Path", rest, "("),
        "\n".join(line for name, line in IMPORTS.items() if _uses(name, rest, ".")),
        "import pyrecsurv as rs" * _uses("rs", rest, "."),
        rest,
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _with_warnings(lines: Sequence[str], verdicts: Sequence[Verdict]) -> Iterator[str]:
    waiting = {verdict.name: WARNINGS[verdict.verdict] for verdict in verdicts if verdict.verdict in WARNINGS}
    for line in lines:
        if (name := line.partition(" = rs.")[0]) and name in waiting:
            yield f"# {name} {waiting.pop(name)}. The report says why."
        yield line


def _uses(name: str, text: str, then: str) -> bool:
    code = "\n".join(line for line in text.split("\n") if not line.startswith("#"))
    return bool(re.search(rf"(?<![\w.]){name}{re.escape(then)}", code))


def _docstring(text: str) -> str:
    return '"""' + re.sub(r'["\\\s]', lambda found: " " if found[0].isspace() else "_", visible(text)) + '"""'


def test_name(verdict: Verdict) -> str:
    return f"test_{verdict.name}"


def tests_text(script_name: str, verdicts: Sequence[Verdict]) -> str:
    tests = "\n\n\n".join("\n".join(_test(verdict)) for verdict in verdicts if verdict.answer or verdict.direct)
    imports = [line for name, line in IMPORTS.items() if _uses(name, tests, ".")]
    head = [
        _docstring(f"{ANALYSIS} against R's recorded answers for {script_name}. Run pytest here: it needs no R."),
        "\nfrom pathlib import Path\n",
        *imports,
        "import pytest\n\nfrom crosscheck import results_of\n\n",
        '@pytest.fixture(scope="module")\ndef results():',
        f'    return results_of(Path(__file__).with_name("{ANALYSIS}"))',
    ]
    return "\n\n\n".join(filter(None, ["\n".join(head), tests])) + "\n"


def _test(verdict: Verdict) -> Iterator[str]:
    result = f"results[{quoted(verdict.name)}]"
    yield f"def {test_name(verdict)}(results{', r_reference' * bool(verdict.answer)}):"
    yield f'    """{verdict.function}(), {place(verdict.lines)}."""'
    if verdict.answer:
        yield f"    r_reference.check({result})"
    for direct in verdict.direct:
        yield from (f"    {line}" for line in _assertion(direct, result))


def _assertion(direct: Direct, result: str) -> Iterator[str]:
    """The script's own numbers, for a call that no recording covers."""
    theirs, check = np.ravel(direct.theirs), direct.check
    step = -(-len(theirs) // MOST_ASSERTED) or 1
    numbers = [f"{value:.10g}" if np.isfinite(value) else f'float("{value}")' for value in theirs[::step]]
    yield from laid_out(f"in_r = np.array([{', '.join(numbers)}])")
    yield f"here = np.ravel({direct.code.format(result)})" + f"[::{step}]" * (step > 1)
    scale = (
        "np.fmax(np.abs(in_r), 1)" if check.errors is None else f"{result}.se.to_numpy()" + f"[::{step}]" * (step > 1)
    )
    yield "assert np.array_equal(np.isnan(here), np.isnan(in_r))"
    yield f"assert not (np.abs(here - in_r) > {SCRIPT.limit:g} * {scale}).any()"
