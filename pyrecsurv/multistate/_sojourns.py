"""The table of sojourns that the multi-state models are fitted to."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pyrecsurv.curves.result import cell
from pyrecsurv.data.tables import Table, as_frame
from pyrecsurv.errors import InputError, check_choice, check_whole, counted, listing
from pyrecsurv.multistate import _describe
from pyrecsurv.multistate._from_spells import read_spells
from pyrecsurv.multistate._reading import Reading, Rows, read_table
from pyrecsurv.multistate._states import CENSORED, State, index_of, labels, transition
from pyrecsurv.origin import Origin
from pyrecsurv.printing import Summary, summary_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OWN_COLUMNS = ["id", "from", "to", "start", "stop"]


class Sojourns:
    """Subjects' paths through states, from a table with one row per sojourn, in any order.

    `to` is missing, or one of the values `censored`, where follow-up ended first. A state that no row is in counts
    as absorbing, unless `absorbing` lists those. `transitions` lists the possible pairs (from, to).

    There is no late entry: each subject enters its first state at time 0. With dates, or with `calendar`, it does so
    at its own first start.
    """

    def __init__(
        self,
        data: Table,
        *,
        id: str = "id",
        from_: str = "from",
        to: str = "to",
        start: str = "start",
        stop: str = "stop",
        censored: Any = (),
        absorbing: Any = None,
        transitions: Iterable[Sequence[State]] | None = None,
        calendar: bool = False,
    ) -> None:
        if isinstance(transitions, str | Mapping) or not isinstance(transitions, Iterable | None):
            raise InputError("transitions must be a list of pairs (from, to).")
        allowed = None if transitions is None else [transition(pair, "transitions") for pair in transitions]
        rows = Rows.read(as_frame(data), id, start, stop, calendar)
        ends = None if absorbing is None else labels(absorbing)
        self._keep(read_table(rows, from_, to, labels(censored), ends, allowed), [id, from_, to, start, stop])

    @classmethod
    def from_spells(
        cls,
        data: Table,
        *,
        id: str = "id",
        start: str = "start",
        stop: str = "stop",
        status: str = "status",
        event: Any = 1,
        censored: Any = 0,
        absorbing: Mapping[Any, State] | None = None,
        max_episode: int | None = None,
        episode_time: str = "include",
        calendar: bool = False,
    ) -> Self:
        """From spells at risk of a recurrent event. The states are the numbers of episodes so far: 0, 1, 2 and on.

        event, censored, absorbing: the codes of `status`; the last as in {2: "death"}.
        max_episode: the last state, which stands for that many episodes or more. With no other end, it is absorbing.
        episode_time: the time from an event to the next spell belongs to the new state ("include"), or is taken off
            the clock ("skip").
        calendar: each subject's time counts from its first start, as with dates. Otherwise that must be 0.
        """
        check_whole("max_episode", 0 if max_episode is None else max_episode, 0)
        check_choice("episode_time", episode_time, ["include", "skip"])
        rows, made = Rows.read(as_frame(data), id, start, stop, calendar), cls.__new__(cls)
        reading = read_spells(rows, status, event, censored, absorbing, max_episode, episode_time)
        made._keep(reading, [id, start, stop, status])
        return made

    def _keep(self, reading: Reading, used: list[str]) -> None:
        self._reading, self._paths = reading, reading.paths
        self._covariates = reading.rows.data.drop(columns=used)

    @property
    def states(self) -> tuple[State, ...]:
        """The transient states, and then the absorbing ones."""
        return self._paths.states

    @property
    def absorbing(self) -> tuple[State, ...]:
        return self.states[self._paths.transient :]

    @property
    def n(self) -> int:
        """The number of subjects."""
        return self._paths.n

    def to_pandas(self) -> pd.DataFrame:
        """One row per sojourn: id, from, to, start and stop since the subject's entry, and the other columns."""
        paths, names = self._paths, np.array([*self.states, None], dtype=object)
        own = [self._reading.rows.ids[paths.subject], names[paths.source], names[paths.target], paths.start, paths.stop]
        others = self._covariates.drop(columns=OWN_COLUMNS, errors="ignore").reset_index(drop=True)
        return pd.concat([pd.DataFrame(dict(zip(OWN_COLUMNS, own, strict=True))), others], axis=1)

    def counts(self) -> pd.DataFrame:
        """How many sojourns in each state ended in each other, and how many were censored."""
        sources = index_of(self.states[: self._paths.transient], "from")
        return pd.DataFrame(self._paths.counts.copy(), index=sources, columns=index_of([*self.states, CENSORED], "to"))

    def lengths(self) -> pd.DataFrame:
        """By state: plain statistics of the completed sojourns, and Kaplan-Meier's median and mean up to `km_tau`."""
        return _describe.lengths(self._paths)

    def correlations(self) -> pd.DataFrame:
        """Between the lengths of successive sojourns, which both models take to be independent.

        Pearson's, Kendall's and Spearman's use the pairs in which both were completed. The end of follow-up pulls
        them down. Somers' D uses the censored ones too, and stays at 0 under independence.
        """
        return _describe.correlations(self._paths)

    def aalen_johansen(self) -> pd.DataFrame:
        """The probability of each state over time, with no model."""
        return _describe.aalen_johansen(self._paths)

    def plot_diagram(self, *, ax: "Axes | None" = None) -> "Axes":
        """The states, and the number of transitions between them."""
        from pyrecsurv.plots.diagram import draw_diagram

        arrows = {move: f"{self._paths.counts[move]:,}" for move in self._paths.moves}
        return draw_diagram(list(map(str, self.states)), self._paths.transient, arrows, ax)

    def summary(self) -> Summary:
        """The transitions and the lengths of the sojourns: text in a terminal, tables in a notebook."""
        counts, spread = self.counts(), self.lengths()
        counts = counts.loc[:, counts.any()].map("{:,}".format).rename(index="from {}".format, columns=str)
        shown = {"min": "shortest", "mean": "mean", "max": "longest", "km_median": "median (Kaplan-Meier)"}
        heading = f"{counted(len(self._paths.source), 'sojourn')} of {counted(self.n, 'subject')}."
        return summary_of(
            [
                f"{heading} Absorbing states: {listing(self.absorbing, 12) or 'none'}.",
                counts,
                "Lengths of the completed sojourns, and the median of all:",
                spread[list(shown)].map(cell).rename(index="in {}".format, columns=shown),
                "\n".join(f"Note: {note}" for note in self._reading.notes),
            ]
        )

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    @property
    def _origin(self) -> Origin:
        return Origin("Sojourns", {"data": self._numbered()})

    def _numbered(self, covariates: Iterable[str] = ()) -> pd.DataFrame:
        """For R: the states by number from 1, with 0 for censoring."""
        paths = self._paths
        own = [paths.subject, paths.source + 1, paths.target + 1, paths.start, paths.stop]
        table = pd.DataFrame({f".{name}": values for name, values in zip(OWN_COLUMNS, own, strict=True)})
        return pd.concat([table, self._covariates[list(covariates)].reset_index(drop=True)], axis=1)


def as_sojourns(data: Sojourns | Table) -> Sojourns:
    if isinstance(data, str):
        raise InputError('The sojourns come first, and then the covariates, as in fit(sojourns, "~ age").')
    return data if isinstance(data, Sojourns) else Sojourns(data)
