"""What an analysis does with each column, as its formula tells."""

from collections.abc import Iterable, Iterator

from pyrecsurv.data.files.dates import ISO
from pyrecsurv.data.files.request import Uses
from pyrecsurv.formula.parser import parse_formula
from pyrecsurv.formula.syntax import Call, Chain, Group, Literal, Name, Node, Unary, names_in, walk

# Their arguments may be text. Those of any other function are computed with.
GROUPING = {
    *("factor", "as.factor", "ordered", "as.ordered", "relevel", "droplevels", "interaction", "as.character", "is.na"),
    *("strata", "cluster", "frailty", "frailty.gamma", "frailty.gaussian", "paste", "paste0", "addNA", "c"),
}
COERCING = {"as.numeric", "as.integer", "as.double"}
EQUALITIES = {"==", "!=", "%in%"}
ORDERINGS = {"<", "<=", ">", ">="}


def uses_of(
    formula: str, groups: Iterable[str | None] = (), numbers: Iterable[str | None] = (), ranks_times: bool = False
) -> Uses:
    """`groups` and `numbers` are the columns that other arguments name. `ranks_times`: no time is subtracted."""
    parsed = parse_formula(formula)
    roles = [*_terms(parsed.right), *((name, "numbers") for name in numbers if name)]
    roles += [(name, "names") for name in groups if name]
    event = None
    if parsed.response is not None:
        if not isinstance(parsed.response, Call):
            roles += _roles(parsed.response, "numbers")
        else:
            for _, argument in parsed.response.arguments:
                roles += _roles(argument, "ranks" if ranks_times else "numbers")
            given = [node for key, node in parsed.response.arguments if key is None]
            last = dict(parsed.response.arguments).get("event", given[-1] if len(given) > 1 else None)
            event = last.name if isinstance(last, Name) else None

    def having(role: str) -> frozenset[str]:
        return frozenset(name for name, found in roles if found == role)

    names = frozenset(name for name, _ in roles) - {".", "T", "F", "pi"}
    terms, measured = having("terms"), having("numbers")
    computed = measured | having("ranks")
    return Uses(names, terms, computed, having("coerced"), having("words"), measured, event, everything="." in terms)


def _terms(node: Node) -> Iterator[tuple[str, str]]:
    match node:
        case Group(inner) | Unary(_, inner):
            yield from _terms(inner)
        case Chain(first, rest) if all(operator in ("+", "-", "*", ":", "/", "^", "%in%") for operator, _ in rest):
            for operand in (first, *(operand for _, operand in rest)):
                yield from _terms(operand)
        case _:
            yield from _roles(node, "terms")


def _roles(node: Node, role: str) -> Iterator[tuple[str, str]]:
    match node:
        case Name(name):
            yield name, role
        case Group(inner) | Call("I", ((_, inner),)):
            yield from _roles(inner, role)
        case Unary(_, inner):
            yield from _roles(inner, "numbers")
        case Chain(first, rest):
            operands = [first, *(operand for _, operand in rest)]
            for inner_role in _roles_beside(rest[0][0], operands):
                for operand in operands:
                    yield from _roles(operand, inner_role)
        case Call("ifelse", ((None, test), (_, yes), (_, no))) if _is_word(yes) or _is_word(no):
            yield from (*_roles(test, "numbers"), *_roles(yes, "words"), *_roles(no, "words"))
        case Call(function, arguments):
            inner_role = "coerced" if function in COERCING else "names" if function in GROUPING else "numbers"
            if function in ("factor", "ordered") and any(_are_codes(key, part) for key, part in arguments):
                inner_role = "coerced"
            for _, argument in arguments:
                yield from _roles(argument, role if role == "coerced" and function in GROUPING else inner_role)


def _roles_beside(operator: str, operands: list[Node]) -> list[str]:
    has_words = any(_is_word(part) for operand in operands for part in walk(operand))
    if operator in ORDERINGS:
        return ["ranks", *["words"] * has_words]
    if operator not in EQUALITIES:
        return ["numbers"]
    if all(isinstance(operand, Name) and operand.name not in ("T", "F") for operand in operands):
        return ["coerced"]  # Each may be text, and must not become something else alone.
    return ["words" if has_words else "ranks"]


def _is_word(node: Node) -> bool:
    return isinstance(node, Literal) and isinstance(node.value, str) and not ISO.fullmatch(node.value)


def _are_codes(key: str | None, node: Node) -> bool:
    """factor(x, levels = 1:2) asks for a labelled column's codes."""
    literals = [part.value for part in walk(node) if isinstance(part, Literal)]
    return key in (None, "levels") and not names_in(node) and all(isinstance(value, float) for value in literals)
