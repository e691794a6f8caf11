"""What happens before the first job of a command."""

from typing import Any

import hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from l2dive.cli.exit import fail
from l2dive.cli.hydra import checked, describe
from l2dive.cli.sweep_end import started_sweeps
from l2dive.errors import L2DiveError


class Checks(Callback):
    """Hydra turns a callback's exceptions into warnings, so a failed check exits by itself."""

    def on_run_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            checked(config, config.hydra.job.name)
        except L2DiveError as error:
            fail(error)

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        """Tries each swept value once, so that the last job's typo does not wait for the first job's hours."""
        choices = []
        for override in OverridesParser.create().parse_overrides(list(config.hydra.overrides.task)):
            if override.is_discrete_sweep():
                choices.append([f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()])
            elif not override.is_sweep_override():
                choices.append([str(override.input_line)])
        for turn in range(max(map(len, choices), default=1)):
            try:
                overrides = [values[turn % len(values)] for values in choices]
                checked(hydra.compose("config", overrides), config.hydra.job.name)
            except L2DiveError as error:
                fail(error)
            except HydraException as error:
                fail(describe(error))
        started_sweeps.append(config)
