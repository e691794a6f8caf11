"""Hydra's side of the command line: from overrides to a checked config, on to the job, and to a sweep's summary."""

import logging
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from l2dive.cli.exit import fail
from l2dive.config.commands import refuse_idle_keys
from l2dive.config.compose import CONF, checked, in_one_line, offer_own_rule
from l2dive.errors import L2DiveError
from l2dive.jobs import WITHOUT_RUN_FOLDER, run_job

_started_sweeps: dict[Path, set[tuple[Path, int]]] = {}
"""By a sweep's folder, the jobs that an earlier sweep has left in it."""


class Checks(Callback):
    """Hydra turns a callback's exceptions into warnings, so a failed check exits by itself."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            _check([config], config)
        except L2DiveError as error:
            fail(error)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Tries each swept value once, so that the last job's typo does not wait for the first job's hours."""
        choices = []
        for override in _overrides(config):
            if override.is_discrete_sweep():
                choices.append([f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()])
            elif not override.is_sweep_override():
                choices.append([str(override.input_line)])
        turns = range(max(map(len, choices), default=1))
        try:
            _check([hydra.compose("config", [own[turn % len(own)] for own in choices]) for turn in turns], config)
        except L2DiveError as error:
            fail(error)
        except HydraException as error:
            fail(in_one_line(error))
        folder = Path(config.hydra.sweep.dir).absolute()
        _started_sweeps[folder] = _jobs_in(folder)


def summarise_started_sweeps() -> None:
    """Hydra skips its own closing callback once a job has failed."""
    while _started_sweeps:
        from l2dive.evaluation.reporting.sweep import summarise_sweep

        folder, earlier = _started_sweeps.popitem()
        files = sorted((file for file, _ in _jobs_in(folder) - earlier), key=lambda file: (len(str(file)), file))
        summarise_sweep(folder, {file.parent.parent: list(map(str, OmegaConf.load(file))) for file in files})


def _check(jobs: list[DictConfig], command_line: DictConfig) -> None:
    command = command_line.hydra.job.name
    given = [override.key_or_group for override in _overrides(command_line) if override.value() is not None]
    refuse_idle_keys([checked(job, command) for job in jobs], command, given)


def _overrides(config: DictConfig) -> list[Override]:
    return OverridesParser.create().parse_overrides(list(config.hydra.overrides.task))


def _jobs_in(folder: Path) -> set[tuple[Path, int]]:
    return {(file, file.stat().st_mtime_ns) for file in folder.glob("**/.hydra/overrides.yaml")}


_OPEN_GROUPS = (
    "callbacks.",
    "collect.settings.",
    "harness.extra.",
    "model.loss.",
    "model.network.",
    "model.optimizer.",
    "model.scheduler.",
    "problem.params.",
    "trainer.",
)
_PATH_KEYS = (
    "data_dir",
    "diver",
    "harness.references",
    "harness.tuned",
    "history",
    "init_from",
    "instance",
    "problem.path",
    "resume",
    "scip_params",
    "solution",
)
_OUTPUT_KEYS = ("hydra.run.dir", "hydra.sweep.dir")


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


def _task(command: str, values: DictConfig) -> float | None:
    """Returns the validation figure of a training, which Hydra's sweepers minimise."""
    runtime = HydraConfig.get()
    output_dir = Path(runtime.runtime.output_dir)
    if runtime.mode == RunMode.MULTIRUN and values.logger.get("group", "") is None:
        values.logger.group = Path(runtime.sweep.dir).name
    if isinstance(values.rule, str) and any(override.startswith("rule=") for override in runtime.overrides.task):
        values.rule = runtime.runtime.choices["rule"]  # An experiment's plain key is laid over the group's choice.
    config = checked(values, command)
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
    is_override = [argument[:1] == "~" or ("=" in argument and argument[0] != "-") for argument in arguments]
    flags = [argument for argument, override in zip(arguments, is_override, strict=True) if not override]
    given = [argument for argument, override in zip(arguments, is_override, strict=True) if override]
    sweeping = "-m" in flags or "--multirun" in flags
    own = [f"hydra.job.name={command}"]
    if command in WITHOUT_RUN_FOLDER:
        own += ["hydra.run.dir=.", "hydra.output_subdir=null", "hydra.job_logging.root.handlers=[console]"]
        own += ["~hydra.job_logging.handlers.file"]
    if command == "tune" and not any(argument.startswith("harness=") for argument in given):
        own += ["harness=solve"]
    for rules in (argument.removeprefix("rule=") for argument in given if argument.startswith("rule=")):
        for name in rules.split(","):
            if "." in name:
                offer_own_rule(name)
    yield from flags
    yield from own
    yield from (_eased(argument, sweeping) for argument in given)


def _eased(override: str, sweeping: bool) -> str:
    """Spares users the + before keys of open groups, and the quotes around paths with spaces or accents."""
    if override.startswith("~"):
        return override
    key, _, value = override.partition("=")
    is_path = key in _PATH_KEYS + _OUTPUT_KEYS or key.endswith(".diver")
    if key in _OUTPUT_KEYS:
        value = os.path.expanduser(value)  # A shell leaves the tilde after a dotted key as it is.
    if key.lstrip("+").startswith(_OPEN_GROUPS):
        key = f"++{key.lstrip('+').replace('/', '.')}"  # Hydra takes a slash for a group; the schema puts it back.
    if is_path and value != "null" and not value.startswith(("'", '"')) and "${" not in value:
        paths = value.split(",") if sweeping and key not in _OUTPUT_KEYS else [value]
        return f"{key}=" + ",".join("'" + path.replace("'", "\\'") + "'" for path in paths)
    return f"{key}={value}"
