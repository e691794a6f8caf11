"""The objects of `l2dive train`, as the config names them."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.plugins.environments.slurm import SLURMEnvironment
from lightning_fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from pytorch_lightning.loggers import CSVLogger
from torch_geometric.data import Batch

from l2dive.config.objects import build, taken_by
from l2dive.config.schema import Config
from l2dive.data.examples import is_mostly_continuous
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES
from l2dive.data.labels import Labels
from l2dive.errors import ConfigError, L2DiveError
from l2dive.evaluation.reporting.logger_check import is_wandb
from l2dive.learning.architectures import made_up_graph
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.fitting import Repeatable, quiet
from l2dive.learning.from_config import data_arguments, load_first_weights, module_arguments, seeded
from l2dive.learning.module import DiverModule
from l2dive.learning.sample import to_sample

_SET_BY_L2DIVE = {
    "callbacks": "use the group callbacks",
    "enable_checkpointing": "use the group callbacks",
    "logger": "use the group logger",
    "default_root_dir": "use hydra.run.dir",
    "use_distributed_sampler": "the data module shares the batches out",
}
_KEYS_SET_BY_L2DIVE = {"best": {"dirpath", "save_top_k"}, "last": {"dirpath", "save_top_k"}}


def build_data(config: Config) -> DiverDataModule:
    data: DiverDataModule = build("data", {"_target_": config.data.target}, **data_arguments(config))
    return data


def build_module(config: Config, data: DiverDataModule | None = None) -> DiverModule:
    arguments = module_arguments(config)
    if data and not (config.resume or config.init_from):
        arguments["network"] = _fitted_to(data, arguments["network"], chooses_rounds=config.model.rounds is None)
    with seeded(config.training_seed):
        module = DiverModule(**arguments)
    load_first_weights(module.network, module.architecture, config)
    return module


def build_trainer(config: Config, folder: Path, output_dir: Path, logger: Any = None) -> pl.Trainer:
    """The checkpoints and metrics go into `folder`, which outlives an interruption."""
    for key in config.trainer.keys() & _SET_BY_L2DIVE.keys():
        raise ConfigError(f"trainer.{key}: {_SET_BY_L2DIVE[key]}")
    callbacks = _callbacks(config, folder)
    arguments = {
        "callbacks": [Repeatable(config.training_seed), *callbacks],
        "logger": [CSVLogger(folder, name="metrics", flush_logs_every_n_steps=1), *([logger] if logger else [])],
        "default_root_dir": output_dir,
        "enable_checkpointing": any(isinstance(callback, pl.callbacks.Checkpoint) for callback in callbacks),
        "use_distributed_sampler": False,
    }
    if type(config.trainer.get("val_check_interval")) is int and "check_val_every_n_epoch" not in config.trainer:
        arguments["check_val_every_n_epoch"] = None  # The batches then count across epochs, which may be short.
    # In a SLURM job of one task, Lightning would wait for tasks that nobody starts.
    is_lone_task = os.environ.get("SLURM_NTASKS") == "1" and not TorchElasticEnvironment.detect()
    if is_lone_task and not config.trainer.get("plugins"):
        arguments["plugins"] = [LightningEnvironment()]
    with quiet():
        trainer: pl.Trainer = build("trainer", config.trainer, **arguments)
        # Plain DDP starts the script again for each device, which would start a whole sweep again.
        has_ranks = trainer.world_size > 1 and not is_lone_task
        is_started_by_cluster = has_ranks and (SLURMEnvironment.detect() or TorchElasticEnvironment.detect())
        if type(trainer.strategy.launcher).__name__ == "_SubprocessScriptLauncher" and not is_started_by_cluster:
            chosen = str(config.trainer.get("strategy"))
            spawned = chosen.replace("ddp", "ddp_spawn") if chosen.startswith("ddp") else "ddp_spawn"
            trainer = build("trainer", config.trainer, **arguments, strategy=spawned)
    return trainer


def try_settings(config: Config, output_dir: Path) -> None:
    """Raises now what would otherwise be raised after hours of solving."""
    build_trainer(config, output_dir, output_dir)
    if config.logger.get("_target_") and not is_wandb(config.logger):
        build("logger", config.logger, **taken_by("logger", config.logger, save_dir=output_dir))
    module = build_module(config)
    if not any(weight.requires_grad for weight in module.parameters()):
        raise ConfigError(f"model.network: '{module.architecture.network_name}' has no weights to train")
    module.to_diver(module.rule)
    optimizer = build("model.optimizer", config.model.optimizer, params=module.parameters())
    if scheduler := config.model.scheduler:
        build(
            "model.scheduler", scheduler, optimizer=optimizer, **taken_by("model.scheduler", scheduler, total_steps=9)
        )
    _try_loss(module)


def _fitted_to(data: DiverDataModule, architecture: Architecture, chooses_rounds: bool) -> Architecture:
    if not data.states.incumbents:
        features = tuple(name for name in architecture.variable_features if name not in INCUMBENT_FEATURES)
        architecture = replace(architecture, variable_features=features)
    if chooses_rounds and is_mostly_continuous(data.examples["train"], data.graphs):
        # The way from one integer variable to the next is twice as long if it leads through continuous ones.
        architecture = replace(architecture, rounds=2 * architecture.rounds)
    return architecture


def _callbacks(config: Config, folder: Path) -> list[pl.Callback]:
    callbacks = []
    for name, node in config.callbacks.items():
        if node is None or (name == "early_stopping" and node.get("patience", 0) is None):
            continue
        for key in _KEYS_SET_BY_L2DIVE.get(name, set()) & node.keys():
            raise ConfigError(f"callbacks.{name}.{key}: `train` needs its own; add another ModelCheckpoint for yours")
        if (monitor := node.get("monitor")) and not _is_logged(monitor, config):
            raise ConfigError(
                f"callbacks.{name}.monitor: must be valid/loss or train/loss, "
                "or valid/dive_gap_percent with selection.monitor_every=1"
            )
        place = {"dirpath": folder} if name in ("best", "last") else {}
        callbacks.append(build(f"callbacks.{name}", node, **place))
        if not isinstance(callbacks[-1], pl.Callback):
            raise ConfigError(f"callbacks.{name}: '{node['_target_']}' is not a pytorch_lightning.Callback")
    return callbacks


def _is_logged(measure: str, config: Config) -> bool:
    """In every epoch. A user's callback may log anything."""
    targets = [node["_target_"] for node in config.callbacks.values() if node]
    if not all(target.startswith(("pytorch_lightning.", "l2dive.")) for target in targets):
        return True
    if measure == "valid/dive_gap_percent":
        return (config.callbacks.get("dive_gap") or {}).get("every") == 1
    return measure in ("valid/loss", "train/loss", "step", "epoch")


def _try_loss(module: DiverModule) -> None:
    graph = made_up_graph(module.architecture)
    mask = np.zeros((len(graph.integers), module.architecture.bits + 1), dtype=bool)
    mask[:, 0] = True
    labels = Labels(mask, np.eye(1, len(mask), dtype=bool), np.zeros(1, dtype=np.intp), np.zeros(1))
    batch = Batch.from_data_list([to_sample(graph, module.architecture, labels)])
    try:
        module.loss(torch.zeros(mask.shape, requires_grad=True), batch).mean().backward()
    except L2DiveError:
        raise
    except Exception as error:  # A user's loss may raise anything.
        cause = f"{type(error).__name__}: {error}"
        raise ConfigError(f"model.loss: must map (logits, batch) to a tensor with a gradient ({cause})") from error
