"""Writes docs/api.md from signatures and docstrings: make api"""

import inspect
import re
from collections import Counter
from itertools import groupby
from pathlib import Path
from textwrap import fill

from docs.interface import REQUIRED, Argument, Interface, Name, current, is_ours, members, own_doc

PAGE = Path(__file__).resolve().with_name("api.md")
OPENING = """# API reference

Every public name, after `import pyrecsurv as rs` and `import crosscheck`. `make api` writes this page from the code.
[Choosing a model](choosing.md) leads to the pages that explain the methods, and [Results](results.md) has what all
fits share. Later releases [keep all this working](installation.md#upgrading). The class names of
[results](#results) only serve this page: do not import them."""


def page(interface: Interface) -> str:
    classes = _shown(interface)
    modules = {name.name: name.doc for name in interface.names if any(_home(n) == name.name for n in interface.names)}
    listed = [name for name in interface.names if name.name not in modules and _home(name)]
    homes = {home: list(names) for home, names in groupby(listed, _home)}
    index = [f"| `{home}` | {', '.join(_link(name.name) for name in names)} |" for home, names in homes.items()]
    index.append(f"| Shell | {', '.join(_link(name.name) for name in interface.commands)} |")
    blocks = [OPENING, "\n".join(["| In | Names |", "| --- | --- |", *index])]
    for home, names in homes.items():
        blocks += [f"## {home}", _prose(modules.get(home, "").partition("\n\n")[0])]
        blocks += [block for name in names for block in _section(name)]
    blocks.append("## Results")
    for kind in classes:
        blocks += _class_section(kind, classes, interface)
    blocks += ["## Commands", "[Command line](command-line.md) has their output and their exit codes."]
    blocks += [block for command in interface.commands for block in _command_section(command)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _home(name: Name) -> str:
    return "" if "(" in name.name else name.name.rpartition(".")[0]


def _shown(interface: Interface) -> list[type]:
    """The classes that users meet, and the bases that several share, so that each member is described once."""
    bases = Counter(base for kind in interface.classes for base in filter(is_ours, kind.__mro__[1:]))
    shared = [base for base, uses in bases.items() if uses > 1 and any(one.owner is base for one in members(base))]
    return sorted({*interface.classes, *shared}, key=lambda kind: kind.__name__)


def _link(heading: str) -> str:
    return f"[{heading.rpartition('.')[2]}](#{heading.lower().replace('.', '').replace(' ', '-')})"


def _section(name: Name) -> list[str]:
    call = "" if name.arguments is None else _wrapped(_call(name))
    return [f"### {name.name}", call and f"```text\n{call}\n```", _prose(name.doc, name.arguments or ()), _given(name)]


def _given(name: Name) -> str:
    links = " or ".join(_link(kind.__name__) for kind in name.gives)
    return links and f"{'See' if name.arguments is None else 'Gives'} {links}."


def _class_section(kind: type, shown: list[type], interface: Interface) -> list[str]:
    bases = [base for base in kind.__mro__[1:] if base in shown]
    nearest = [base for base in bases if not any(other is not base and issubclass(other, base) for other in bases)]
    inherited = {(one.name, one.doc, one.arguments) for base in nearest for one in members(base)}
    own = [one for one in members(kind) if (one.name, one.doc, one.arguments) not in inherited]
    makers = [name for name in interface.names if kind in name.gives]
    origins = ", ".join(_link(name.name) if _home(name) else f"`{name.name}`" for name in makers)
    parents = " and ".join(_link(base.__name__) for base in nearest)
    facts = [origins and f"From {origins}.", parents and f"It has all of {parents}."]
    plain = [f"`{one.name}`" for one in own if one.arguments is None and not one.doc and not one.gives]
    rows = [
        f"| `{_call(one)}` | {f'{_cell(one.doc)} {_given(one)}'.strip()} |"
        for one in own
        if f"`{one.name}`" not in plain
    ]
    constructed = any(name.name.endswith(f".{kind.__name__}") for name in makers)
    return [
        f"### {kind.__name__}",
        "" if constructed else _prose(own_doc(kind)),
        " ".join(facts).strip(),
        fill(f"Attributes: {', '.join(plain)}.", 120) if plain else "",
        "\n".join(["| Member | Meaning |", "| --- | --- |", *rows]) if rows else "",
    ]


def _command_section(command: Name) -> list[str]:
    unset = {"None": "", "False": "", REQUIRED: "Required"}
    rows = []
    for (default, doc), flags in groupby(command.arguments or (), lambda one: (one.default, one.doc)):
        spellings, shown = ", ".join(f"`{one.name}`" for one in flags), unset.get(default, default.strip('"'))
        rows.append(f"| {spellings} | {shown} | {_cell(doc)} |")
    table = "\n".join(["| Argument | Default | Meaning |", "| --- | --- | --- |", *rows]) if rows else ""
    return [f"### {command.name}", _prose(command.doc), table]


def _call(name: Name) -> str:
    if name.arguments is None:
        return name.name
    parameters = [
        inspect.Parameter(one.name, getattr(inspect.Parameter, one.kind), default=_default(one))
        for one in name.arguments
    ]
    return f"{name.name}{inspect.Signature(parameters)}"


class _Verbatim(str):
    def __repr__(self) -> str:
        return str(self)


def _default(argument: Argument) -> object:
    return inspect.Parameter.empty if argument.default == REQUIRED else _Verbatim(argument.default)


def _wrapped(call: str) -> str:
    return fill(call, 100, subsequent_indent="    ", break_on_hyphens=False, break_long_words=False)


def _prose(doc: str, arguments: tuple[Argument, ...] = ()) -> str:
    """A line that begins with the names of arguments and a colon becomes an item of a list."""
    names, listing = {one.name for one in arguments}, False
    lines: list[str] = []
    for line in map(_escaped, doc.splitlines()):
        start, colon, rest = line.partition(": ")
        item = bool(colon) and set(start.split(", ")) <= names
        goes_on = listing and not item and bool(line) and (line.startswith(" ") or not lines[-1].endswith("."))
        if line and lines and lines[-1] and item != listing and not goes_on:
            lines.append("")
        listing = item or goes_on
        lines.append(f"- `{start.replace(', ', '`, `')}`: {rest}" if item else "  " * listing + line.strip())
    return "\n".join(lines)


def _escaped(text: str) -> str:
    """Outside code, a docstring's *, <, ~ and $ are not Markdown."""
    return re.sub(r"(`[^`]*`)|([*~$]|<(?=\w))", lambda found: found[1] or f"\\{found[2]}", text)


def _cell(doc: str) -> str:
    return " ".join(_escaped(doc).split()).replace("|", "\\|")


if __name__ == "__main__":
    PAGE.write_text(page(current()), encoding="utf-8")
