"""What a diver file and the summary of a sweep say about a training."""

import hashlib
from importlib.metadata import version
from typing import Any

from l2dive.config.schema import Config
from l2dive.data.graph.features import FEATURE_VERSION
from l2dive.data.graph_store import graph_version
from l2dive.diving.parts import checksum
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.learning.architectures import weights_of
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.module import DiverModule
from l2dive.own_code import digest_of_code
from l2dive.scip.settings import scip_version
from l2dive.version import __version__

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
    return {
        "trained_on": {
            "problem": config.problem.name,
            "instances": len(training.instances),
            "seed": config.seed,
            **{key: [min(values), max(values)] for key, values in sizes.items()},
            "seen": [instance.model_hash[:HASH_PREFIX] for instance in seen],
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
    loss = config.labels, config.model.loss, data.architecture.bits
    return {
        "validation_loss": figures["loss"],
        "validation_gap_percent": figures.get("gap_percent"),
        "validation_data": _digest(references),
        "loss_yardstick": _digest([instance.model_hash for instance in validation], labels, loss),
    }


def _digest(*inputs: Any) -> str:
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]
