"""What a shared or a joint frailty model prints."""

import numpy as np
import pandas as pd

from pyrecsurv.errors import counted
from pyrecsurv.parametric.penal.hazards import HAZARDS
from pyrecsurv.parametric.penal.result import PREFIXES, PenalFit
from pyrecsurv.printing import Block, number, p_value, rounded


def summary_blocks(fit: PenalFit) -> list[Block]:
    table, recurrent = fit._coefficient_table(), len(fit._design.sides[0].x)
    tables: list[Block] = [table]
    if fit._design.joint:
        terminal = table.iloc[recurrent:].rename(index=lambda name: name.removeprefix(PREFIXES[1]))
        parts = {"Recurrences:": table.iloc[:recurrent], "Terminal event:": terminal}
        tables = [block for title, part in parts.items() if len(part) for block in (title, part)]
    return [_heading(fit), *tables, _frailty(fit), hazard_line(fit), _weibull(fit), _likelihood(fit)]


def _heading(fit: PenalFit) -> str:
    design, law = fit._design, {"Gamma": "gamma", "LogN": "log-normal"}[fit._estimate.law.kind]
    title = f"{'Joint' if design.joint else 'Shared'} {law} frailty model"
    lines = [f"{title if design.cluster_term else 'Proportional hazards model'}: {fit.formula}"]
    sizes = [counted(fit.n, "row"), counted(fit.n_events, "recurrence" if design.joint else "event")]
    if design.cluster_term:
        sizes.insert(1, counted(len(design.ids), "subject" if design.joint else "cluster"))
    if fit.n_deaths is not None:
        lines.append(f"Terminal event: {design.terminal_formula}")
        sizes.append(counted(fit.n_deaths, "terminal event"))
    clock = "; calendar time" if design.calendar else "; gap time" if design.joint else ""
    return "\n".join([*lines, f"{', '.join(sizes)}{clock}{'; left truncation' * design.truncated}."])


def _frailty(fit: PenalFit) -> str:
    if fit.theta is None or fit.theta_se is None:
        return ""
    if fit.theta == 0:
        return "Frailty variance (theta): 0."
    name = "Frailty variance" if fit._estimate.law.kind == "Gamma" else "Variance of the log frailty"
    lines = [f"{name} (theta): {number(fit.theta)} (se {number(fit.theta_se)})."]
    p = p_value(float(fit.tests["p_value"].iloc[0]))
    p = f"p {p[0]} {p[1:]}" if p.startswith("<") else f"p = {p}"
    if fit.alpha is not None and fit.alpha_se is not None:
        value = "fixed at 1" if np.isnan(fit.alpha_se) else f"{number(fit.alpha)} (se {number(fit.alpha_se)}), {p}"
        lines.append(f"Its power in the terminal hazard (alpha): {value}.")
    if "frailty variance" in fit.tests.index:
        lines.insert(1, f"Likelihood ratio against no frailty: {rounded(fit.tests['statistic'].iloc[0], 2)}, {p}.")
    return "\n".join(lines)


def hazard_line(fit: PenalFit) -> str:
    hazards = fit._hazards
    text = f"Baseline hazard: {HAZARDS[hazards.kind]}"
    if fit.kappa is not None:
        kappa = ", ".join(f"{kappa:.4g}" for kappa in fit.kappa)
        text += f"; {hazards.pieces[0] + 1} knots, kappa {kappa}{' by cross-validation' * hazards.cross_validation}"
    elif hazards.kind != "Weibull":
        text += f"; {''.join(f'{n} and ' for n in hazards.pieces[:-1])}{counted(hazards.pieces[-1], 'interval')}"
    return f"{text}{f', by {term}' if (term := fit._design.sides[0].strata_term) else ''}."


def _weibull(fit: PenalFit) -> Block:
    if fit._hazards.kind != "Weibull":
        return ""
    table = fit.hazard_parameters
    labels = (table["event"] if fit._design.joint else "") + " " + table["stratum"] + " " + table["term"]
    cells = pd.DataFrame({"estimate": table["estimate"].map(number), "se": table["std_error"].map(number)})
    return cells.set_axis([" ".join(label.split()) for label in labels])


def _likelihood(fit: PenalFit) -> str:
    text = f"{'Log' if fit.theta is None else 'Marginal log'}-likelihood {rounded(fit.loglik, 2)}"
    if fit.lcv is None:
        return f"{text}, AIC {rounded(fit.aic, 2)}."
    return (
        f"{text}; penalised {rounded(fit.loglik_penal, 2)}.\n"
        f"Effective parameters {rounded(fit.df, 2)}, AIC {rounded(fit.aic, 2)}, LCV {rounded(fit.lcv, 5)}."
    )
