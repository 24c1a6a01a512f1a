"""The response of a survival model: R's Surv()."""

from dataclasses import dataclass
from typing import Self, TypeGuard

import numpy as np
import pandas as pd

from pyrecsurv.arrays import Floats
from pyrecsurv.data.spells import Spells
from pyrecsurv.errors import InputError, listing, rows_named, shown, suggestion
from pyrecsurv.formula.calls import Site, match_arguments
from pyrecsurv.formula.frame import ModelFrame, evaluate
from pyrecsurv.formula.scope import Scope
from pyrecsurv.formula.syntax import Call, Node, function_of
from pyrecsurv.formula.values import Factor, Numbers, Value, as_factor, as_numbers


@dataclass(frozen=True)
class Surv:
    """The parts of the response on every row, missing values included, and the expressions that gave them."""

    nodes: dict[str, Node]  # By role: start (where there is one), stop, event (where there is one).
    values: dict[str, Floats]
    levels: tuple[str, ...] = ()  # Where the event is a factor. Its values count from 0, which is censoring.

    def label(self, role: str) -> str:
        return f"the {'event' if role == 'event' else 'time'} '{self.nodes[role]}'"

    @property
    def variables(self) -> dict[str, Value]:
        return {self.label(role): Numbers(values) for role, values in self.values.items()}

    def spells(self, frame: ModelFrame, ids: pd.Series | None = None, *, need_events: bool = True) -> Spells:
        """The checked spells on the rows of `frame`. `ids` lets an error name the subjects too."""
        times = {role: frame.finite(self.label(role), _capital(self.label(role))) for role in self.values}
        spells = Spells(times.get("start"), times["stop"], times.get("event", np.ones(len(frame.rows))) >= 1)
        if spells.start is not None and (empty := spells.stop <= spells.start).any():
            first = int(np.argmax(empty))
            whose = "" if ids is None else f" (id {listing(ids.iloc[frame.rows[empty]].unique())})"
            raise InputError(
                f"'{self.nodes['stop']}' is not after '{self.nodes['start']}' in {rows_named(frame.index[empty])}"
                f"{whose}. Row {frame.index[first]} starts at {shown(spells.start[first])} and stops at "
                f"{shown(spells.stop[first])}. Correct the times; give an event on the day of entry a short "
                "spell, such as half a day."
            )
        if need_events and not spells.event.any():
            raise InputError(
                f"There are no events: '{self.nodes['event']}' marks all {len(spells):,} usable rows as censored."
            )
        return spells


def is_surv(node: Node | None) -> TypeGuard[Call]:
    return isinstance(node, Call) and node.function == "Surv"


def read_surv(response: Node | None, scope: Scope, *, states: bool = False) -> Surv:
    """With `states`, the event may be a factor, whose first level is censoring."""
    call = SurvCall.read(response, scope)
    roles = ("start", "stop", "event") if len(call.parts) == 3 else ("stop", "event")
    nodes = dict(zip(roles, call.parts, strict=False))
    kind = "counting" if "start" in nodes else "right"
    as_states = states and call.is_type("mstate")
    if call.type is not None and not call.is_type(kind) and not as_states:
        raise call.site.error(
            "only type = 'right', with a time and an event, and type = 'counting', with a start, a stop "
            "and an event, are supported. survfit() and survreg() take left and interval censoring."
        )
    values = {role: call.times(node) for role, node in nodes.items() if role != "event"}
    if "event" not in nodes:
        return Surv(nodes, values)
    event = call.value(nodes["event"])
    if as_states or (states and isinstance(event, Factor) and not event.is_text):
        factor = as_factor(event)
        return Surv(nodes, values | {"event": np.where(factor.missing, np.nan, factor.codes)}, factor.levels)
    if states and isinstance(event, Factor):
        raise InputError(
            f"The event '{nodes['event']}' is text, with values {listing([repr(level) for level in event.used])}. For "
            f'one kind of event write {nodes["event"]} == "...". For competing risks write '
            f"factor({nodes['event']}, levels = c(...)), with the level that means censoring first."
        )
    return Surv(nodes, values | {"event": event_codes(event, nodes["event"], scope.data.index)})


@dataclass(frozen=True)
class SurvCall:
    """The arguments of Surv(), before their roles are known."""

    scope: Scope
    site: Site
    parts: list[Node]
    type: str | None
    origin: float

    @classmethod
    def read(cls, response: Node | None, scope: Scope) -> Self:
        if not is_surv(response):
            mend = suggestion(function_of(response) or "", ["Surv"]) if response else ""
            raise InputError(f"The response must be Surv(time, event) or Surv(start, stop, event).{mend}")
        site = scope.site(response)
        given, _ = match_arguments(response, ["time", "time2", "event", "type", "origin"])
        if "time" not in given:
            raise site.error("the argument 'time' is missing.")
        kind = site.word(scope.value(given["type"]), "type") if "type" in given else None
        origin = site.number(scope.value(given["origin"]), "origin") if "origin" in given else 0.0
        return cls(scope, site, [given[name] for name in ("time", "time2", "event") if name in given], kind, origin)

    def is_type(self, name: str) -> bool:
        """As in R, the type may be abbreviated."""
        return name.startswith(self.type or "?")

    def value(self, node: Node) -> Value:
        return evaluate(self.scope, {str(node): node})[str(node)]

    def times(self, node: Node) -> Floats:
        return _times(self.value(node), node, self.scope.data.index) - self.origin


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _times(value: Value, node: Node, index: pd.Index) -> Floats:
    times = as_numbers(value, f"The time '{node}'", index)
    if times.kind == "date":
        raise InputError(f"The time '{node}' is a date. Subtract the origin to get days, as in {node} - entry_date.")
    if times.kind == "logical":
        raise InputError(f"The time '{node}' is true or false. Surv() takes the times first, then the event.")
    return times.values


def event_codes(value: Value, node: Node, index: pd.Index) -> Floats:
    mend = "Code it 0/1, 1/2 (2 is the event) or True/False, or say which value is the event"
    if isinstance(value, Factor):
        codes = pd.Series(value.levels).iloc[value.codes[~value.missing]]
        rare = np.zeros(len(value), dtype=bool)
        rare[~value.missing] = ~codes.isin(["0", "1"]).to_numpy()
        where = f" in {rows_named(index[rare])}" if rare.any() else ""
        raise InputError(
            f"The event '{node}' is text or a factor{where}, with values {listing([repr(v) for v in value.used])}. "
            f'{mend}, as in {node} == "...".'
        )
    events = as_numbers(value, f"The event '{node}'").values
    observed = ~np.isnan(events)
    zeros, twos = int(np.sum(events == 0)), int(np.sum(events == 2))
    censored = 1 if twos > zeros else 0
    if (bad := observed & (events != censored) & (events != censored + 1)).any():
        raise InputError(
            f"The event '{node}' has the code {listing(np.unique(events[bad]))} in {rows_named(index[bad])}, "
            f"besides {censored} and {censored + 1}. {mend}, as in {node} == ..."
        )
    return events - censored
