"""Running `pyrecsurv migrate` on a script, and the Python that it writes without R."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pyrecsurv as rs
from crosscheck.migration.migrating import migrate
from crosscheck.migration.reporting import Migration


@dataclass
class Migrated:
    out: Path
    migration: Migration

    @property
    def analysis(self):
        return (self.out / "analysis.py").read_text(encoding="utf-8")

    @property
    def code(self):
        return "\n".join(line for line in self.analysis.splitlines() if not line.startswith("#"))

    def at(self, text):
        """The verdicts on the calls of the line that has this text."""
        (line,) = [number for number, line in enumerate(self.migration.source, 1) if text in line]
        return [verdict for verdict in self.migration.verdicts if verdict.lines[0] == line]

    def python(self, *arguments):
        without_r = {name: value for name, value in os.environ.items() if name != "R_HOME"} | {"PATH": ""}
        return subprocess.run([sys.executable, *arguments], cwd=self.out, env=without_r, capture_output=True, text=True)


def migrated(folder, script, name="analysis.R", **options):
    """The script finds the lung cancer data in lung.csv."""
    rs.datasets.load("lung").to_csv(folder / "lung.csv", index=False)
    (folder / name).write_text(script, encoding="utf-8")
    return Migrated(folder / "out", migrate(folder / name, folder / "out", 300, **options))
