"""From the config to the arguments of the data module and of the module."""

import contextlib
import inspect
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from l2dive.config.objects import build, build_later, taken_by
from l2dive.config.schema import Config
from l2dive.data.graph.architecture import DEFAULT_ARCHITECTURE, Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, feature_names
from l2dive.data.options import Labels
from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError
from l2dive.evaluation.divers import import_named
from l2dive.learning.architectures import load_weights
from l2dive.learning.checkpoints import network_weights, read_checkpoint
from l2dive.workspace import problem_of


def data_arguments(config: Config) -> dict[str, Any]:
    return {
        "problem": problem_of(config.problem),
        **config.problem.counts,
        **config.data.model_dump(exclude={"target"}),
        **{key: getattr(config, key) for key in ("data_dir", "seed", "training_seed")},
        **{key: getattr(config, key) for key in ("collect", "labels", "memory", "limits", "parallel")},
        "architecture": architecture_for(config),
    }


def module_arguments(config: Config) -> dict[str, Any]:
    model = config.model
    return {
        "network": architecture_for(config),
        "optimizer": build_later("model.optimizer", model.optimizer),
        "scheduler": model.scheduler and build_later("model.scheduler", model.scheduler),
        "loss": _loss_of(config),
        "rule": None if config.rule_to_train == "auto" else config.rule_to_train,
    }


def architecture_for(config: Config) -> Architecture:
    """A network that is resumed or fine-tuned keeps its own. This imports the user's classes."""
    import_named(config.overrides)
    described = _described_by(config)
    if config.resume:
        stored = _stored_in(config.resume)
        if _shape(stored, config) != _shape(described, config):
            raise ConfigError(f"resume: {config.resume} holds another architecture; give the model keys of its run")
    elif config.init_from:
        stored = _stored_in(config.init_from)
        is_chosen = described.kind != DEFAULT_ARCHITECTURE.kind
        if is_chosen and (stored.kind, stored.network) != (described.kind, described.network):
            raise ConfigError(f"init_from: {config.init_from} holds another network than the one that `model` names")
    else:
        stored = described
    stored.own_features.check()
    return stored


def load_first_weights(network: torch.nn.Module, architecture: Architecture, config: Config) -> None:
    """Those of `resume` or `init_from`, if either is given."""
    source = config.resume or config.init_from
    try:
        if source and (config.resume or is_checkpoint(source)):
            network.load_state_dict(network_weights(read_checkpoint(Path(source).expanduser())))
        elif source:
            load_weights(network, architecture, Diver.load(source).weights)
    except RuntimeError:
        key = "resume" if config.resume else "init_from"
        raise ConfigError(f"{key}: its weights do not fit '{architecture.network_name}' as it is now") from None


def is_checkpoint(source: str | Path) -> bool:
    return Path(source).suffix == ".ckpt"


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Leaves the caller's random numbers as they were."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        yield


def _loss_of(config: Config) -> Any:
    node = config.model.loss
    temperature = taken_by("model.loss", node, temperature=config.labels.temperature)
    if not temperature and config.labels.temperature != Labels().temperature:
        raise ConfigError("labels.temperature: has no effect on this model.loss; leave it out")
    loss = build_later("model.loss", node | temperature)
    return build("model.loss", node, **temperature) if inspect.isclass(loss.func) else loss


def _described_by(config: Config) -> Architecture:
    model = config.model
    kind = model.network_kind
    if kind != "own" and len(model.network) > 1:
        raise ConfigError("model.network: a built-in network takes no arguments here; give model.width or model.rounds")
    of_variables, of_rows = feature_names()
    if not model.beliefs:
        of_variables = tuple(name for name in of_variables if not name.startswith("belief_"))
    at_incumbents = INCUMBENT_FEATURES if _may_learn_from_incumbents(config) else ()
    architecture = Architecture(
        kind,
        model.width,
        model.rounds or DEFAULT_ARCHITECTURE.rounds,
        model.bits,
        variable_features=(*of_variables, *model.extra_variable_features, *at_incumbents),
        row_features=(*of_rows, *model.extra_row_features),
        scales_inputs=kind != "paper" if model.scale_inputs is None else model.scale_inputs,
        max_idle=model.max_idle,
    )
    return replace(architecture, width=0, rounds=0, network=model.network) if kind == "own" else architecture


def _may_learn_from_incumbents(config: Config) -> bool:
    """A user's features may count on the duals, which an incumbent lacks, so with them it takes the key."""
    if config.data.incumbents is not None:
        return config.data.incumbents > 0
    return config.data.states != 0 and not (config.model.extra_variable_features or config.model.extra_row_features)


def _stored_in(source: str | Path) -> Architecture:
    if isinstance(source, Path) or is_checkpoint(source):
        return Architecture(**read_checkpoint(Path(source).expanduser())["hyper_parameters"]["architecture"])
    return Diver.load(source).architecture


def _shape(architecture: Architecture, config: Config) -> tuple[Any, ...]:
    """What a resumed network must share with the config. Its built-in inputs may differ."""
    rounds = architecture.rounds if config.model.rounds else None
    own = architecture.network, architecture.own_features
    return architecture.kind, architecture.width, rounds, architecture.bits, *own
