"""Check a pyrecsurv analysis against R.

The names in __all__, the attributes of a report, and the pytest fixture `r_reference` are the public
interface. The modules inside the package are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crosscheck.errors import RError

if TYPE_CHECKING:
    from crosscheck.comparison import compare
    from crosscheck.scripts import results_of

__all__ = ["RError", "compare", "results_of"]
_HOMES = {"compare": "crosscheck.comparison", "results_of": "crosscheck.scripts"}


def __getattr__(name: str) -> Any:
    """pytest imports this package for its plugin on every run, so the engine loads only when it is needed."""
    if name not in _HOMES:
        raise AttributeError(f"module 'crosscheck' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)
