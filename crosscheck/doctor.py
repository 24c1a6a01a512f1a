"""What this machine has for live checks, and what to do about the rest."""

import platform
from importlib.util import find_spec

from crosscheck.bridge.installation import Installation, how_to_install
from crosscheck.bridge.worker import Worker
from crosscheck.errors import RError
from crosscheck.suite.running import lifelines_version
from pyrecsurv import __version__
from pyrecsurv.spatial._extra import FOR_MAPS, FOR_SAMPLING

PACKAGES = {  # With what each one checks.
    "survival": "coxph, recurrent and the other survival models",
    "mice": "pool",
    "mitml": "wald_test of a pooled fit",
    "COMPoissonReg": "glm_cmp, its distributions and rec_ev_fit",
    "hermite": "glm_hermite and the Hermite distribution",
    "lme4": "glmer and lmer",
    "actuar": "PhaseType and fit_phase_type",
    "MASS": "glm_nb and fit_distributions",
    "pscl": "zeroinfl",
    "sandwich": "the robust errors of glm and glm_nb",
    "prodlim": "pseudo_values",
    "geepack": "pseudo_regression",
    "miRecSurv": "rec_ev_fit",
    "survsim": "rec_ev_sim",
    "frailtypack": "frailty_penal",
    "msm": "PhaseTypeModel",
    "sf": "the maps of neighbours",
    "spdep": "neighbours",
    "rjags": "bym",
}
EXTRAS = {"spatial": ("maps and bym", FOR_MAPS + FOR_SAMPLING), "cluster": ("Dask clusters", ("distributed",))}


def diagnosis() -> str:
    here = Installation.found()
    lines = [
        _line("pyrecsurv", f"{__version__}, on Python {platform.python_version()}"),
        _line("R", here.r_version and f"{here.r_version}, in {here.r_home}", here.r_problem),
        _line("rpy2", here.rpy2_version, here.rpy2_problem),
    ]
    installed = None
    if not here.problem:
        try:
            with Worker() as worker:
                installed = worker.installed(list(PACKAGES))
                lines += [_package(name, installed.get(name), worker) for name in PACKAGES]
                lines += _text_order(worker)
        except RError as error:
            again = f'pip install --force-reinstall --no-cache-dir "{here.requirement}"'
            lines.append(_line("R's start", "failed", f"{error}\nIf rpy2 was built for another R, run: {again}"))
    if installed is None:
        lines += [_line(name, f"unknown until R runs; it checks {use}") for name, use in PACKAGES.items()]
    lifelines = lifelines_version()
    lines.append(
        _line("lifelines", lifelines, None if lifelines else "For a second opinion, run: pip install lifelines==0.30.0")
    )
    lines += [_extra(name, *needs) for name, needs in EXTRAS.items()]
    closing = "Live checks cannot run yet." if installed is None else "Live checks run with the packages that R has."
    return "\n".join([*lines, "", f"{closing} Models and recorded references need no R."])


def _package(name: str, version: str | None, worker: Worker) -> str:
    if version is None:
        return _line(name, None, f"It checks {PACKAGES[name]}. {how_to_install(name)}")
    try:
        worker.call("list", {}, [name])
    except RError as error:
        return _line(name, f"{version}, but does not load", f"{error}\n{how_to_install(name)}")
    return _line(name, version)


def _extra(name: str, use: str, modules: tuple[str, ...]) -> str:
    if all(map(find_spec, modules)):
        return _line(f"[{name}]", "installed")
    return _line(f"[{name}]", None, f'For {use}, run: pip install "pyrecsurv[{name}]"')


def _text_order(worker: Worker) -> list[str]:
    if list(worker.call("sort", {"x": ["B", "a"]}).value) == ["a", "B"]:
        return []
    mend = "R will choose other reference levels for text. Add the locale en_US.UTF-8, or use categorical columns."
    return [_line("text order", "by code point", mend)]


def _line(name: str, found: str | None, mend: str | None = None) -> str:
    return f"{name:<15}{found or 'missing'}" + "".join(f"\n{'':<15}{line}" for line in (mend or "").splitlines())
