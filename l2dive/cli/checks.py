"""What Hydra does before the first job of a command, and the summary after a sweep's last."""

from pathlib import Path
from typing import Any

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf

from l2dive.cli.exit import fail
from l2dive.config.commands import refuse_idle_keys
from l2dive.config.compose import checked, in_one_line
from l2dive.errors import L2DiveError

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
