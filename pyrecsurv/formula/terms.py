"""The algebra of a formula's right side: which terms it has, in R's order."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from pyrecsurv.errors import InputError, shown
from pyrecsurv.formula.syntax import Chain, Formula, Group, Literal, Name, Node, Unary, function_of, names_in, walk

MOST_TERMS = 5000
MOST_WORK = 2_000_000  # Names of variables handled while multiplying out.
FRAILTIES = ("frailty", "frailty.gamma", "frailty.gaussian")
PENALTIES = ("pspline", "ridge")

Term: TypeAlias = frozenset[str]  # The names of the variables that it multiplies.


@dataclass(frozen=True)
class Terms:
    variables: dict[str, Node]  # By name, in the order that orders an interaction.
    terms: tuple[Term, ...]
    offsets: tuple[str, ...]
    intercept: bool

    def in_order(self, term: Term) -> list[str]:
        return [name for name in self.variables if name in term] if len(term) > 1 else list(term)

    def calling(self, *functions: str) -> list[str]:
        """The variables in use that call one of `functions`."""
        used = frozenset[str]().union(*self.terms)
        return [name for name, node in self.variables.items() if name in used and function_of(node) in functions]

    def interacts(self, name: str) -> bool:
        return any(name in term and len(term) > 1 for term in self.terms)

    def without(self, names: Sequence[str]) -> Terms:
        """Drop the main effects of `names`.

        R does so by writing the remaining terms as a new formula, which reorders the variables by their
        first appearance there, and can turn a:b into b:a.
        """
        if not names:
            return self
        dropped = {frozenset([name]) for name in names}
        terms = tuple(term for term in self.terms if term not in dropped)
        order = [name for term in terms for name in self.in_order(term)] + list(self.offsets)
        return replace(self, terms=terms, variables={name: self.variables[name] for name in order})


def expand(formula: Formula, columns: Iterable[str]) -> Terms:
    """Expand the operators. The dot stands for the `columns` that the response does not use."""
    in_response = set(names_in(formula.response)) if formula.response else set()
    expansion = _Expansion([name for name in columns if name not in in_response])
    terms = sorted(expansion.of(formula.right, adding=True), key=len)
    offsets = [name for name, node in expansion.variables.items() if function_of(node) == "offset"]
    for term in terms:
        if len(term) > 1 and not term.isdisjoint(offsets):
            raise InputError(f"{min(term & set(offsets))} cannot be part of an interaction.")
    response = frozenset([str(formula.response)])
    if response in terms:
        raise InputError(f"The response {formula.response} also stands on the right side of the formula.")
    kept = tuple(term for term in terms if term.isdisjoint(offsets))
    variables = dict(sorted(expansion.variables.items(), key=lambda item: item[0] not in response))
    expanded = Terms(variables, kept, tuple(offsets), expansion.intercept)
    if not expanded.calling("cluster"):
        return expanded
    # R rewrites a formula that has cluster(), so a variable that is only subtracted drops no rows there.
    used = set(offsets).union(*kept)
    return replace(expanded, variables={name: node for name, node in variables.items() if name in used})


class _Expansion:
    def __init__(self, dot: list[str]) -> None:
        self.dot = dot
        self.variables: dict[str, Node] = {}
        self.intercept = True
        self.work = 0

    def of(self, node: Node, adding: bool) -> list[Term]:
        match node:
            case Name("."):
                self.spend(10 * len(self.dot))
                return self.dot_terms
            case Literal(value) if value in (0, 1):
                self.intercept = bool(value) == adding
                return []
            case Literal(None):
                return []
            case Literal():
                raise InputError(f"{node} cannot be a term. For arithmetic, wrap the expression in I().")
            case Group(inner) | Unary("+", inner):
                return self.of(inner, adding)
            case Unary("-", inner):
                self.of(inner, not adding)
                return []
            case Chain(first, (("^", exponent),)):
                return self.power(self.of(first, adding), exponent)
            case Chain(_, (("|" | "||", _), *_)):
                raise InputError(
                    f"'{shown(node)}' is not supported. For a random effect in a Cox model write frailty(id), and "
                    "otherwise use glmer() or lmer(); for a logical or, wrap it in I()."
                )
            case Chain(first, (("+" | "-", _), *_) as rest):
                return self.total([("+", first), *rest], adding)
            case Chain(first, rest) if all(operator in OPERATIONS for operator, _ in rest):
                terms = self.of(first, adding)
                for operator, operand in rest:
                    if not terms and operator in ("*", "/"):
                        raise InputError(f"In {shown(node)}: there is no term on the left of {operator}.")
                    terms = _distinct(OPERATIONS[operator](self, terms, self.of(operand, adding)))
                return terms
        return [self.variable(node)]

    @cached_property
    def dot_terms(self) -> list[Term]:
        return _distinct(self.variable(Name(name)) for name in self.dot)

    def total(self, steps: list[tuple[str, Node]], adding: bool) -> list[Term]:
        terms: dict[Term, None] = {}
        for sign, operand in steps:
            for term in self.of(operand, adding == (sign == "+")):
                if sign == "+":
                    terms[term] = None
                else:
                    terms.pop(term, None)
        return _distinct(terms)

    def variable(self, node: Node) -> Term:
        name = str(node)
        if function_of(node) == "offset" and not name.startswith("offset"):
            raise InputError(f"R reads {name} as a covariate. For an offset, write offset() without the package.")
        for part in walk(node):
            if part is not node and (function := function_of(part)) in (*FRAILTIES, *PENALTIES):
                raise InputError(f"In {shown(name)}: {function}() must be a term of its own.")
        self.variables.setdefault(name, node)
        return frozenset([name])

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > MOST_WORK:
            raise InputError("The formula multiplies out to too many terms. Use fewer interactions.")

    def interact(self, left: list[Term], right: list[Term]) -> list[Term]:
        self.spend(len(left) * sum(map(len, right)) + len(right) * sum(map(len, left)))
        return _distinct(a | b for a in left for b in right)

    def nest(self, inner: list[Term], outer: list[Term]) -> list[Term]:
        self.spend(sum(map(len, outer)))
        return self.interact(inner, [frozenset[str]().union(*outer)])

    def power(self, base: list[Term], exponent: Node) -> list[Term]:
        order = exponent.value if isinstance(exponent, Literal) else None
        if not isinstance(order, float) or order < 1 or not order.is_integer():
            raise InputError(f"^{exponent} is no order of interaction. For a power of a number, write I(x^{exponent}).")
        terms = base
        for _ in range(min(int(order), len(base)) - 1):
            terms = self.interact(base, terms)
        return terms


def _distinct(terms: Iterable[Term]) -> list[Term]:
    distinct: dict[Term, None] = {}
    for term in terms:
        distinct[term] = None
        if len(distinct) > MOST_TERMS:
            raise InputError(f"The formula expands to too many terms: the limit is {MOST_TERMS:,}.")
    return list(distinct)


OPERATIONS: dict[str, Callable[[_Expansion, list[Term], list[Term]], list[Term]]] = {
    ":": lambda expansion, a, b: expansion.interact(a, b),
    "*": lambda expansion, a, b: a + b + expansion.interact(a, b),
    "/": lambda expansion, a, b: a + expansion.nest(b, a),
    "%in%": lambda expansion, a, b: expansion.nest(a, b),
}
