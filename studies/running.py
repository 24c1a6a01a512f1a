"""Running the study files of this folder."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot

import pyrecsurv
from pyrecsurv.cli.study_file import StudyFile
from pyrecsurv.simulation.running import Run
from pyrecsurv.simulation.study import Study

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Runner:
    """`run("name")` runs or resumes studies/name.toml, and gives the study."""

    stores: Path
    figures: Path
    jobs: int = 1
    reps: int | None = None
    accept_changes: bool = False

    def __call__(self, name: str) -> Study:
        file, source = StudyFile.read(HERE / f"{name}.toml"), _digest_of_source()
        print(f"Study {name}", file=sys.stderr)
        run = Run(
            self.reps or file.reps, file.seed, self.jobs, None, self.stores / name, file.level, self.accept_changes
        )
        return run.study(file.run_once, file.scenarios, lambda: {**file.code(), "pyrecsurv's source": source})

    def figure(self, drawn: Any, name: str, description: str) -> str:
        """Save a figure, or that of some axes, and give the Markdown that shows it."""
        figure = np.ravel(drawn)[0].figure
        self.figures.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.figures / f"{name}.png", dpi=110, metadata={"Software": None})
        pyplot.close(figure)
        return f"![{description}]({self.figures.name}/{name}.png)"


def _digest_of_source() -> str:
    """A store knows pyrecsurv by its version, which does not tell the states of a checkout apart."""
    files = sorted(Path(pyrecsurv.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]
