"""Running cases: live where R has the packages, and from the recording where not."""

import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import as_completed
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import metadata, util
from typing import Self

from crosscheck import references
from crosscheck.answers import Answer
from crosscheck.bridge.installation import Installation
from crosscheck.bridge.pool import Pool
from crosscheck.bridge.worker import TIMEOUT, Worker
from crosscheck.checks import DIFFERS, NOT_COMPARED, Finding, judged
from crosscheck.comparison import report_of
from crosscheck.errors import RError, UnusableReferenceError
from crosscheck.report import Report
from crosscheck.suite.cases import Case, SecondOpinion
from crosscheck.twins import Twin, origin_of, twin_for
from pyrecsurv.errors import InputError
from pyrecsurv.origin import Origin
from pyrecsurv.spatial._extra import MissingExtraError

LIVE, RECORDED, LIFELINES, NOT_RUN = "live", "recorded", "lifelines", "not run"


@dataclass(frozen=True)
class Outcome:
    name: str
    source: str
    findings: Sequence[Finding] = ()
    report: Report | None = None
    error: str = ""  # Why there is no comparison.
    missing: Sequence[str] = ()  # What it would take to run live.

    @property
    def faults(self) -> list[str]:
        """A built-in case must compare all that it declares."""
        faulty = [found for found in self.findings if found.verdict in (DIFFERS, NOT_COMPARED)]
        return [self.error] if self.error else [f"{found.quantity}: {found.detail}" for found in faulty]


@dataclass(frozen=True)
class Prepared:
    """A case whose pyrecsurv side is done."""

    case: Case
    origin: Origin
    twin: Twin

    @classmethod
    def of(cls, case: Case) -> Self:
        with _quietly():
            result = case.run()
            origin = origin_of(result)
            return cls(case, origin, twin_for(result, origin))

    def live(self, worker: Worker, record: bool = False) -> Outcome:
        try:
            answer = Answer.live(self.twin, worker, TIMEOUT)
        except RError as error:
            return Outcome(self.case.name, LIVE, error=str(error))
        if record:
            references.write(self.case.reference, self.origin, answer)
        return self._outcome(LIVE, answer)

    def recorded(self, missing: Sequence[str] = ()) -> Outcome:
        try:
            return self._outcome(RECORDED, references.read(self.case.reference, self.origin), missing)
        except UnusableReferenceError as error:
            return Outcome(self.case.name, RECORDED, error=str(error), missing=missing)

    def _outcome(self, source: str, answer: Answer, missing: Sequence[str] = ()) -> Outcome:
        report = report_of(self.origin, self.twin, answer)
        return Outcome(self.case.name, source, report._findings, report, missing=missing)


@contextmanager
def _quietly() -> Iterator[None]:
    """Some cases are doubtful on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        yield


def lifelines_version() -> str | None:
    return metadata.version("lifelines") if util.find_spec("lifelines") else None


def second_opinion(case: SecondOpinion) -> Outcome:
    if lifelines_version() is None:
        return Outcome(case.name, NOT_RUN, missing=["lifelines"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # lifelines' own, on pandas' deprecations.
        return Outcome(case.name, LIFELINES, [judged(check, theirs) for check, theirs in case.run()])


def lacking(packages: Collection[str], worker: Worker) -> dict[str, str]:
    """For each of the R packages that cannot run here, what is missing: itself, or R or rpy2."""
    installation = Installation.found()
    if installation.problem:
        return dict.fromkeys(packages, "R" if installation.r_problem else "rpy2")
    try:
        installed = worker.installed(sorted(packages))
    except RError:
        return dict.fromkeys(packages, "an R that starts")
    return {package: package for package in packages if package not in installed}


def run_suite(
    cases: Sequence[Case | SecondOpinion],
    *,
    live: bool = False,
    record: bool = False,
    jobs: int | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Outcome]:
    """`live` refuses to run unless all can run live. `record` stores R's answers of those that do."""
    outcomes: dict[str, Outcome] = {}

    def finish(outcome: Outcome) -> None:
        outcomes[outcome.name] = outcome
        if progress is not None:
            progress(len(outcomes), len(cases))

    prepared = []
    for case in cases:
        try:
            prepared += [Prepared.of(case)] if isinstance(case, Case) else []
        except MissingExtraError:
            finish(Outcome(case.name, NOT_RUN, missing=["pyrecsurv[spatial]"]))
        except Exception as error:  # A broken engine fails its cases, and the others still run.
            finish(Outcome(case.name, NOT_RUN, error=f"pyrecsurv failed: {type(error).__name__}: {error}"))
    opinions = [case for case in cases if isinstance(case, SecondOpinion)]
    with Pool(jobs) as pool:
        lacks = pool.submit(partial(lacking, {package for one in prepared for package in one.twin.packages})).result()
        absent = {*lacks.values(), *(["lifelines"] if opinions and lifelines_version() is None else [])}
        absent |= {need for outcome in outcomes.values() for need in outcome.missing}
        if live and absent:
            names = ", ".join(sorted(absent))
            raise InputError(f"Not every case can run live. Missing: {names}. `pyrecsurv doctor` tells what to do.")
        for one in prepared:
            if missing := sorted({lacks[package] for package in one.twin.packages if package in lacks}):
                finish(one.recorded(missing))
        # Those that need the most packages tend to be the slowest, so they go first.
        waiting = sorted(
            (one for one in prepared if one.case.name not in outcomes), key=lambda one: -len(one.twin.packages)
        )
        for done in as_completed([pool.submit(partial(one.live, record=record)) for one in waiting]):
            finish(done.result())
    for opinion in opinions:
        finish(second_opinion(opinion))
    return [outcomes[case.name] for case in cases]
