"""Starting a job by name. Each imports only what it needs: most never load torch."""

import contextlib
import logging
import pkgutil
from pathlib import Path
from typing import Any

from l2dive.config._schema import Config

_JOBS = {
    "train": "_train:train",
    "evaluate": "_evaluate:evaluate",
    "generate": "_collect:generate",
    "collect": "_collect:collect",
    "tune": "_tune:tune",
    "solve": "_solve:solve",
}
WITHOUT_RUN_FOLDER = ("generate", "collect", "solve")


def run_job(command: str, config: Config, output_dir: Path) -> Any:
    if command not in WITHOUT_RUN_FOLDER:
        output_dir.mkdir(parents=True, exist_ok=True)
        logging.getLogger("l2dive").info("Run folder: %s", output_dir)  # Before the slow imports.
    job = pkgutil.resolve_name(f"l2dive.jobs.{_JOBS[command]}")
    if command == "solve":
        return job(config)
    from l2dive.jobs._workspace import Workspace, open_pool

    config.data_dir.mkdir(parents=True, exist_ok=True)
    with contextlib.closing(open_pool(config.parallel)) as pool:
        return job(Workspace(config, output_dir.absolute(), pool))
