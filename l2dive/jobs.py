"""The commands as plain Python calls. The keywords are the config keys; a group takes a name or a dict."""

import logging
import os
import pkgutil
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from l2dive.config.compose import load_job_config
from l2dive.config.schema import Config
from l2dive.evaluation.reporting.logger_check import check_logger

if TYPE_CHECKING:
    from l2dive.evaluation.reporting.of_jobs import Evaluation
    from l2dive.solve import Solved
    from l2dive.train import Training

Folder = str | os.PathLike[str] | None
# Each is imported when it runs, as most never need torch.
WITH_RUN_FOLDER = {"train": "l2dive.train:train", "evaluate": "l2dive.evaluate:evaluate", "tune": "l2dive.tune:tune"}
WITHOUT_RUN_FOLDER = {
    "generate": "l2dive.collect:generate",
    "collect": "l2dive.collect:collect",
    "solve": "l2dive.solve:solve",
    "summary": "l2dive.solve:summary",
}


def train(*, output_dir: Folder = None, **keys: Any) -> "Training":
    """Generates and collects what is missing, trains, and writes diver.safetensors."""
    return cast("Training", _run("train", keys, output_dir))


def evaluate(*, output_dir: Folder = None, **keys: Any) -> "Evaluation":
    """Runs a harness on the test instances, and writes results.csv, summary.csv and report.html."""
    return cast("Evaluation", _run("evaluate", keys, output_dir))


def tune(*, output_dir: Folder = None, **keys: Any) -> Path:
    """Tunes SCIP's own divers, or a diver's schedule, on validation instances. Returns the file that it wrote."""
    harness = keys.get("harness", {})
    keys["harness"] = {"name": "solve", **harness} if isinstance(harness, dict) else harness
    return cast(Path, _run("tune", keys, output_dir))


def generate(**keys: Any) -> Path:
    """Writes a problem's instances, and returns their folder."""
    return cast(Path, _run("generate", keys))


def collect(**keys: Any) -> Path:
    """Solves all splits for their labels and references, and returns the cache's folder."""
    return cast(Path, _run("collect", keys))


def solve(**keys: Any) -> "Solved":
    """Solves the file `instance` with `diver` attached, and writes `solution` if that is given."""
    return cast("Solved", _run("solve", keys))


def run_job(command: str, config: Config, output_dir: Path) -> Any:
    if command in WITHOUT_RUN_FOLDER:
        return pkgutil.resolve_name(WITHOUT_RUN_FOLDER[command])(config)
    check_logger(config.logger)
    output_dir.mkdir(parents=True, exist_ok=True)
    (output_dir / "job.json").unlink(missing_ok=True)  # Or a sweep would take an earlier job's result for this one's.
    logging.getLogger("l2dive").info("Run folder: %s", output_dir)  # Before the slow imports.
    return pkgutil.resolve_name(WITH_RUN_FOLDER[command])(config, output_dir.absolute())


def _run(command: str, keys: dict[str, Any], output_dir: Folder = None) -> Any:
    default_dir = Path("outputs", command, f"{datetime.now():%Y-%m-%d_%H-%M-%S_%f}")
    return run_job(command, load_job_config(command, keys), Path(output_dir or default_dir).expanduser())
