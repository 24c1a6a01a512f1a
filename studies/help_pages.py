"""Migrate the examples of R packages' help pages, and count the verdicts: python -m studies.help_pages DIR [PACKAGE...]

DIR takes each page's script and its migration, and a page that is there already is not run again. The scripts are the
packages' own, so keep DIR outside the project.
"""

import argparse
import json
import re
import subprocess
from collections import Counter
from pathlib import Path
from typing import Any

from crosscheck.checks import AGREES, EXPLAINED
from crosscheck.migration.migrating import migrate
from crosscheck.migration.twinned import BY_NAME
from crosscheck.migration.verdicts import VERDICTS
from pyrecsurv.export import markdown_table

PACKAGES = "survival", "frailtypack", "COMPoissonReg", "hermite", "miRecSurv", "survsim"
TWINNED = re.compile(rf"(?<![\w.])(?:{'|'.join(map(re.escape, BY_NAME))}) *\(")
# frailtypack's other models have no twin, and their examples take hours. Each stops at once instead.
LEFT_OUT = (
    'for (name in grep("Penal|epoce|Cmeasures|prediction|Shiny|[.]power|[.]ssize", getNamespaceExports("frailtypack"), '
    'value = TRUE)) if (name != "frailtyPenal") assign(name, function(...) stop("left out"), globalenv())'
)


def scripts(package: str, folder: Path, sources: Path | None) -> list[Path]:
    if not folder.exists():
        folder.mkdir(parents=True)
        source = [str(sources / package)] if sources is not None and (sources / package).is_dir() else []
        subprocess.run(["Rscript", str(Path(__file__).with_suffix(".R")), package, str(folder), *source], check=True)
        for path in folder.glob("*.R"):
            prelude = f"library({package})" + f"; local({LEFT_OUT})" * (package == "frailtypack")
            path.write_text(f"{prelude}\n{path.read_text(encoding='utf-8')}", encoding="utf-8")
    return [path for path in sorted(folder.glob("*.R")) if TWINNED.search(path.read_text(encoding="utf-8"))]


def calls_of(script: Path, timeout: float) -> list[dict[str, Any]]:
    record = script.with_suffix(".json")
    if not record.exists():
        migration = migrate(script, script.with_suffix(""), timeout, keep_going=True)
        calls = [
            {
                "page": script.stem,
                "line": one.lines[0],
                "function": one.function,
                "verdict": one.verdict,
                "why": one.reasons,
            }
            for one in migration.verdicts
        ]
        for failure in migration.failures:
            if "left out" not in failure.message:
                print(f"{script.name} fails at lines {failure.lines}: {failure.message}")
        record.write_text(json.dumps(calls, indent=1), encoding="utf-8")
    return list(json.loads(record.read_text(encoding="utf-8")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("packages", nargs="*", default=PACKAGES)
    parser.add_argument("--sources", type=Path, help="A folder of packages' sources, for those installed without help.")
    parser.add_argument("--timeout", type=float, default=7200, help="Seconds for each page.")
    given = parser.parse_args()
    rows = []
    for package in given.packages:
        pages = scripts(package, given.folder / package, given.sources)
        calls = [call for page in pages for call in calls_of(page, given.timeout)]
        for call in calls:
            if call["verdict"] not in (AGREES, EXPLAINED):
                print(f"{package}, {call['page']}, line {call['line']}: {call['verdict']}. {' '.join(call['why'])}")
        counts = Counter(call["verdict"] for call in calls)
        share = f"{(counts[AGREES] + counts[EXPLAINED]) / len(calls):.0%}" if calls else ""
        rows.append([package, len(calls), *(counts[verdict] for verdict in VERDICTS), share])
    print(markdown_table(["package", "calls", *VERDICTS, "reproduced"], rows))


if __name__ == "__main__":
    main()
