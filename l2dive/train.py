"""`l2dive train`: collect what is missing, remember, relabel, fit, choose the dive settings, calibrate, export."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from l2dive.config.schema import Config
from l2dive.data.cache import Cache
from l2dive.data.examples import build_examples, is_mostly_continuous
from l2dive.data.graph_store import graph_version
from l2dive.data.instances import find_instances
from l2dive.data.labelling import Labelling
from l2dive.data.parallel.open import open_pool
from l2dive.data.remembering import Remembering
from l2dive.data.states import has_beaten_solutions
from l2dive.diving.diver_file import save_parts
from l2dive.evaluation.divers import import_named
from l2dive.evaluation.reporting.of_training import report_training
from l2dive.evaluation.reporting.of_tuning import report_calibration, report_choice
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.evaluation.resume_cache import ResumeCache
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.tuning.calibration import calibrate
from l2dive.evaluation.validation_dives import ValidationDives
from l2dive.learning.fitting import Fitting, is_first_rank, keep_results
from l2dive.learning.module import hyperparameters_of
from l2dive.learning.monitor import DiveGapMonitor
from l2dive.learning.record import training_record
from l2dive.learning.rounds import Learning, incumbents_for
from l2dive.own_code import digest_of_code


@dataclass(frozen=True)
class Training:
    diver: Path
    validation_loss: float
    validation_gap_percent: float | None
    """Of one dive; None with `selection.instances=0`."""


def train(config: Config, output_dir: Path) -> Training | None:
    """None on the further ranks of a job that a cluster started several times."""
    problem, selection, seed = config.problem, config.selection, config.seed
    overrides = replace(config.overrides, rule=config.model.rule)
    import_named(overrides)
    hyperparameters = hyperparameters_of(config.model, config.labels.temperature)
    chooses_rounds = config.model.rounds is None
    fitting = Fitting(hyperparameters, config.trainer, seed, config.resume, config.model.patience, chooses_rounds)
    fitting.check()
    cache = Cache.open(config.data_dir, config.limits)
    graphs = cache.graphs.for_network(fitting.architecture)
    code = graph_version(), digest_of_code(fitting.architecture.own_classes)
    labelling = Labelling(config.collect, config.labels, config.dive.direction, cache, config.memory_for_labels)

    with open_pool(config.parallel, config.data_dir, config.problem.path) as pool:
        found = find_instances(problem, seed, ("train", "valid"), cache, pool)
        solved = labelling.collect_in_order([found.split("train"), found.split("valid")], pool)
        training, validation = (build_examples(collection, graphs, pool) for collection in solved)
        remembering = Remembering(config.memory_for_diver, cache, pool)
        memory = remembering.memory_for_diver([*solved[0].solved, *solved[1].solved])
        fitting = fitting.for_family(
            reads_memory=memory is not None and config.model.of_its_kind.reads_memory,
            reads_incumbent=incumbents_for(config, training) > 0 and has_beaten_solutions(training, cache.solutions),
            is_mostly_continuous=is_mostly_continuous(training, graphs),
        )
        fitting = fitting.judged_on(problem, config.labels, seed, validation.sizes)

        runner = BenchmarkRunner(cache, pool, config.harness_time_limit, [seed], dive_limit=selection.dive_seconds)
        inputs = config.deciding_keys, code, [*training.sizes, *validation.sizes]

        learning = Learning(config, fitting, overrides, graphs, runner, training, validation, memory)

        if not is_first_rank():
            fitting.run(
                learning.data_in(folder := cache.unfinished_folder("train", inputs)), folder, _monitors(learning)
            )
            return None

        with (
            cache.unfinished("train", inputs) as folder,
            tracking(config.logger, "train", problem.name, output_dir, config.all_keys) as tracker,
        ):
            learning = learning.relabelled(labelling, folder, tracker)
            training, validation = learning.training, learning.validation
            fitting.run(learning.data_in(folder), folder, _monitors(learning), tracker.run)
            diver, loss = keep_results(folder, output_dir)
            diver, choice = learning.chosen_for(diver, folder)

            figures: dict[str, Any] = {"loss": loss, "states": learning.states, "incumbents": learning.incumbents}
            if choice:
                figures |= choice.figures
                report_choice(choice, output_dir, tracker)
            record = training_record(problem.name, seed, training, validation, figures)

            limit = config.time_limit or config.calibration.time_limit
            runner = replace(runner, resume_cache=ResumeCache(folder), time_limit=limit, gap_limit=config.gap_limit)
            count, known = config.calibration_instances, training.known | validation.known
            choosing, judging = training.instances[::-1][:count], validation.instances[:count]
            if calibration := calibrate(replace(diver, record=record), choosing, judging, known, overrides, runner):
                diver, record = calibration.diver, record | {"calibration": calibration.record}
                report_calibration(calibration, output_dir, tracker)

            save_parts(replace(diver, record=record), path := output_dir / "diver.safetensors")
            report_training(path, figures, problem, tracker)

    skipped = len(found.skipped) + training.skipped + validation.skipped
    print(f"Trained on {len(training.instances)} instances ({skipped} skipped). Diver: {path}")
    if calibration:
        print(calibration.verdict())
    return Training(path, loss, figures.get("gap_percent"))


def _monitors(learning: Learning) -> list[DiveGapMonitor]:
    selection, workers = learning.config.selection, learning.config.parallel.workers
    dives = ValidationDives(
        learning.validation, selection.monitor_instances, learning.overrides, learning.runner, workers, learning.memory
    )
    return [DiveGapMonitor(dives, selection.monitor_every)] if selection.monitor_every else []
