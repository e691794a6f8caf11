"""One progress bar for the whole training."""

from typing import Any

import pytorch_lightning as pl
from tqdm import tqdm

from l2dive.progress import progress_bar


class EpochProgress(pl.Callback):
    _bar: "tqdm[Any] | None" = None

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if trainer.is_global_zero:
            batches, epochs = int(trainer.num_training_batches), trainer.max_epochs or -1
            self._bar = progress_bar(
                "Training", epochs * batches if epochs > 0 else None, trainer.current_epoch * batches
            )

    def on_train_batch_end(self, trainer: pl.Trainer, *arguments: Any, **keywords: Any) -> None:
        if self._bar is not None:
            self._bar.update()

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self._bar is not None:
            losses = {name: float(value) for name, value in trainer.callback_metrics.items()}
            self._bar.set_postfix({"epoch": trainer.current_epoch + 1, **losses}, refresh=False)

    def teardown(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
