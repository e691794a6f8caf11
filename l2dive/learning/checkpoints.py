"""Checkpoints: written atomically, and read without running code."""

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.plugins.io import TorchCheckpointIO

from l2dive.errors import L2DiveError
from l2dive.io.storage import write_atomically
from l2dive.learning.module import CHECKPOINT_VERSION, DiverModule

BEST, LAST = "best.ckpt", "last.ckpt"
YARDSTICK = "l2dive_yardstick"


class DamagedCheckpointError(L2DiveError):
    pass


def read_checkpoint(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise DamagedCheckpointError(f"{path}: no such checkpoint")
    try:
        checkpoint: dict[str, Any] = torch.load(path, map_location="cpu", weights_only=True)
        is_newer = checkpoint["l2dive_format_version"] > CHECKPOINT_VERSION
    except Exception:  # torch.load has no error type of its own.
        raise DamagedCheckpointError(f"{path}: not an L2Dive checkpoint, or a damaged one") from None
    if is_newer:
        raise L2DiveError(f"{path}: this checkpoint comes from a newer L2Dive; upgrade to use it")
    return checkpoint


def load_module(checkpoint: dict[str, Any]) -> DiverModule:
    with torch.random.fork_rng(devices=[]):
        module = DiverModule(**checkpoint["hyper_parameters"])
    module.load_state_dict(checkpoint["state_dict"])
    return module


class SafeCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        torch.save(checkpoint, buffer := io.BytesIO())
        write_atomically(Path(path), buffer.getvalue())

    def load_checkpoint(
        self, path: Any, map_location: Callable[..., Any] | None = None, weights_only: bool | None = None
    ) -> dict[str, Any]:
        return torch.load(path, map_location="cpu", weights_only=True)  # type: ignore[no-any-return]


class KeepBestAndLast(pl.Callback):
    """Lightning's ModelCheckpoint forgets its best when a run resumes in another folder; this reads the file.

    It also ends training once the best epoch lies `patience` epochs back.
    """

    def __init__(self, folder: Path, yardstick: str, patience: int | None = None) -> None:
        self._folder, self._yardstick, self._patience = folder, yardstick, patience or math.inf
        try:
            best = read_checkpoint(folder / BEST)
            self._best_loss, self._best_epoch = best["l2dive_valid_loss"], best["epoch"]
        except DamagedCheckpointError:
            self._best_loss, self._best_epoch = math.inf, math.inf

    def on_save_checkpoint(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint[YARDSTICK] = self._yardstick

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        loss = float(trainer.callback_metrics.get("valid/loss", math.inf))
        if loss < self._best_loss:
            self._best_loss, self._best_epoch = loss, trainer.current_epoch
            trainer.save_checkpoint(self._folder / BEST, weights_only=False)
        trainer.save_checkpoint(self._folder / LAST, weights_only=False)
        if trainer.current_epoch - self._best_epoch >= self._patience:
            trainer.should_stop = True
