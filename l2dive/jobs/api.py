"""The jobs as plain Python calls. The keywords are the config keys; a group takes a name or a dict."""

import os
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from l2dive.config.presets import compose
from l2dive.config.validation import validate
from l2dive.jobs.run import run_job

if TYPE_CHECKING:  # Each job is imported when it runs.
    from l2dive.evaluation.reporting.of_evaluation import Evaluation
    from l2dive.jobs.solve import Solved
    from l2dive.train import Training

Folder = str | os.PathLike[str] | None


def train(*, output_dir: Folder = None, **config: Any) -> "Training":
    """Generates and collects what is missing, trains, and writes diver.safetensors."""
    return cast("Training", _run("train", output_dir, config))


def evaluate(*, output_dir: Folder = None, **config: Any) -> "Evaluation":
    """Runs a harness on the test instances, and writes results.csv, summary.csv and report.html."""
    return cast("Evaluation", _run("evaluate", output_dir, config))


def tune(*, output_dir: Folder = None, **config: Any) -> Path:
    """Tunes SCIP's own divers, or a diver's schedule, on validation instances. Returns the file that it wrote."""
    return cast(Path, _run("tune", output_dir, {"harness": "solve", **config}))


def generate(**config: Any) -> Path:
    """Writes a problem's instances, and returns their folder."""
    return cast(Path, _run("generate", None, config))


def collect(**config: Any) -> Path:
    """Solves all splits for their labels and references, and returns the cache's folder."""
    return cast(Path, _run("collect", None, config))


def solve(**config: Any) -> "Solved":
    """Solves the file `instance` with `diver` attached, and writes `solution` if that is given."""
    return cast("Solved", _run("solve", None, config))


def _run(command: str, output_dir: Folder, overrides: dict[str, Any]) -> Any:
    if command == "tune" and isinstance(overrides["harness"], dict):
        overrides["harness"] = {"name": "solve", **overrides["harness"]}
    default_dir = Path("outputs", command, f"{datetime.now():%Y-%m-%d_%H-%M-%S_%f}")
    return run_job(command, validate(compose(overrides), command), Path(output_dir or default_dir))
