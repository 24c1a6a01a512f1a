"""Whether a translated call gives what the script got.

There are two checks. The twin has R repeat the Python call, and compares all that it can. The main numbers of the
script's own result are then compared too, since a twin would repeat a wrong translation just as faithfully.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from crosscheck.answers import Answer
from crosscheck.bridge.pool import Pool
from crosscheck.bridge.worker import Worker
from crosscheck.checks import AGREES, DIFFERS, EXPLAINED, Check, judged
from crosscheck.comparison import report_of
from crosscheck.errors import RError
from crosscheck.migration.calls import has_rs_draws
from crosscheck.migration.events import Call, Lines
from crosscheck.migration.values import Matrix, same
from crosscheck.report import Report, explanation
from crosscheck.scripts import Called
from crosscheck.tolerances import Tolerance
from crosscheck.twins import Twin, origin_of, twin_for
from crosscheck.twins.frailty_penal import default_arguments
from pyrecsurv.cox.anova_table import Anova
from pyrecsurv.cox.concordance import Concordance
from pyrecsurv.curves.result import SurvivalCurves
from pyrecsurv.errors import InputError, joined
from pyrecsurv.parametric.penal.result import PenalFit
from pyrecsurv.results import Fit

NOT_SUPPORTED = "not supported"
VERDICTS = AGREES, EXPLAINED, DIFFERS, NOT_SUPPORTED
SCRIPT = Tolerance.R_DEFAULTS  # A script runs with R's default controls.
DEFAULT_SEARCH = "With the script's criteria, kappa and order of rows, frailtyPenal ends elsewhere than in this check."
OTHER_VALUE = "The result is not the one that the script got."
OTHER_DRAWS = "Its random numbers are not those that the script drew."


@dataclass(frozen=True, eq=False)
class Direct:
    """Numbers of the script's own result, and how to get them from the Python one."""

    check: Check
    code: str  # With {} for the result.
    theirs: Any


@dataclass(frozen=True, eq=False)
class Verdict:
    function: str
    lines: Lines
    text: str
    verdict: str
    reasons: tuple[str, ...] = ()
    name: str = ""  # Of the result, in the Python program.
    code: str = ""
    result: Any = None
    answer: Answer | None = None  # The twin's.
    report: Report | None = None
    direct: tuple[Direct, ...] = ()  # What a test must assert itself.


def verdict_on(call: Call, name: str, code: str, result: Any, pool: Pool, timeout: float) -> Future[Verdict]:
    """R works on it while the rest of the script is translated."""
    found = Verdict(call.function, call.lines, call.text, AGREES, name=name, code=code, result=result)
    if "parameters" in call.gist:  # frailtypack has the splines of timedep() terms only at the end of these.
        call = replace(call, gist=call.gist | {"coefficients": call.gist["parameters"].tail(len(result.coef))})

    def checked(check: Callable[..., Verdict], *arguments: Any) -> Verdict:
        try:
            return check(found, call, *arguments)
        except Exception as error:  # The other calls are still worth having.
            reason = f"It runs, but its check failed with {type(error).__name__}: {error}"
            return replace(found, verdict=NOT_SUPPORTED, reasons=(reason,))

    try:
        twin = twin_for(result, origin_of(result))
    except Exception as error:  # Mostly a refusal: R has no counterpart.
        return settled(checked(_by_script_alone, str(error)))
    return pool.submit(partial(checked, _by_twin, twin, timeout))


def settled(verdict: Verdict) -> Future[Verdict]:
    future: Future[Verdict] = Future()
    future.set_result(verdict)
    return future


def _by_twin(found: Verdict, call: Call, twin: Twin, timeout: float, worker: Worker) -> Verdict:
    result, origin = found.result, origin_of(found.result)
    try:
        answer = Answer.live(twin, worker, timeout)
    except (InputError, RError) as error:
        return _by_script_alone(found, call, str(error).splitlines()[0])
    report = report_of(origin, twin, answer)
    faults = [f"{one.quantity}: {one.detail}" for one in report._findings if one.verdict == DIFFERS]
    explained = [one for one in report._findings if one.verdict == EXPLAINED]
    causes = [
        f"In {_few([one.quantity for one in explained if one.explanation == key])}: {explanation(key)[0]}"
        for key in dict.fromkeys(one.explanation for one in explained)
    ]
    found = replace(found, answer=answer, report=report)
    if not has_rs_draws(call):
        causes.append(OTHER_DRAWS)
    elif own := list(_against_script(call, result, twin, answer, bool(causes))):
        if isinstance(result, PenalFit) and _is_frailtypacks_default(call, result, worker, timeout):
            causes += [DEFAULT_SEARCH, own[0]]
        else:
            faults = own + _stopped_short(call, result) + faults
            found = replace(found, direct=tuple(_direct(call, result)))
    if faults or not report.ok:
        return replace(found, verdict=DIFFERS, reasons=tuple(faults))
    return replace(found, verdict=EXPLAINED if causes else AGREES, reasons=tuple(dict.fromkeys(causes)))


def _is_frailtypacks_default(call: Call, fit: PenalFit, worker: Worker, timeout: float) -> bool:
    """Whether R gives the script's coefficients for the Python call, once it has its default controls back."""
    try:
        arguments = default_arguments(fit, origin_of(fit).arguments)
        again = worker.call("frailty_penal_by_default", arguments, ["frailtypack"], timeout).value
    except (InputError, RError):
        return False
    check = Check("coefficients", fit.coef, SCRIPT, errors=fit.se)
    return "coefficients" in call.gist and _repeats(check, again.to_numpy(), _numbers(call.gist["coefficients"]))


def _stopped_short(call: Call, result: Any) -> list[str]:
    steering = [one.name for one in call.arguments if one.name in ("control", "init")]
    if (
        steering
        and isinstance(result, Fit)
        and result.loglik > _numbers(call.gist.get("log-likelihood", pd.Series([np.inf])))[0]
    ):
        return [f"pyrecsurv's likelihood is higher. With the script's {joined(steering)}, R may have stopped short."]
    return []


def _few(quantities: list[str]) -> str:
    return joined(quantities if len(quantities) < 5 else [*quantities[:3], f"{len(quantities) - 3} more"])


def _against_script(call: Call, result: Any, twin: Twin, answer: Answer, explained: bool) -> Iterator[str]:
    """Where a difference is explained, the script must have got the very number that the explanation is about."""
    checks = [check for check in twin.checks if check.name in call.gist and check.size]
    for check in checks:
        theirs, entry = _numbers(call.gist[check.name]), answer.values[check.name]
        loose = _loosened(check)
        if (finding := judged(loose, theirs)).verdict == AGREES:
            continue
        if not isinstance(entry, dict) or "value" not in entry or not _repeats(loose, entry["value"], theirs):
            yield f"The script's own {check.name}: {finding.detail}"
    if isinstance(result, Called):
        if not _is_the_scripts(call, result) and not (explained and _is_rs(call, result, answer)):
            yield OTHER_VALUE
    elif not checks:
        direct = list(_direct(call, result))
        yield from _faults(direct) if direct else ["The script's own result could not be compared."]


def _is_the_scripts(call: Call, result: Called) -> bool:
    return same(result.value, call.value, Tolerance.NEWTON.limit)


def _is_rs(call: Call, result: Called, answer: Answer) -> bool:
    """Whether the script's frame or vector passes the twin's checks as R's own value."""
    try:
        checks = twin_for(replace(result, value=_cells(call.value)), result._origin).checks
    except (ValueError, TypeError, KeyError):
        return False
    entries = (answer.values.get(check.name) for check in checks)
    own = (entry.get("value") if isinstance(entry, dict) else entry for entry in entries)
    return all(judged(_loosened(check), entry).verdict == AGREES for check, entry in zip(checks, own, strict=True))


def _loosened(check: Check) -> Check:
    kept = check.tolerance is Tolerance.EXACT or check.tolerance.limit > SCRIPT.limit
    return check if kept else replace(check, tolerance=SCRIPT)


def _repeats(check: Check, twins: Any, scripts: Any) -> bool:
    if twins is None or np.size(twins) != np.size(check.ours):
        return False
    return judged(replace(check, ours=np.reshape(twins, np.shape(check.ours))), scripts).verdict == AGREES


def _by_script_alone(found: Verdict, call: Call, why: str) -> Verdict:
    result = found.result
    direct = tuple(_direct(call, result)) if has_rs_draws(call) else ()
    if not direct:
        return replace(found, verdict=NOT_SUPPORTED, reasons=(f"It runs, but nothing could check it. {why}",))
    faults = tuple(_faults(direct))
    if isinstance(result, Called) and not faults and not _is_the_scripts(call, result):
        faults = (OTHER_VALUE,)
    compared = " and ".join(one.check.name for one in direct)
    remark = f"Compared with the script's own result alone ({compared}). {why}"
    return replace(found, verdict=DIFFERS if faults else AGREES, reasons=(*faults, remark), direct=direct)


def _faults(direct: Any) -> Iterator[str]:
    for one in direct:
        if (finding := judged(one.check, one.theirs)).verdict != AGREES:
            yield f"The script's own {one.check.name}: {finding.detail}"


def _direct(call: Call, result: Any) -> Iterator[Direct]:
    def one(name: str, code: str, ours: Any, **more: Any) -> Iterator[Direct]:
        if name in call.gist:
            yield Direct(Check(name, ours, SCRIPT, **more), code, _numbers(call.gist[name]))

    if isinstance(result, Fit):
        yield from one("coefficients", "{}.coef", result.coef, errors=result.se)
        if not isinstance(result, PenalFit):
            yield from one("log-likelihood", "{}.loglik", result.loglik)
    elif isinstance(result, SurvivalCurves):
        yield from one("survival", '{}.tidy().query("n_event > 0")["surv"]', result.tidy().query("n_event > 0")["surv"])
    elif isinstance(result, Anova):
        yield from one("chi-square", '{}.table["chisq"][1:]', result.table["chisq"][1:])
    elif isinstance(result, Concordance):
        yield from one("concordance", "{}.concordance", result.concordance)
    elif isinstance(result, Called) and isinstance(call.value, pd.Series | pd.DataFrame | Matrix):
        ours, theirs = (
            pd.DataFrame(side)
            for side in ([result.value] if np.isscalar(result.value) else result.value, _cells(call.value))
        )
        code = 'pd.DataFrame({}.value).select_dtypes("number").sum()' if np.ndim(result.value) else "{}.value"
        sums = [side.select_dtypes("number").sum().to_numpy(float) for side in (ours, theirs)]
        yield Direct(Check("column sums", sums[0], SCRIPT), code, sums[1])


def _cells(value: Any) -> Any:
    return value.cells if isinstance(value, Matrix) else value


def _numbers(value: Any) -> Any:
    return _cells(value).to_numpy(float, na_value=np.nan)
