"""`l2dive evaluate`: a diver against its baselines on the test instances, and the report."""

from pathlib import Path

from l2dive.config.schema import Config
from l2dive.data.remembering import Remembering
from l2dive.evaluation.competitors import dive_methods, identity_of, solve_arms
from l2dive.evaluation.divers import load_diver, pretrained_for
from l2dive.evaluation.references import read_references
from l2dive.evaluation.reporting.of_evaluation import Evaluation, notes_on, report_evaluation
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.results import results_table
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.workspace import Workspace


def evaluate(config: Config, output_dir: Path) -> Evaluation:
    harness = config.harness
    diver_name = config.diver or pretrained_for(config.problem.name)
    diver = load_diver(diver_name, config.overrides)
    methods = dive_methods(harness, diver, config.overrides) if harness.name == "dive" else []
    work = Workspace.of(config)
    labelling = work.labelling

    with work.open_pool(config.workers) as pool:
        found = work.instances(pool, harness.split)
        split = found.split(harness.split)
        past = diver.memory
        if past is None and harness.name == "solve" and "warm-start" in harness.arms:
            earlier = labelling.collect(work.instances(pool, "train").split("train"), pool)
            past = Remembering(config.memory, work.cache, pool).of(earlier.solved)
        arms = solve_arms(harness, diver, past, config.workers) if harness.name == "solve" else []
        listed = read_references(harness.references, (instance.name for instance in split.instances))
        references = labelling.collect(split, pool)
        split.require_some(references.instances)
        skipped = [*found.skipped, *references.skipped]

        with (
            work.cache.unfinished("evaluate", config.deciding_keys, identity_of([*methods, *arms])) as folder,
            tracking(
                config.logger, "evaluate", config.problem.name, output_dir, config.all_keys, diver_name
            ) as tracker,
        ):
            runner = BenchmarkRunner(
                labelling.cache_for(harness.split),
                pool,
                config.harness_time_limit,
                range(config.seed, config.seed + harness.seeds),
                ResumeCache(folder),
                keeps_solutions=harness.split == "test",  # Elsewhere a new one would change a training's labels.
                gap_limit=config.gap_limit,
            )
            rows = runner.dive(methods, references.instances) if methods else runner.solve(arms, references.instances)
            results = results_table(rows + runner.skip(methods or arms, skipped), references.known, listed)
            gap_limit = config.gap_limit if arms else None
            notes = notes_on(diver_name, diver, references, skipped, harness.seeds, runner.time_limit, gap_limit)
            return report_evaluation(results, notes, harness, config.problem, output_dir, tracker)
