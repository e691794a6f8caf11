"""`l2dive tune`: whole solves on validation instances choose the Tuned arm's settings, or a diver's."""

import logging
from dataclasses import replace
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.diving.diver_file import save_parts
from l2dive.diving.parts import DiverParts
from l2dive.errors import L2DiveError
from l2dive.evaluation.competitors import identity_of
from l2dive.evaluation.divers import load_diver, pretrained_for
from l2dive.evaluation.reporting.of_tuning import report_calibration, report_comparison
from l2dive.evaluation.reporting.tracking import Tracker, tracking
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.calibration import calibrate
from l2dive.evaluation.tuning.comparison import Comparison, tune_diver, tune_scip_divers
from l2dive.io.set_file import format_set_file
from l2dive.io.storage import write_atomically
from l2dive.workspace import Workspace

log = logging.getLogger("l2dive")


def tune(config: Config, output_dir: Path) -> Path:
    options = config.tune
    problem = config.problem.name
    diver_name = None if options.target == "scip" else config.diver or pretrained_for(problem)
    diver = load_diver(diver_name, config.overrides) if diver_name else None
    work = Workspace.of(config)

    with (
        work.open_pool() as pool,
        work.cache.unfinished("tune", config.deciding_keys, identity_of([Arm("tuned", diver=diver)])) as folder,
        tracking(config.logger, "tune", problem, output_dir, config.all_keys, diver_name) as tracker,
    ):
        validation = work.instances(pool, "valid").split("valid").instances
        instances = validation[: options.instances]
        if len(instances) < options.instances:
            log.warning("tune.instances: only %d of %d validation instances exist.", len(instances), options.instances)
        runner = BenchmarkRunner(
            work.cache, pool, config.harness_time_limit, [config.seed], ResumeCache(folder), gap_limit=config.gap_limit
        )

        if diver is None:
            count = options.budget // options.instances
            comparison = tune_scip_divers(count, config.seed, instances, config.harness.measure, runner)
            report_comparison(comparison, output_dir, tracker)
            return _save_settings(comparison, problem, output_dir, tracker)

        if options.target == "diver":
            comparison = tune_diver(diver, options.candidates, instances, config.harness.measure, runner)
            report_comparison(comparison, output_dir, tracker)
            diver = replace(comparison.winner.diver or diver, record={**diver.record, "tuning": comparison.record})
            return _save_diver(diver, problem, output_dir, tracker)

        runner = replace(runner, time_limit=config.time_limit or config.calibration.time_limit)
        judging = validation[options.instances : 2 * options.instances]
        calibration = calibrate(diver, instances, judging, {}, config.overrides, runner)
        if calibration is None:
            raise L2DiveError("tune.instances: no validation instance could be solved both with and without L2Dive")
        report_calibration(calibration, output_dir, tracker)
        print(calibration.verdict())
        diver = replace(calibration.diver, record={**diver.record, "calibration": calibration.record})
        return _save_diver(diver, problem, output_dir, tracker)


def _save_settings(comparison: Comparison, problem: str, output_dir: Path, tracker: Tracker) -> Path:
    path = output_dir / "tuned.set"
    write_atomically(path, format_set_file(comparison.winner.settings, f"l2dive tune, best {comparison.budget}"))
    tracker.artifact(path, f"tuned-{problem}", "settings")
    print(f"Settings: {path}")
    return path


def _save_diver(diver: DiverParts, problem: str, output_dir: Path, tracker: Tracker) -> Path:
    path = output_dir / "diver.safetensors"
    save_parts(diver, path)
    tracker.artifact(path, f"diver-{problem}", "model")
    print(f"Diver: {path}")
    return path
