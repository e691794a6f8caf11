"""Logging the dive gap while training runs."""

from typing import Protocol

import pytorch_lightning as pl

from l2dive.diving.parts import DiverParts
from l2dive.learning.module import DiverModule


class Judge(Protocol):
    def gap_of(self, diver: DiverParts) -> float | None: ...

    def close(self) -> None: ...


class DiveGapMonitor(pl.Callback):
    def __init__(self, judge: Judge, every: int) -> None:
        self._judge, self._every = judge, every

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if not trainer.is_global_zero or (trainer.current_epoch + 1) % self._every:
            return
        assert isinstance(pl_module, DiverModule)
        gap = self._judge.gap_of(DiverParts(pl_module.architecture, pl_module.weights()))
        if gap is not None:
            figures = {"valid/dive_gap_percent": 100 * gap, "epoch": trainer.current_epoch}
            for logger in trainer.loggers:
                logger.log_metrics(figures, trainer.global_step)

    def teardown(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        self._judge.close()
