"""`l2dive evaluate`: a diver against its baselines on the test instances, and the report."""

from pathlib import Path

from l2dive.config.schema import Config
from l2dive.evaluation.divers import diver_name, load_diver
from l2dive.evaluation.experiment import entrants_of, held_out_instances, runner_of
from l2dive.evaluation.reporting.of_jobs import Evaluation, notes_on, report_evaluation
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.results import results_table
from l2dive.workspace import Workspace


def evaluate(config: Config, output_dir: Path) -> Evaluation:
    name = diver_name(config)
    diver = load_diver(name, config.overrides)
    work = Workspace.of(config)

    with work.open_pool(config.workers) as pool:
        entrants = entrants_of(config, diver, work, pool)  # Divers at the root, or ways to solve a whole instance.
        held_out = held_out_instances(config.harness, work, pool)  # Solves them for their references.

        with (
            work.cache.unfinished("evaluate", config.deciding_keys) as folder,
            tracking(config.logger, "evaluate", config.problem.name, output_dir, config.all_keys, name) as tracker,
        ):
            runner = runner_of(config, work, pool, folder)
            rows = runner.run(entrants, held_out.instances) + runner.skip(entrants, held_out.skipped)
            results = results_table(rows, held_out.known, held_out.listed)
            notes = notes_on(config, diver, held_out)
            return report_evaluation(results, notes, held_out.skipped, config, output_dir, tracker)
