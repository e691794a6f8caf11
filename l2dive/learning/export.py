"""From a trained network to a diver: its memory, how it dives, what `attach` does with it, and its record."""

import hashlib
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from l2dive.config.schema import Config
from l2dive.data.graph.features import FEATURE_VERSION
from l2dive.data.graph_store import graph_version
from l2dive.data.remembering import Remembering
from l2dive.diving.diver import Diver, checksum
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.reporting.of_jobs import report_calibration, report_choice
from l2dive.evaluation.reporting.tracking import Tracker
from l2dive.evaluation.runner import BenchmarkRunner, ResumeCache
from l2dive.evaluation.tuning.calibration import calibrate
from l2dive.evaluation.tuning.selection import choose_settings
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.learning.architectures import weights_of
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.from_config import is_checkpoint
from l2dive.learning.module import DiverModule
from l2dive.own_code import digest_of_code
from l2dive.scip.settings import scip_version
from l2dive.version import __version__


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


_TRAINING_KEYS = ("seed", "training_seed", "problem", "collect", "labels", "data", "model", "trainer")


def inputs_of_training(config: Config, data: DiverDataModule, module: DiverModule) -> list[Any]:
    """An interrupted run goes on only if all of these are as they were."""
    own_classes = [*module.architecture.own_classes, module.hparams["loss"]["_target_"]]
    first_weights = checksum(weights_of(module.network, module.architecture))
    return [config.deciding_keys, data.state_dict(), graph_version(), digest_of_code(own_classes), first_weights]


def training_record(config: Config, data: DiverDataModule, figures: dict[str, Any]) -> dict[str, Any]:
    training = data.examples["train"]
    seen = [*training.instances, *data.examples["valid"].instances]
    sizes = {key: [getattr(size, key) for size in training.sizes.values()] for key in ("variables", "rows", "edges")}
    keys = {key: config.all_keys[key] for key in _TRAINING_KEYS}
    del keys["problem"]["path"]  # A diver file travels.
    keys["init_from"] = config.init_from and Path(config.init_from).name
    parent = Diver.load(config.init_from).record if config.init_from and not is_checkpoint(config.init_from) else {}
    seen_before = parent.get("trained_on", {}).get("seen", [])
    return {
        "trained_on": {
            "problem": config.problem.name,
            "instances": len(training.instances),
            "seed": config.seed,
            **{key: [min(values), max(values)] for key, values in sizes.items()},
            "seen": [*seen_before, *(instance.model_hash[:HASH_PREFIX] for instance in seen)],
        },
        "config": keys,
        "validation": figures,
        "versions": {
            "l2dive": __version__,
            "features": FEATURE_VERSION,
            "scip": scip_version(),
            "torch": version("torch"),
        },
    }


def sweep_record(config: Config, data: DiverDataModule, figures: dict[str, Any]) -> dict[str, Any]:
    """The two digests tell which jobs' gaps compare, and which jobs' losses."""
    validation = data.examples["valid"].instances
    dived = validation[: config.selection.instances or None]
    references = [(instance.model_hash, data.examples["valid"].known[instance.name].best) for instance in dived]
    solutions = [data.work.cache.solutions.load(instance.content_hash) for instance in validation]
    labels = [own and own.values.tobytes() for own in solutions]
    loss = config.labels, config.collect.max_optima, config.model.loss, data.architecture.bits
    return {
        "validation_loss": figures["loss"],
        "validation_gap_percent": figures.get("gap_percent"),
        "validation_data": _digest(references),
        "loss_yardstick": _digest([instance.model_hash for instance in validation], labels, loss),
    }


def _digest(*inputs: Any) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
