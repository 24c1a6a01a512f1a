"""The pytest plugin. pytest loads it on every run, so it imports the engine only when a test checks a fit."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Any, NoReturn

import pytest

from crosscheck.errors import RError, UnusableReferenceError

if TYPE_CHECKING:
    from crosscheck.report import Report

REPLAYED, RECORDED, LIVE = "replayed", "recorded", "checked live"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("pyrecsurv", "checking fits against R")
    group.addoption("--r-record", action="store_true", help="Ask R, and store its answers beside the tests.")
    group.addoption("--r-live", action="store_true", help="Ask R, and neither read nor store references.")


def pytest_configure(config: pytest.Config) -> None:
    if config.getoption("r_record") and config.getoption("r_live"):
        raise pytest.UsageError("Give --r-record or --r-live, not both.")


def pytest_terminal_summary(terminalreporter: Any) -> None:
    calls = [report for reports in terminalreporter.stats.values() for report in reports if _is_call(report)]
    modes = Counter(mode for report in calls for key, mode in report.user_properties if key == "r_reference")
    if modes:
        terminalreporter.write_line(f"R references: {', '.join(f'{count} {mode}' for mode, count in modes.items())}")


def _is_call(report: Any) -> bool:
    return isinstance(report, pytest.TestReport) and report.when == "call"


@pytest.fixture
def r_reference(request: pytest.FixtureRequest) -> Checker:
    """Its check(fit) fails unless the fit agrees with R: as recorded, or live with --r-record or --r-live."""
    return Checker(request.node)


class Checker:
    def __init__(self, test: pytest.Item) -> None:
        self._test = test
        self._names: list[str | None] = []
        self._mode = (
            RECORDED if test.config.getoption("r_record") else LIVE if test.config.getoption("r_live") else REPLAYED
        )

    def check(self, fit: Any, name: str | None = None, *, timeout: float | None = None) -> Report:
        """Fail the test unless `fit` agrees with R. Several checks in a test go by their order, or by `name`."""
        from crosscheck.references import FOLDER

        try:
            report = self._report(fit, self._key(name), timeout)
        except UnusableReferenceError as error:
            _fail(
                f'{error}\nWhere R is installed, run: pytest --r-record "{self._test.nodeid}"\nThen commit {FOLDER}/.'
            )
        except RError as error:
            _fail(f"{error}\n`pyrecsurv doctor` tells what is installed.")
        self._test.user_properties.append(("r_reference", self._mode))
        if not report.ok:
            _fail(str(report))
        return report

    def _report(self, fit: Any, key: str, timeout: float | None) -> Report:
        from crosscheck import references
        from crosscheck.answers import Answer
        from crosscheck.bridge.worker import SHARED, TIMEOUT
        from crosscheck.comparison import report_of, time_limit
        from crosscheck.twins import origin_of, twin_for

        origin = origin_of(fit)
        twin = twin_for(fit, origin)
        path = self._test.path.parent / references.FOLDER / self._test.path.stem / references.file_name(key)
        unseeded = origin.arguments.get("seed", 0) is None and getattr(fit, "seed", None) is not None
        # The draws of fit_distributions give only its p-values, which R does not check.
        if self._mode != LIVE and unseeded and origin.function != "fit_distributions":
            _fail(f"This fit draws random numbers, so no recording can match it. Give {origin.function}() a seed.")
        if self._mode == REPLAYED:
            return report_of(origin, twin, references.read(path, origin))
        answer = Answer.live(twin, SHARED, time_limit(TIMEOUT if timeout is None else timeout))
        if self._mode == RECORDED:
            references.write(path, origin, answer)
        return report_of(origin, twin, answer)

    def _key(self, name: str | None) -> str:
        if name is not None and name in self._names:
            _fail(f"This test has two checks called {name!r}.")
        self._names.append(name)
        test = "::".join(node.name for node in self._test.listchain() if isinstance(node, pytest.Class | pytest.Item))
        if name is not None:
            return f"{test} {name}"
        return test if self._names.count(None) == 1 else f"{test} #{self._names.count(None)}"


def _fail(message: str) -> NoReturn:
    raise pytest.fail.Exception(message, pytrace=False) from None
