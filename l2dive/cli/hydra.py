"""Hydra's side of the command line: from overrides to a checked config, and on to the job."""

import logging
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import MissingConfigException, OverrideParseException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from l2dive.cli.exit import fail
from l2dive.cli.sweep_end import summarise_started_sweeps
from l2dive.config.presets import CONF
from l2dive.config.recommended import unset_groups
from l2dive.config.schema import Config
from l2dive.config.validation import all_keys, unknown_key, validate
from l2dive.errors import L2DiveError
from l2dive.jobs.run import WITHOUT_RUN_FOLDER, run_job

_OPEN_GROUPS = ("trainer.", "model.network.", "problem.params.", "collect.settings.", "harness.extra.")
_PATH_KEYS = (
    "data_dir",
    "diver",
    "harness.references",
    "harness.tuned",
    "history",
    "instance",
    "problem.path",
    "resume",
    "solution",
)
_OUTPUT_KEYS = ("hydra.run.dir", "hydra.sweep.dir")

# The entry `recommended` of config.yaml's defaults, so that a new setting needs no line of YAML.
ConfigStore.instance().store("recommended", unset_groups(), package="_global_")


def run_with_hydra(command: str, arguments: list[str]) -> None:
    def task(values: DictConfig) -> float | None:
        return _task(command, values)

    sys.argv = [sys.argv[0], *_hydra_arguments(command, arguments)]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Makes Hydra pass errors on, rather than print a traceback.
    logging.raiseExceptions = False  # Else a full disk prints a traceback for each line of the log.
    try:
        hydra.main(str(CONF), "config", version_base="1.3")(task)()
    finally:
        summarise_started_sweeps()


def checked(values: DictConfig, command: str) -> Config:
    keys = [str(key) for key in values if key != "hydra"]
    plain: Any = OmegaConf.to_container(OmegaConf.masked_copy(values, keys), resolve=True, throw_on_missing=True)
    return validate(plain, command)


def describe(error: Exception) -> str:
    """Hydra's message in one line."""
    text = str(error)
    if unknown := re.match(r"Could not override '(.+?)'", text):
        return unknown_key(unknown[1].lstrip("+"), [*all_keys(), "experiment", "lr_grid"]).replace(
            f"did you mean {unknown[1]}?", "it belongs to another choice of its group"
        )
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"{group}: '{name}' is not one of {', '.join(error.options)}"
    if isinstance(error, OverrideParseException):
        return f"{error.override}: key=value is expected; quote a value with special characters"
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", text):
        return f"{ambiguous[1]}: several values make a sweep, which needs -m"
    return " ".join(line.strip() for line in text.strip().splitlines()[:2])


def _task(command: str, values: DictConfig) -> float | None:
    """Returns the validation figure of a training, which Hydra's sweepers minimise."""
    runtime, config = HydraConfig.get(), checked(values, command)
    output_dir = Path(runtime.runtime.output_dir)
    if runtime.mode == RunMode.MULTIRUN and config.logger.group is None:
        config = config.model_copy(
            update={"logger": config.logger.model_copy(update={"group": output_dir.parent.name})}
        )
    try:
        outcome = run_job(command, config, output_dir)
        if command == "solve" and config.solution and outcome.solution is None:
            raise L2DiveError(f"{config.solution}: not written, as there is no solution (status: {outcome.status})")
    except (L2DiveError, OSError) as error:
        if runtime.mode == RunMode.MULTIRUN:
            raise  # Hydra goes on with the other jobs, and names this one at the end.
        fail(error)
    if command != "train" or outcome is None:
        return None
    return float(outcome.validation_loss if outcome.validation_gap_percent is None else outcome.validation_gap_percent)


def _hydra_arguments(command: str, arguments: list[str]) -> Iterator[str]:
    """Flags first: Hydra's parser takes overrides only in one unbroken run."""
    is_override = ["=" in argument and not argument.startswith("-") for argument in arguments]
    flags = [argument for argument, override in zip(arguments, is_override, strict=True) if not override]
    given = [argument for argument, override in zip(arguments, is_override, strict=True) if override]
    sweeping = "-m" in flags or "--multirun" in flags
    own = [f"hydra.job.name={command}"]
    if command in WITHOUT_RUN_FOLDER:
        own += ["hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job_logging.root.handlers=[console]"]
        own += ["~hydra.job_logging.handlers.file"]
    if command == "tune" and not any(argument.startswith("harness=") for argument in given):
        own += ["harness=solve"]
    yield from flags
    yield from own
    yield from (_eased(argument, sweeping) for argument in given)


def _eased(override: str, sweeping: bool) -> str:
    """Spares users the + before keys of open groups, and the quotes around paths with spaces or accents."""
    key, _, value = override.partition("=")
    is_path = key in _PATH_KEYS + _OUTPUT_KEYS or key.endswith(".diver")
    if key.startswith(_OPEN_GROUPS):
        key = f"++{key.replace('/', '.')}"  # Hydra takes a slash for a group; the schema puts it back.
    if is_path and value != "null" and not value.startswith(("'", '"')) and "${" not in value:
        paths = value.split(",") if sweeping and key not in _OUTPUT_KEYS else [value]
        return f"{key}=" + ",".join("'" + path.replace("'", "\\'") + "'" for path in paths)
    return f"{key}={value}"
