"""`l2dive tune tune.target=calibration`: the last step of training, for a diver that exists."""

from dataclasses import replace
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.instances import find_instances
from l2dive.data.parallel.open import open_pool
from l2dive.diving.diver_file import save_parts
from l2dive.errors import L2DiveError
from l2dive.evaluation.divers import load_diver, pretrained_for
from l2dive.evaluation.reporting.of_tuning import report_calibration
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.calibration import calibrate


def recalibrate(config: Config, output_dir: Path) -> Path:
    problem, path = config.problem, output_dir / "diver.safetensors"
    diver = load_diver(config.diver or pretrained_for(problem.name), config.overrides)
    cache = Cache.open(config.data_dir, config.limits)

    with (
        open_pool(config.parallel, config.data_dir, config.problem.path) as pool,
        cache.unfinished("tune", config.deciding_keys, diver.identity) as folder,
        tracking(config.logger, "tune", problem.name, output_dir, config.all_keys) as tracker,
    ):
        found = find_instances(problem, config.seed, ["valid"], cache, pool)
        instances, count = found.split("valid").instances, config.tune.instances
        runner = BenchmarkRunner(
            cache,
            pool,
            config.time_limit or config.calibration.time_limit,
            [config.seed],
            ResumeCache(folder),
            gap_limit=config.gap_limit,
        )
        calibration = calibrate(diver, instances[:count], instances[count : 2 * count], {}, config.overrides, runner)
        if calibration is None:
            raise L2DiveError("tune.instances: no validation instance could be solved both with and without L2Dive")
        report_calibration(calibration, output_dir, tracker)
        calibrated = replace(calibration.diver, record={**diver.record, "calibration": calibration.record})
        save_parts(calibrated, path)
        tracker.artifact(path, f"diver-{problem.name}", "model")

    print(f"Diver: {path}\n{calibration.verdict()}")
    return path
