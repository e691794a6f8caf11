"""`l2dive tune`: whole solves on validation instances choose the Tuned arm's settings, or a diver's."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.config.changes import CHANGES
from l2dive.config.schema import Config
from l2dive.diving.diver import Diver
from l2dive.errors import L2DiveError
from l2dive.evaluation.divers import diver_name, load_diver
from l2dive.evaluation.reporting.of_jobs import report_calibration, report_trials
from l2dive.evaluation.reporting.tracking import Tracker, tracking
from l2dive.evaluation.runner import BenchmarkRunner, ResumeCache
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.calibration import calibrate
from l2dive.evaluation.tuning.trials import Trials
from l2dive.io.set_file import format_set_file
from l2dive.io.storage import write_atomically
from l2dive.scip.settings import SCIP_DIVERS, Settings
from l2dive.workspace import Workspace

log = logging.getLogger("l2dive")


def tune(config: Config, output_dir: Path) -> Path:
    options = config.tune
    problem = config.problem.name
    name = None if options.target == "scip" else diver_name(config)
    diver = load_diver(name, config.overrides) if name else None
    work = Workspace.of(config)

    with (
        work.open_pool() as pool,
        work.cache.unfinished("tune", config.deciding_keys) as folder,
        tracking(config.logger, "tune", problem, output_dir, config.all_keys, name) as tracker,
    ):
        validation = work.instances(pool, "valid").split("valid").instances
        instances = validation[: options.instances]
        if len(instances) < options.instances:
            log.warning("tune.instances: only %d of %d validation instances exist.", len(instances), options.instances)
        runner = BenchmarkRunner(
            work.cache, pool, config.harness_time_limit, [config.seed], ResumeCache(folder), gap_limit=config.gap_limit
        )

        if diver and options.target == "calibration":
            judging = validation[options.instances : 2 * options.instances]
            runner = replace(runner, time_limit=config.time_limit or config.calibration.time_limit)
            calibration = calibrate(diver, instances, judging, {}, config.overrides, runner)
            if calibration is None:
                raise L2DiveError("tune.instances: no validation instance could be solved both with and without L2Dive")
            report_calibration(calibration, output_dir, tracker)
            print(calibration.verdict())
            return _save_diver(calibration.diver, {"calibration": calibration.record}, problem, output_dir, tracker)

        trials = Trials[Arm](runner, instances, {}, config.harness.measure)
        winner = winner_of(_candidates(config, diver), trials)
        report_trials(trials, output_dir, tracker)
        basis = (
            f"{trials.measure} of {trials.results.method.nunique()} candidates on {len(instances)} validation "
            f"instances: {len(trials.results)} solver calls of at most {runner.time_limit:g} s"
        )
        print(f"{winner.name} is chosen by the {basis}.")
        if winner.diver is None:
            return _save_settings(winner.settings, basis, problem, output_dir, tracker)
        record = {"chosen": winner.name, "by": basis, "means": trials.scores.mean().to_dict()}
        return _save_diver(winner.diver, {"tuning": record}, problem, output_dir, tracker)


def _candidates(config: Config, diver: Diver | None) -> list[Arm]:
    if diver:
        return [Arm(changes, diver=with_changes(diver, changes)) for changes in config.tune.candidates]
    rng = np.random.default_rng(config.seed)
    count = config.tune.budget // config.tune.instances
    return [Arm(f"candidate-{number}", settings=draw_settings(rng)) for number in range(count)]


def winner_of(arms: Sequence[Arm], trials: Trials[Arm]) -> Arm:
    """Of SCIP's settings, the best mean wins. The first diver wins, unless another leads it by a standard error."""
    trials.run(arms, "Solving")
    is_wary = arms[0].diver is not None and len(trials.instances) > 1  # One instance gives no error.
    return trials.winner(arms[0], arms[1:], standard_errors=1 if is_wary else 0)


def draw_settings(rng: np.random.Generator) -> Settings:
    """The Tuned baseline (paper, appendix F): `freq` off, halved, default or doubled; `freqofs` 0 or default."""
    defaults = Model()
    settings = {}
    for diver in SCIP_DIVERS:
        freq = defaults.getParam(f"heuristics/{diver}/freq")
        freqofs = defaults.getParam(f"heuristics/{diver}/freqofs")
        choices = [-1, max(freq // 2, 1), freq, 2 * freq] if freq > 0 else [-1, freq, freq, freq]
        settings[f"heuristics/{diver}/freq"] = int(rng.choice(choices))
        settings[f"heuristics/{diver}/freqofs"] = int(rng.choice([0, freqofs]))
    return settings


def with_changes(diver: Diver, changes: str) -> Diver:
    """`changes` joins names with a plus sign."""
    for name in changes.split("+"):
        if name != "same":
            change = CHANGES[name]
            settings = {"dives": change.times_the_dives * diver.settings.dives, **change.settings}
            diver = diver.overridden(settings, change.schedule)
    return diver


def _save_settings(settings: Settings, basis: str, problem: str, output_dir: Path, tracker: Tracker) -> Path:
    path = output_dir / "tuned.set"
    write_atomically(path, format_set_file(settings, f"l2dive tune, best {basis}"))
    tracker.artifact(path, f"tuned-{problem}", "settings")
    print(f"Settings: {path}")
    return path


def _save_diver(diver: Diver, record: dict[str, Any], problem: str, output_dir: Path, tracker: Tracker) -> Path:
    path = output_dir / "diver.safetensors"
    replace(diver, record={**diver.record, **record}).save(path)
    tracker.artifact(path, f"diver-{problem}", "model")
    print(f"Diver: {path}")
    return path
