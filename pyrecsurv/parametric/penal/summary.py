"""What a frailty model prints."""

import pandas as pd

from pyrecsurv.errors import counted
from pyrecsurv.parametric.penal.hazards import HAZARDS
from pyrecsurv.parametric.penal.result import PREFIXES, TESTS, PenalFit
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
    design, law = fit._design, {"Gamma": "gamma", "LogN": "log-normal"}[fit._estimate.levels.law.kind]
    specials = design.specials
    kinds = ["general"] * design.general + ["joint"] * design.joint + ["nested"] * bool(specials.subcluster)
    title = f"{' '.join(kinds or ['shared']).capitalize()} {law} frailty model"
    lines = [f"{title if specials.cluster else 'Proportional hazards model'}: {fit.formula}"]
    sizes = [counted(fit.n, "row")]
    if design.joint:
        sizes.append(counted(len(design.sides[1].index), "subject"))
    elif specials.subcluster:
        sizes.append(counted(len(design.ids), "subcluster"))
    if len(specials.subject) > design.joint:
        sizes.append(counted(len(design.cluster_ids), "cluster"))
    sizes.append(counted(fit.n_events, "recurrence" if design.joint else "event"))
    if fit.n_deaths is not None:
        lines.append(f"Terminal event: {design.terminal_formula}")
        sizes.append(counted(fit.n_deaths, "terminal event"))
    clock = "; calendar time" if design.calendar else "; gap time" if design.joint else ""
    clock += "; interval censoring" * design.intervals + "; left truncation" * design.truncated
    return "\n".join([*lines, f"{', '.join(sizes)}{clock}."])


def _frailty(fit: PenalFit) -> str:
    if fit.theta is None:
        return ""
    design = fit._design
    if design.general:
        whose = ["Variance of the frailty of both events", "Variance of the frailty of the recurrences alone"]
    elif design.specials.subcluster:
        levels = ("subjects", "clusters") if design.joint else ("clusters", "subclusters")
        whose = [f"Frailty variance of the {level}" for level in levels]
    else:
        whose = ["Frailty variance" if fit._estimate.levels.law.kind == "Gamma" else "Variance of the log frailty"]
    powers, lines = (("alpha", "terminal hazard"), ("ksi", "hazard of recurrence")), []
    for title, name, (power, hazard) in zip(whose, TESTS, powers, strict=False):
        if getattr(fit, name) == 0:
            lines.append(f"{title} ({name}): 0.")
            continue
        lines.append(f"{title} ({name}): {_with_error(fit, name)}.")
        if TESTS[name] in fit.tests.index:
            null, ratio = "no frailty" if fit.eta is None else f"{name} = 0", fit.tests["statistic"][TESTS[name]]
            lines.append(f"Likelihood ratio against {null}: {rounded(ratio, 2)}, {_p(fit, TESTS[name])}.")
        if getattr(fit, power) is not None:
            fixed = f"fixed at {getattr(fit, power):g}"
            value = f"{_with_error(fit, power)}, {_p(fit, power)}" if power in fit.tests.index else fixed
            lines.append(f"Its power in the {hazard} ({power}): {value}.")
    return "\n".join(lines)


def _with_error(fit: PenalFit, name: str) -> str:
    return f"{number(getattr(fit, name))} (se {number(getattr(fit, f'{name}_se'))})"


def _p(fit: PenalFit, test: str) -> str:
    p = p_value(float(fit.tests["p_value"][test]))
    return f"p {p[0]} {p[1:]}" if p.startswith("<") else f"p = {p}"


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
