"""Run or resume simulation studies, and rewrite their tables and figures in docs/.

A section is a function of a Runner that returns Markdown, in a module here, and a pair of marks on a page:
<!-- module.function --> and <!-- /module.function -->.
"""

import argparse
import re
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

import matplotlib

from pyrecsurv.errors import InputError
from studies.running import HERE, Runner

DOCS, STORES = HERE.parent / "docs", HERE.parent / "runs"


def sections(docs: Path) -> dict[str, Path]:
    """The page of each section."""
    pages = sorted(docs.glob("*.md"))
    return {name: page for page in pages for name in re.findall(r"^<!-- (\w+\.\w+) -->$", _read(page), re.MULTILINE)}


def written(name: str, run: Runner) -> str:
    module, function = name.split(".")
    return str(getattr(import_module(f"studies.{module}"), function)(run))


def rewrite(page: Path, name: str, text: str) -> None:
    before, _, after = re.split(rf"^<!-- /?{re.escape(name)} -->$", _read(page), flags=re.MULTILINE)
    page.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- /{name} -->{after}", encoding="utf-8")


def _read(page: Path) -> str:
    return page.read_text(encoding="utf-8")


def main(arguments: Sequence[str] | None = None, docs: Path = DOCS, stores: Path = STORES) -> None:
    pages = sections(docs)
    known = list(dict.fromkeys(name.partition(".")[0] for name in pages))
    parser = argparse.ArgumentParser("python -m studies", description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"Any of {', '.join(known)}; all by default.")
    parser.add_argument("--jobs", type=int, default=-1, help="Processes. By default, all cores.")
    parser.add_argument("--reps", type=int, help="A trial with so many replicates, which leaves the pages alone.")
    parser.add_argument(
        "--accept-changes", action="store_true", help="Continue the stores though the code has changed."
    )
    given = parser.parse_args(arguments)
    if unknown := set(given.names) - {*known, *pages}:
        parser.error(f"There is no study {', '.join(sorted(unknown))}. The studies are {', '.join(known)}.")
    matplotlib.use("agg")
    trial = given.reps is not None
    run = Runner(stores, (stores if trial else docs) / "evidence", given.jobs, given.reps, given.accept_changes)
    for name, page in pages.items():
        if not given.names or {name, name.partition(".")[0]} & set(given.names):
            print(text := written(name, run), end="\n\n")
            if not trial:
                rewrite(page, name, text)


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(f"{error}\nTo begin a study afresh, delete its folder in {STORES}.")
    except KeyboardInterrupt:
        sys.exit("What was finished is kept. The same command continues.")
