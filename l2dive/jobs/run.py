"""Starting a job by name. Each imports only what it needs: most never load torch."""

import logging
import pkgutil
from pathlib import Path
from typing import Any

from l2dive.config.schema import Config
from l2dive.evaluation.reporting.logger_check import check_logger

WITHOUT_RUN_FOLDER = ("generate", "collect", "solve")


def run_job(command: str, config: Config, output_dir: Path) -> Any:
    job = f"l2dive.{'jobs.' * (command in WITHOUT_RUN_FOLDER)}{command}:{command}"
    if command in WITHOUT_RUN_FOLDER:
        return pkgutil.resolve_name(job)(config)
    check_logger(config.logger)
    output_dir.mkdir(parents=True, exist_ok=True)
    logging.getLogger("l2dive").info("Run folder: %s", output_dir)  # Before the slow imports.
    return pkgutil.resolve_name(job)(config, output_dir.absolute())
