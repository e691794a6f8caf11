"""From a trained network to a diver: its memory, how it dives, and what `attach` does with it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from l2dive.config.schema import Config
from l2dive.data.remembering import Remembering
from l2dive.diving.diver import Diver
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.reporting.of_tuning import report_calibration, report_choice
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.calibration import calibrate
from l2dive.evaluation.tuning.selection import choose_settings
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.module import DiverModule
from l2dive.learning.record import training_record


def tuned_diver(
    module: DiverModule,
    data: DiverDataModule,
    config: Config,
    loss: float,
    folder: Path,
    output_dir: Path,
    tracker: Tracker,
) -> Diver:
    """Dives on validation instances choose how it dives, and then whole solves choose the rest."""
    given = replace(config.overrides, rule=config.rule_to_train)
    training = data.examples["train"]
    validation = data.examples["valid"]
    states = data.states
    figures: dict[str, Any] = {"loss": loss, "states": states.count, "incumbents": states.incumbents}
    with data.work.open_pool() as pool:
        cache = data.work.cache
        solved = [*data.solved["train"].solved, *data.solved["valid"].solved]
        memory = Remembering(config.memory, cache, pool).memory_for_diver(solved)
        diver = with_overrides(replace(module.to_diver(), memory=memory), given)

        runner = BenchmarkRunner(cache, pool, config.harness_time_limit, [config.seed], ResumeCache(folder))
        diving = replace(runner, dive_limit=config.selection.dive_seconds)
        if choice := choose_settings(diver, validation, config.selection, given, diving, states.count > 0):
            report_choice(choice, output_dir, tracker)
            diver = choice.diver
            figures |= choice.figures
        diver = replace(diver, record=training_record(config, data, figures))

        count = config.calibration.instances
        choosing = training.instances[::-1][:count]
        judging = validation.instances[:count]
        time_limit = config.time_limit or config.calibration.time_limit
        solving = replace(runner, time_limit=time_limit, gap_limit=config.gap_limit)
        if calibration := calibrate(diver, choosing, judging, training.known | validation.known, given, solving):
            report_calibration(calibration, output_dir, tracker)
            print(calibration.verdict())
            diver = replace(calibration.diver, record={**diver.record, "calibration": calibration.record})
    return diver
