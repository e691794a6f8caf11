"""Running Lightning's Trainer."""

import contextlib
import hashlib
import logging
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import torch
from lightning_fabric.plugins.environments.cluster_environment import ClusterEnvironment
from lightning_fabric.plugins.environments.lightning import LightningEnvironment
from lightning_fabric.plugins.environments.slurm import SLURMEnvironment
from lightning_fabric.plugins.environments.torchelastic import TorchElasticEnvironment
from lightning_fabric.utilities.exceptions import MisconfigurationException
from lightning_utilities.core.rank_zero import rank_zero_only
from pytorch_lightning.loggers import CSVLogger, Logger

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES
from l2dive.data.graph.memory_features import MEMORY_FEATURES
from l2dive.diving.own_network import OwnNetwork
from l2dive.diving.parts import DiverParts
from l2dive.errors import ConfigError, L2DiveError
from l2dive.io.storage import copy_atomically, write_atomically
from l2dive.learning.checkpoints import (
    BEST,
    LAST,
    YARDSTICK,
    DamagedCheckpointError,
    KeepBestAndLast,
    SafeCheckpointIO,
    load_module,
    read_checkpoint,
)
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.module import DiverModule, without_beliefs
from l2dive.learning.progress import EpochProgress
from l2dive.learning.threads import OneThread, restoring_threads
from l2dive.learning.wandb_logger import ForgivingWandbLogger

log = logging.getLogger("l2dive")

_ADVICE_THAT_DOES_NOT_APPLY = (
    ".*does not have many workers",
    ".*smaller than the logging interval",
    ".*GPU available but not used",
    ".*Experiment logs directory .* exists and is not empty",
    ".*LeafSpec",
)


def is_first_rank() -> bool:
    return getattr(rank_zero_only, "rank", 0) == 0


@dataclass(frozen=True)
class Fitting:
    hyperparameters: dict[str, Any]
    trainer_arguments: dict[str, Any]
    seed: int
    resume: Path | None
    patience: int | None = None
    chooses_rounds: bool = False
    yardstick: str = ""
    """A digest of what the validation loss is measured on. Only losses of one yardstick compare."""

    def check(self) -> None:
        """Raises now what would otherwise be raised after hours of collecting."""
        with _quiet():
            self._trainer(logger=False)
        resumed = self._resumed_architecture()
        if resumed and self._as_given(resumed) != self._as_given(self.hyperparameters["architecture"]):
            raise ConfigError(f"resume: {self.resume} holds another architecture; give the model keys of its run")
        if self.architecture.network:
            self._try_own_network()
        done = read_checkpoint(self.resume)["epoch"] + 1 if self.resume else 0
        if 0 < (limit := self.trainer_arguments.get("max_epochs", -1)) < done:
            raise ConfigError(f"trainer.max_epochs: is {limit}, but {self.resume} has done {done} epochs; raise it")

    def _try_own_network(self) -> None:
        """Takes it all the way into a diver, with the checkpoint's weights if there is one."""
        with _quiet(), torch.random.fork_rng(devices=[]):
            try:
                module = (
                    load_module(read_checkpoint(self.resume)) if self.resume else DiverModule(**self.hyperparameters)
                )
            except RuntimeError:
                name = self.architecture.network_name
                raise ConfigError(f"resume: the weights in {self.resume} do not fit '{name}' as it is now") from None
        if not any(weight.requires_grad for weight in module.parameters()):
            raise ConfigError(f"model.network: '{self.architecture.network_name}' has no weights to train")
        OwnNetwork(module.architecture, module.weights())

    def judged_on(self, *data: object) -> "Fitting":
        return replace(self, yardstick=hashlib.sha256(repr(data).encode()).hexdigest())

    @property
    def architecture(self) -> Architecture:
        """A resumed network keeps its own."""
        return Architecture(**(self._resumed_architecture() or self.hyperparameters["architecture"]))

    def for_family(self, *, reads_memory: bool, reads_incumbent: bool, is_mostly_continuous: bool) -> "Fitting":
        """The way from one integer variable to the next is twice as long if it leads through continuous ones."""
        given = self.hyperparameters["architecture"]
        further = MEMORY_FEATURES if reads_memory else INCUMBENT_FEATURES if reads_incumbent else ()
        features = (*given["variable_features"], *further)
        rounds = given["rounds"] * (2 if self.chooses_rounds and is_mostly_continuous else 1)
        architecture = self._resumed_architecture() or given | {"variable_features": features, "rounds": rounds}
        return replace(self, hyperparameters={**self.hyperparameters, "architecture": architecture})

    def _as_given(self, architecture: dict[str, Any]) -> dict[str, Any]:
        """Without what a resumed network keeps whatever the config says."""
        optional = (*MEMORY_FEATURES, *INCUMBENT_FEATURES)
        features = [name for name in without_beliefs(architecture["variable_features"]) if name not in optional]
        rounds = None if self.chooses_rounds else architecture["rounds"]
        return architecture | {"variable_features": features, "rounds": rounds, "scales_inputs": None}

    def _resumed_architecture(self) -> dict[str, Any] | None:
        return read_checkpoint(self.resume)["hyper_parameters"]["architecture"] if self.resume else None

    def run(self, data: DiverDataModule, folder: Path, callbacks: Sequence[pl.Callback], wandb_run: Any = None) -> None:
        """Leaves best.ckpt and last.ckpt in the folder, and goes on from the latter if it is there."""
        start = self._starting_point(folder)
        loggers: list[Logger] = [CSVLogger(folder, name="metrics", flush_logs_every_n_steps=1)]
        if wandb_run:
            loggers.append(ForgivingWandbLogger(experiment=wandb_run))
        shows_progress = self.trainer_arguments.get("enable_progress_bar", True)
        keeper = KeepBestAndLast(folder, self.yardstick, self.patience)
        own = [OneThread(), keeper, *([EpochProgress()] if shows_progress else [])]
        with _quiet(), restoring_threads(), torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            trainer = self._trainer(logger=loggers, callbacks=[*callbacks, *own], default_root_dir=folder)
            try:
                trainer.fit(DiverModule(**self.hyperparameters), datamodule=data, ckpt_path=start, weights_only=True)
            except SystemExit:
                if trainer.interrupted:  # Lightning turns Ctrl-C into an exit.
                    raise KeyboardInterrupt from None
                raise
        if is_first_rank():
            _complete_checkpoints(folder)

    def _starting_point(self, folder: Path) -> Path | None:
        try:
            read_checkpoint(folder / LAST)
        except DamagedCheckpointError:
            if self.resume and is_first_rank():
                self._inherit(self.resume, folder)
            return self.resume
        return folder / LAST

    def _inherit(self, resume: Path, folder: Path) -> None:
        """The earlier best epoch competes only if its loss was measured on the same data."""
        if not self._is_comparable(resume):
            log.info("%s is not known to come from this data, so only new epochs can be the best.", resume)
            return
        beside = resume.with_name(BEST)
        copy_atomically(beside if self._is_comparable(beside) else resume, folder / BEST)
        copy_atomically(resume, folder / LAST)

    def _is_comparable(self, path: Path) -> bool:
        try:
            checkpoint = read_checkpoint(path)
        except DamagedCheckpointError:
            return False
        same_network = checkpoint["hyper_parameters"]["architecture"] == self.hyperparameters["architecture"]
        return bool(same_network and checkpoint.get(YARDSTICK) == self.yardstick)

    def _trainer(self, **own: Any) -> pl.Trainer:
        arguments = {"enable_model_summary": False, "num_sanity_val_steps": 0, **self.trainer_arguments, **own}
        arguments |= {"enable_checkpointing": False, "enable_progress_bar": False, "use_distributed_sampler": False}
        given = arguments.get("plugins") or []
        plugins = [*(given if isinstance(given, list | tuple) else [given]), SafeCheckpointIO()]
        # In a SLURM job of one task, Lightning would wait for tasks that nobody starts.
        is_lone_task = os.environ.get("SLURM_NTASKS") == "1" and not TorchElasticEnvironment.detect()
        if is_lone_task and not any(isinstance(plugin, ClusterEnvironment) for plugin in plugins):
            plugins.append(LightningEnvironment())
        arguments["plugins"] = plugins
        try:
            trainer = pl.Trainer(**arguments)
            # Plain DDP starts the script again for each device, which would start a whole sweep again.
            started_by_cluster = (
                trainer.world_size > 1
                and not is_lone_task
                and (SLURMEnvironment.detect() or TorchElasticEnvironment.detect())
            )
            launcher = trainer.strategy.launcher
            if launcher and type(launcher).__name__ == "_SubprocessScriptLauncher" and not started_by_cluster:
                trainer = pl.Trainer(**{**arguments, "strategy": "ddp_spawn"})
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise ConfigError(f"trainer: {' '.join(str(error).split())}") from None
        return trainer


def keep_results(folder: Path, output_dir: Path) -> tuple[DiverParts, float]:
    """Copies out the checkpoints and metrics that `Fitting.run` left. Returns the best epoch's diver and loss."""
    for name in (BEST, LAST):
        copy_atomically(folder / name, output_dir / "checkpoints" / name)
    _gather_metrics(folder, output_dir / "metrics.csv")
    best = read_checkpoint(folder / BEST)
    module = load_module(best)
    return DiverParts(module.architecture, module.weights()), best["l2dive_valid_loss"]


def _gather_metrics(folder: Path, target: Path) -> None:
    """One row for each epoch, over all attempts at this run."""
    files = sorted(folder.glob("metrics/version_*/metrics.csv"), key=lambda path: int(path.parent.name[8:]))
    tables = [pd.read_csv(file, on_bad_lines="skip") for file in files if file.stat().st_size]
    table = pd.concat(tables).groupby("epoch").last().reset_index() if tables else pd.DataFrame(columns=["epoch"])
    write_atomically(target, table.to_csv(index=False))


def _complete_checkpoints(folder: Path) -> None:
    if not (folder / LAST).exists():
        raise ConfigError("trainer: its limits ended training before the first epoch was done")
    if not (folder / BEST).exists():
        copy_atomically(folder / LAST, folder / BEST)
    if not math.isfinite(read_checkpoint(folder / BEST)["l2dive_valid_loss"]):
        raise L2DiveError("model.lr: no epoch had a finite validation loss; lower it, and leave validation switched on")


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    loggers = {logger: logger.level for logger in map(logging.getLogger, ("pytorch_lightning", "lightning_fabric"))}
    try:
        for logger in loggers:
            logger.setLevel(logging.WARNING)
        with warnings.catch_warnings():
            for advice in _ADVICE_THAT_DOES_NOT_APPLY:
                warnings.filterwarnings("ignore", advice)
            yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)
