"""Around `Trainer.fit`: where it starts, what it leaves in the run folder, and what it must not change in the host."""

import contextlib
import io
import logging
import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pytorch_lightning as pl
import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning.callbacks import ModelCheckpoint

from l2dive.config.schema import Config
from l2dive.errors import ConfigError, L2DiveError
from l2dive.io.storage import copy_atomically, write_atomically
from l2dive.learning.checkpoints import DamagedCheckpointError, network_weights, read_checkpoint
from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.module import DiverModule

BEST = "best.ckpt"
LAST = "last.ckpt"
_LOG_LEVELS = {
    "pytorch_lightning": logging.WARNING,
    "lightning_fabric": logging.WARNING,
    "pytorch_lightning.profilers": logging.INFO,
}
_ADVICE_THAT_DOES_NOT_APPLY = (
    ".*does not have many workers",
    ".*smaller than the logging interval",
    ".*GPU available but not used",
    ".*directory .* exists and is not empty",
    ".*LeafSpec",
)


class Repeatable(pl.Callback):
    """Seeds each epoch, so that a resumed run draws the same dropout. As a callback it reaches spawned processes."""

    def __init__(self, seed: int) -> None:
        self._seed = seed

    def setup(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        # Torch's threads spin while they wait for each other, so one busy core would stall them all.
        if not os.environ.get("OMP_NUM_THREADS"):
            torch.set_num_threads(1)

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        torch.manual_seed(hash((self._seed, trainer.current_epoch, trainer.global_rank)))


def check_resume(config: Config, data: DiverDataModule) -> None:
    if config.resume is None:
        return
    checkpoint = read_checkpoint(config.resume)
    done = checkpoint["epoch"] + 1
    limit = config.trainer.get("max_epochs") or -1
    is_on_new_data = type(data).__qualname__ in checkpoint and not _has_data_of(checkpoint, data)
    if 0 < limit < done or (limit == done and is_on_new_data):
        raise ConfigError(
            f"trainer.max_epochs: is {limit}, but {config.resume} has done {done} epochs; raise it, or use init_from"
        )


def fit(trainer: pl.Trainer, module: DiverModule, data: DiverDataModule, folder: Path, resume: Path | None) -> None:
    """It goes on from an interrupted attempt in `folder` if there is one, and else from `resume`."""
    threads = torch.get_num_threads()
    try:
        with quiet(), torch.random.fork_rng(devices=[]):
            trainer.fit(module, data, ckpt_path=_starting_point(folder, resume), weights_only=True)
    except MisconfigurationException as error:
        raise ConfigError(f"trainer: {' '.join(str(error).split())}") from None
    except SystemExit:
        if trainer.interrupted:  # Lightning turns Ctrl-C into an exit.
            raise KeyboardInterrupt from None
        raise
    finally:
        torch.set_num_threads(threads)


def keep_best_epoch(
    trainer: pl.Trainer, module: DiverModule, data: DiverDataModule, folder: Path, resume: Path | None, output_dir: Path
) -> float:
    """Gives the module the best weights, and the run folder its checkpoints and metrics. Returns the loss."""
    keepers = [own for own in trainer.checkpoint_callbacks if isinstance(own, ModelCheckpoint) and own.monitor]
    candidates = [Path(own.best_model_path) for own in keepers if Path(own.best_model_path).is_file()][:1]
    if resume:  # Its best epoch competes only if it has not been trained on today's validation instances.
        earlier = [path for path in (resume, resume.with_name(BEST)) if _is_of_same_run(path, module, data)]
        candidates += earlier if candidates or not (folder / LAST).exists() else []
    module.cpu().float()
    losses = {path: _loss_with(path, module, data) for path in candidates}
    best = min(losses, key=losses.__getitem__, default=None)
    loss = _loss_with(best, module, data)
    if not math.isfinite(loss):
        raise L2DiveError("model.lr: no epoch had a finite validation loss; lower it")
    last = folder / LAST if (folder / LAST).exists() else resume
    for name, source in ((BEST, best or last), (LAST, last)):
        if source:
            copy_atomically(source, output_dir / "checkpoints" / name)
    _gather_metrics(folder, output_dir / "metrics.csv")
    return loss


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    before = {name: logging.getLogger(name).level for name in _LOG_LEVELS}
    try:
        for name, level in _LOG_LEVELS.items():
            logging.getLogger(name).setLevel(level)
        with warnings.catch_warnings():
            for advice in _ADVICE_THAT_DOES_NOT_APPLY:
                warnings.filterwarnings("ignore", advice)
            yield
    finally:
        for name, level in before.items():
            logging.getLogger(name).setLevel(level)


def _starting_point(folder: Path, resume: Path | None) -> Path | None:
    with contextlib.suppress(DamagedCheckpointError):
        read_checkpoint(folder / LAST)
        return folder / LAST
    if resume is None:
        return None
    checkpoint = read_checkpoint(resume)
    # These would bring back another run's folder, best loss and patience.
    states = checkpoint.get("callbacks", {}).items()
    checkpoint["callbacks"] = {key: own for key, own in states if not key.startswith(("ModelCheck", "EarlyStopping"))}
    torch.save(checkpoint, buffer := io.BytesIO())
    write_atomically(folder / "resumed.ckpt", buffer.getvalue())
    return folder / "resumed.ckpt"


def _has_data_of(checkpoint: dict[str, Any], data: DiverDataModule) -> bool:
    return bool(checkpoint.get(type(data).__qualname__) == data.state_dict())


def _is_of_same_run(path: Path, module: DiverModule, data: DiverDataModule) -> bool:
    try:
        checkpoint = read_checkpoint(path)
    except DamagedCheckpointError:
        return False
    is_same_network = checkpoint["hyper_parameters"]["architecture"] == module.hparams["architecture"]
    return is_same_network and _has_data_of(checkpoint, data)


def _loss_with(checkpoint: Path | None, module: DiverModule, data: DiverDataModule) -> float:
    """On the validation split. The module keeps these weights; without a checkpoint, it keeps its own."""
    if checkpoint:
        module.network.load_state_dict(network_weights(read_checkpoint(checkpoint)))
    with torch.random.fork_rng(devices=[]):
        loss = module.mean_loss(data.loader("valid"))
    return loss if math.isfinite(loss) else math.inf


def _gather_metrics(folder: Path, target: Path) -> None:
    """One row for each epoch, over all attempts at this run."""
    files = sorted(folder.glob("metrics/version_*/metrics.csv"), key=lambda path: int(path.parent.name[8:]))
    tables = [pd.read_csv(file, on_bad_lines="skip") for file in files if file.stat().st_size]
    table = pd.concat([pd.DataFrame(columns=["epoch"], dtype=float), *tables])
    epochs = table.epoch.bfill()  # The learning rate is logged at the start of an epoch, without its number.
    table = table.assign(epoch=epochs).groupby("epoch").last().reset_index().astype({"epoch": int})
    write_atomically(target, table.to_csv(index=False))
