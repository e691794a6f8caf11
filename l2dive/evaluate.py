"""`l2dive evaluate`: a harness on the test instances, and its report."""

from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.instances import find_instances
from l2dive.data.labelling import Labelling
from l2dive.data.parallel.open import open_pool
from l2dive.data.remembering import Remembering
from l2dive.evaluation.competitors import dive_methods, identity_of, solve_arms
from l2dive.evaluation.divers import load_diver, pretrained_for
from l2dive.evaluation.references import read_references
from l2dive.evaluation.reporting.of_evaluation import Evaluation, notes_on, report_evaluation
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.results import results_table
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner


def evaluate(config: Config, output_dir: Path) -> Evaluation:
    harness, problem, time_limit = config.harness, config.problem, config.harness_time_limit
    diver_name = config.diver or pretrained_for(problem.name)
    diver = load_diver(diver_name, config.overrides)
    methods = dive_methods(harness, diver, config.overrides) if harness.name == "dive" else []
    cache = Cache.open(config.data_dir, config.limits)
    labelling = Labelling(config.collect, config.labels, config.dive.direction, cache, config.memory_for_labels)

    with open_pool(config.parallel, config.data_dir, config.problem.path, config.workers) as pool:
        found = find_instances(problem, config.seed, [harness.split], cache, pool)
        past = diver.memory
        if past is None and "warm-start" in harness.arms:
            earlier = find_instances(problem, config.seed, ["train"], cache, pool).split("train")
            past = Remembering(config.memory, cache, pool).of(labelling.collect(earlier, pool).solved)
        arms = solve_arms(harness, diver, past, config.workers) if harness.name == "solve" else []
        listed = read_references(harness.references, (i.name for i in found.split(harness.split).instances))
        references = labelling.collect(found.split(harness.split), pool)
        references.split.require_some(references.instances)
        skipped = [*found.skipped, *references.skipped]

        with (
            cache.unfinished("evaluate", config.deciding_keys, identity_of([*methods, *arms])) as folder,
            tracking(config.logger, "evaluate", problem.name, output_dir, config.all_keys) as tracker,
        ):
            seeds = range(config.seed, config.seed + harness.seeds)
            # In the other splits, a new solution would change the labels under a training run.
            runner = BenchmarkRunner(
                cache,
                pool,
                time_limit,
                seeds,
                ResumeCache(folder),
                keeps_solutions=harness.split == "test",
                gap_limit=config.gap_limit,
            )
            rows = runner.dive(methods, references.instances) if methods else runner.solve(arms, references.instances)
            results = results_table(rows + runner.skip(methods or arms, skipped), references.known, listed)
            notes = notes_on(diver_name, diver, references, skipped, harness.seeds, time_limit)
            return report_evaluation(results, notes, harness, problem, output_dir, tracker)
