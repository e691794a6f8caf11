"""Logging the training curves to W&B, whose failure must not end a training."""

import logging
from collections.abc import Callable
from typing import Any

from pytorch_lightning.loggers import WandbLogger


class ForgivingWandbLogger(WandbLogger):
    _has_failed = False

    def log_hyperparams(self, *arguments: Any, **keywords: Any) -> None:
        self._attempt(super().log_hyperparams, *arguments, **keywords)

    def log_metrics(self, *arguments: Any, **keywords: Any) -> None:
        self._attempt(super().log_metrics, *arguments, **keywords)

    def _attempt(self, action: Callable[..., None], *arguments: Any, **keywords: Any) -> None:
        try:
            if not self._has_failed:
                action(*arguments, **keywords)
        except Exception as error:  # W&B raises many types.
            self._has_failed = True
            logging.getLogger("l2dive").warning("W&B could not log the training (%s). metrics.csv has it all.", error)
