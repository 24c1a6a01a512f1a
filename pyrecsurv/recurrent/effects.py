"""One effect for each episode, and the test that they are equal."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.arguments import listed, spelling
from pyrecsurv.arrays import Bools, Floats, Ints
from pyrecsurv.cox.design import CoxDesign
from pyrecsurv.errors import InputError, check_flag, listing, rows_named, suggestion
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.values import Value, as_numbers
from pyrecsurv.results import Fit

MOST_EFFECTS = 500
EVENTS_PER_EFFECT = 20
TEST_COLUMNS = ["statistic", "df", "df_denominator", "p_value"]


@dataclass(frozen=True)
class Effects:
    """Which terms have an effect for each of which episodes."""

    columns: dict[str, list[str]]  # Of every term, before any is split.
    terms: list[str]  # Those that are split.
    episodes: Ints
    pooled_from: int | None

    @classmethod
    def of(cls, design: CoxDesign, terms: list[str], episodes: Ints, pooled_from: int | None) -> Self:
        columns = design.coding.columns_by_term | (
            {design.prior_time: [design.prior_time]} if design.prior_time else {}
        )
        if (count := len(episodes) * sum(len(columns[term]) for term in terms)) > MOST_EFFECTS:
            raise InputError(
                f"by_episode would fit {count:,} effects in {len(episodes):,} episodes. Lower max_episode."
            )
        return cls(columns, terms, episodes, pooled_from)

    @property
    def labels(self) -> list[str]:
        return [f"{episode}{'+' if episode == self.pooled_from else ''}" for episode in self.episodes]

    def names(self, column: str) -> list[str]:
        return [f"{column}:episode={label}" for label in self.labels]

    @property
    def by_term(self) -> dict[str, list[str]]:
        return {
            term: [name for column in columns for name in self.names(column)] if term in self.terms else columns
            for term, columns in self.columns.items()
        }

    def membership(self, episode: Ints | Floats) -> Bools:
        """A row for each of `episodes`."""
        return np.asarray(self.episodes[:, None] == np.minimum(episode, self.pooled_from or episode))

    def matrix(self, x: Floats, episode: Ints | Floats) -> Floats:
        member, rows = self.membership(episode), iter(x)
        blocks = [
            values * member if term in self.terms else values
            for term, columns in self.columns.items()
            for values in islice(rows, len(columns))
        ]
        return np.vstack(blocks)

    def split(self, design: CoxDesign, episode: Ints) -> CoxDesign:
        by_term = self.by_term.values()
        changed: dict[str, Any] = {
            "names": [name for names in by_term for name in names],
            "widths": list(map(len, by_term)),
            "x": self.matrix(design.x, episode),
        }
        return _SplitDesign(**{f.name: getattr(design, f.name) for f in fields(design)} | changed, effects=self)

    def tests(self, fit: Fit) -> pd.DataFrame:
        """Wald tests that each term's effects are the same in all episodes, and that all terms' are."""
        contrasts = {term: self._contrasts(fit, term) for term in self.terms}
        contrasts["(all)"] = [contrast for own in contrasts.values() for contrast in own]
        quiet = replace(fit, converged=True)  # The fit raises its own warnings.
        return pd.DataFrame(
            [_test(quiet, own) for own in contrasts.values()], pd.Index(contrasts, name="term"), TEST_COLUMNS
        )

    def _contrasts(self, fit: Fit, term: str) -> list[dict[str, int]]:
        """An episode that lacks one of the term's effects is left out, since its others may have another reference."""
        names = pd.DataFrame([self.names(column) for column in self.columns[term]])
        aliased = names.isin(fit.coef.index[fit.coef.isna()])
        estimated = ~aliased.all(axis=1)
        complete = ~(aliased | names.isin(fit._infinite))[estimated].any(axis=0)
        return [{name: 1, own[0]: -1} for own in names.loc[estimated, complete].to_numpy() for name in own[1:]]

    def cautions(self, fit: Fit, events: Floats) -> list[str]:
        """`events` is the number in each episode."""
        few = events < EVENTS_PER_EFFECT * sum(len(self.columns[term]) for term in self.terms)
        notes = []
        if few.any():
            notes.append(
                f"Episode {listing(np.array(self.labels)[few])}: under {EVENTS_PER_EFFECT} events for each effect. "
                "Robust errors may then be too small, and equal effects rejected too often. A lower max_episode helps."
            )
        if left_out := [name for term in self.terms for name in self.by_term[term] if name in fit._infinite]:
            notes.append(f"The test of equal effects leaves out episodes with an infinite one: {listing(left_out)}.")
        return notes


@dataclass(frozen=True, kw_only=True)
class _SplitDesign(CoxDesign):
    effects: Effects

    def new_matrix(self, variables: Mapping[str, Value], newdata: pd.DataFrame) -> Floats:
        if "episode" not in newdata.columns:
            raise InputError("The model has an effect for each episode, so newdata needs a column 'episode'.")
        episode = as_numbers(Scope(newdata).column("episode"), "'episode'", newdata.index).values
        if (unseen := ~self.effects.membership(episode).any(axis=0) & ~np.isnan(episode)).any():
            raise InputError(
                f"The model has effects for episode {listing(self.effects.labels, 10)}, but not for that of "
                f"{rows_named(newdata.index[unseen])}."
            )
        return np.where(np.isnan(episode), np.nan, self.effects.matrix(super().new_matrix(variables, newdata), episode))


def chosen_terms(design: CoxDesign, by_episode: object) -> list[str]:
    """The terms that the argument by_episode names, in the formula's order."""
    terms = list(design.coding.columns_by_term)
    if not isinstance(by_episode, Collection):
        check_flag("by_episode", by_episode)
        if by_episode and not terms:
            raise InputError("by_episode needs a covariate in the formula.")
        return terms if by_episode else []
    spelled = {spelling(term): term for term in terms}
    wanted = list(map(str, listed(by_episode)))
    for name in wanted:
        if spelling(name) not in spelled:
            mend = suggestion(name, terms) or f" Its terms are {listing(terms, 10)}."
            raise InputError(f"by_episode names '{name}', which is not a term of the formula.{mend}")
    return [term for term in terms if spelling(term) in set(map(spelling, wanted))]


def _test(fit: Fit, contrasts: list[dict[str, int]]) -> list[float]:
    try:
        test = fit.wald_test(contrasts)
    except InputError:  # There is no contrast, or their variance is singular.
        return [np.nan, len(contrasts), np.nan, np.nan]
    return [test.statistic, test.df, np.nan if test.df_denominator is None else test.df_denominator, test.p_value]
