"""`l2dive tune`: whole solves on validation instances choose the Tuned arm's settings, or changes to a diver."""

import logging
from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.instances import find_instances
from l2dive.data.parallel.open import open_pool
from l2dive.evaluation.competitors import identity_of
from l2dive.evaluation.divers import load_diver, pretrained_for
from l2dive.evaluation.reporting.of_tuning import report_comparison
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.comparison import compare_arms
from l2dive.evaluation.tuning.diver_changes import changed_divers, save_best_diver
from l2dive.evaluation.tuning.scip_divers import random_settings, save_best_settings
from l2dive.recalibrate import recalibrate


def tune(config: Config, output_dir: Path) -> Path:
    options, problem = config.tune, config.problem
    if options.target == "calibration":
        return recalibrate(config, output_dir)
    tunes_diver = options.target == "diver"
    diver = load_diver(config.diver or pretrained_for(problem.name), config.overrides) if tunes_diver else None
    cache = Cache.open(config.data_dir, config.limits)

    with open_pool(config.parallel, config.data_dir, config.problem.path) as pool:
        found = find_instances(problem, config.seed, ["valid"], cache, pool)
        instances = found.split("valid").instances[: options.instances]
        if diver:
            arms = changed_divers(diver, options.candidates)
        else:
            arms = random_settings(options.budget // options.instances, config.seed)
        if len(instances) < options.instances:
            logging.getLogger("l2dive").warning(
                "tune.instances: only %d of %d validation instances exist; the %d candidates run on those.",
                len(instances),
                options.instances,
                len(arms),
            )

        with (
            cache.unfinished("tune", config.deciding_keys, identity_of(arms)) as folder,
            tracking(config.logger, "tune", problem.name, output_dir, config.all_keys) as tracker,
        ):
            runner = BenchmarkRunner(
                cache, pool, config.harness_time_limit, [config.seed], ResumeCache(folder), gap_limit=config.gap_limit
            )
            comparison = compare_arms(arms, instances, config.harness.measure, runner)
            report_comparison(comparison, output_dir, tracker)
            if diver:
                print(save_best_diver(comparison, path := output_dir / "diver.safetensors"))
                tracker.artifact(path, f"diver-{problem.name}", "model")
            else:
                print(save_best_settings(comparison, path := output_dir / "tuned.set"))
                tracker.artifact(path, f"tuned-{problem.name}", "settings")
    return path
