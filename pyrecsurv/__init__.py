"""Recurrent-event survival analysis in native Python, checked against R.

The names in __all__, and the attributes of their results that do not begin with an underscore, are the
public interface. The modules inside the package are private.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from pyrecsurv.caches import settle_matplotlib as _settle_matplotlib

if TYPE_CHECKING:
    from pyrecsurv import distributions, multilevel, multistate, spatial
    from pyrecsurv.counts.cmp import glm_cmp
    from pyrecsurv.counts.comparison import compare_counts
    from pyrecsurv.counts.glm import glm, glm_nb
    from pyrecsurv.counts.hermite import glm_hermite
    from pyrecsurv.counts.zeroinfl import zeroinfl
    from pyrecsurv.cox.anova import anova
    from pyrecsurv.cox.basehaz import basehaz
    from pyrecsurv.cox.concordance import concordance
    from pyrecsurv.cox.model import coxph
    from pyrecsurv.cox.zph import cox_zph
    from pyrecsurv.curves.survdiff import survdiff
    from pyrecsurv.curves.survfit import survfit
    from pyrecsurv.data import datasets
    from pyrecsurv.data.reading import read
    from pyrecsurv.errors import ConvergenceWarning, InputError
    from pyrecsurv.forest import forest_plot
    from pyrecsurv.formula.matrix import model_matrix
    from pyrecsurv.imputation.ampute import ampute
    from pyrecsurv.imputation.impute import impute
    from pyrecsurv.imputation.pooling import pool
    from pyrecsurv.mixed.model import glmer, lmer
    from pyrecsurv.parametric.penal.model import frailty_penal
    from pyrecsurv.parametric.survreg import survreg
    from pyrecsurv.records.check import survcheck
    from pyrecsurv.records.spells import spells
    from pyrecsurv.records.split import surv_split
    from pyrecsurv.recurrent.diagnose import diagnose
    from pyrecsurv.recurrent.event_chart import event_chart
    from pyrecsurv.recurrent.hazards import episode_hazards
    from pyrecsurv.recurrent.mean_cumulative import mean_cumulative
    from pyrecsurv.recurrent.mirecsurv import rec_ev_fit
    from pyrecsurv.recurrent.model import recurrent
    from pyrecsurv.recurrent.table import layout
    from pyrecsurv.report.writing import report
    from pyrecsurv.simulation.bootstrap import bootstrap
    from pyrecsurv.simulation.cohort import simulate_cohort
    from pyrecsurv.simulation.running import open_study, replicate
    from pyrecsurv.simulation.survsim import rec_ev_sim

__version__ = "0.1.0"
__all__ = [
    "ConvergenceWarning",
    "InputError",
    "ampute",
    "anova",
    "basehaz",
    "bootstrap",
    "compare_counts",
    "concordance",
    "cox_zph",
    "coxph",
    "datasets",
    "diagnose",
    "distributions",
    "episode_hazards",
    "event_chart",
    "forest_plot",
    "frailty_penal",
    "glm",
    "glm_cmp",
    "glm_hermite",
    "glm_nb",
    "glmer",
    "impute",
    "layout",
    "lmer",
    "mean_cumulative",
    "model_matrix",
    "multilevel",
    "multistate",
    "open_study",
    "pool",
    "read",
    "rec_ev_fit",
    "rec_ev_sim",
    "recurrent",
    "replicate",
    "report",
    "simulate_cohort",
    "spatial",
    "spells",
    "surv_split",
    "survcheck",
    "survdiff",
    "survfit",
    "survreg",
    "zeroinfl",
]

# Each name loads on first use, so that start-up does not grow with every model.
_MODULES = {
    "multilevel": ".multilevel",
    "datasets": ".data.datasets",
    "distributions": ".distributions",
    "multistate": ".multistate",
    "spatial": ".spatial",
}
_HOMES = {
    "ConvergenceWarning": ".errors",
    "InputError": ".errors",
    "ampute": ".imputation.ampute",
    "anova": ".cox.anova",
    "basehaz": ".cox.basehaz",
    "bootstrap": ".simulation.bootstrap",
    "compare_counts": ".counts.comparison",
    "concordance": ".cox.concordance",
    "cox_zph": ".cox.zph",
    "coxph": ".cox.model",
    "diagnose": ".recurrent.diagnose",
    "episode_hazards": ".recurrent.hazards",
    "event_chart": ".recurrent.event_chart",
    "forest_plot": ".forest",
    "frailty_penal": ".parametric.penal.model",
    "glm": ".counts.glm",
    "glm_cmp": ".counts.cmp",
    "glm_hermite": ".counts.hermite",
    "glm_nb": ".counts.glm",
    "glmer": ".mixed.model",
    "impute": ".imputation.impute",
    "layout": ".recurrent.table",
    "lmer": ".mixed.model",
    "mean_cumulative": ".recurrent.mean_cumulative",
    "model_matrix": ".formula.matrix",
    "open_study": ".simulation.running",
    "pool": ".imputation.pooling",
    "read": ".data.reading",
    "rec_ev_fit": ".recurrent.mirecsurv",
    "rec_ev_sim": ".simulation.survsim",
    "recurrent": ".recurrent.model",
    "replicate": ".simulation.running",
    "report": ".report.writing",
    "simulate_cohort": ".simulation.cohort",
    "spells": ".records.spells",
    "surv_split": ".records.split",
    "survcheck": ".records.check",
    "survdiff": ".curves.survdiff",
    "survfit": ".curves.survfit",
    "survreg": ".parametric.survreg",
    "zeroinfl": ".counts.zeroinfl",
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'pyrecsurv' has no attribute '{name}'")
        module = import_module(_MODULES.get(name) or _HOMES[name], __name__)
        return vars(self).setdefault(name, module if name in _MODULES else getattr(module, name))

    def __setattr__(self, name: str, value: Any) -> None:
        """Importing the folder `recurrent` or `report` must not put it in the place of the function."""
        if not (name in _HOMES and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __reduce__(self) -> tuple[Any, ...]:
        """A function that is sent to a worker takes `rs` along, and cloudpickle knows only plain modules."""
        return import_module, (__name__,)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
_settle_matplotlib()
