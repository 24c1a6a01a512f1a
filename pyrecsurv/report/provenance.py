"""The sections on agreement with R, and on what it takes to repeat the analysis."""

import platform
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Protocol, runtime_checkable

import pandas as pd

from pyrecsurv import __version__
from pyrecsurv.imputation.pooling import PooledFit
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Block
from pyrecsurv.report.cohort import underlying
from pyrecsurv.report.page import Page
from pyrecsurv.results import Fit
from pyrecsurv.simulation.bootstrap import BootstrapFit
from pyrecsurv.spatial._result import BymFit

LIBRARIES = ["numpy", "scipy", "pandas", "numba", "matplotlib"]
LONGEST_LIST = 12  # Of the values in a call. A longer one may have a value for each patient.


@runtime_checkable
class Agreement(Protocol):
    """What crosscheck.compare() returns."""

    @property
    def ok(self) -> bool: ...

    @property
    def seconds(self) -> float: ...

    @property
    def versions(self) -> dict[str, str]: ...

    def _blocks(self) -> list[Block]: ...

    def _remarks(self) -> str: ...


def add_agreement(page: Page, agreement: Agreement | str) -> None:
    """Text tells why R gave no answer."""
    page.heading("Agreement with R")
    if isinstance(agreement, str):
        page.banner(agreement, "warning")
        return
    verdict, *rest = agreement._blocks()
    page.banner(str(verdict), "" if agreement.ok else "failed")
    for block in [*rest, agreement._remarks()]:
        if isinstance(block, str):
            page.paragraph(block, small=True)
        else:
            page.table(
                ["Quantity", *map(str.capitalize, block)], block.itertuples(), tones={"DIFFERS": "failed"}, labels=1
            )


def add_provenance(page: Page, fit: Fit, source: Mapping[str, str], command: str) -> None:
    page.heading("Versions and seed")
    libraries = [*LIBRARIES, *["jax", "numpyro"] * isinstance(underlying(fit), BymFit)]
    facts = {
        "Seed": _seeds(fit),
        "pyrecsurv": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "Libraries": ", ".join(f"{name} {version(name)}" for name in libraries),
        "Written": datetime.now().astimezone().isoformat(" ", "minutes"),
    }
    page.facts({**source, **facts})
    page.code(command or call_of(fit))


def _seeds(fit: Fit) -> str:
    if isinstance(fit, BootstrapFit):
        own = getattr(fit.fit, "seed", None)
        return f"{fit.seed}, of the bootstrap{'' if own is None else f'; {own}, of the fit'}"
    seed = getattr(fit, "seed", None)
    if isinstance(fit, PooledFit) and (seed is None or getattr(fit, "_of_frames", False)):
        return (
            f"{'' if seed is None else f'{seed}. '}The imputed data sets have their own, which the fit does not know."
        )
    return "None: the fit draws no random numbers." if seed is None else str(seed)


def call_of(fit: Fit) -> str:
    """The call that made the fit, with the seed that it drew. Arrays and other objects are shown as dots."""
    origin = (fit.fit if isinstance(fit, BootstrapFit) else fit)._origin
    if origin is None or origin.function == "pool":
        return ""
    package = origin.module.split(".")[1]
    name = f"rs.{f'{package}.' * (package in ('multilevel', 'spatial'))}{origin.function}"
    seed = getattr(underlying(fit), "seed", None)
    arguments = [f"    {key}={text},\n" for key, text in _arguments(origin, seed).items()]
    return f"{name}(\n{''.join(arguments)})"


def _arguments(origin: Origin, seed: int | None) -> dict[str, str]:
    given = {name: value for name, value in origin.arguments.items() if name not in origin.omitted}
    texts = {name: "data" if name == "data" else _literal(value) for name, value in given.items()}
    return texts if seed is None else texts | {"seed": str(seed)}


def _literal(value: object) -> str:
    if isinstance(value, list | tuple) and len(value) <= LONGEST_LIST:
        return f"[{', '.join(map(_literal, value))}]"
    if value is None or pd.api.types.is_scalar(value):
        return repr(getattr(value, "item", lambda: value)())
    return "..."
