"""Torch's threads spin while they wait for each other, so one busy core stalls them all."""

import contextlib
import os
from collections.abc import Iterator

import pytorch_lightning as pl
import torch


class OneThread(pl.Callback):
    """A callback, so that it reaches spawned processes too. OMP_NUM_THREADS is the user's own choice."""

    def setup(self, trainer: pl.Trainer, pl_module: pl.LightningModule, stage: str) -> None:
        if not os.environ.get("OMP_NUM_THREADS"):
            torch.set_num_threads(1)


@contextlib.contextmanager
def restoring_threads() -> Iterator[None]:
    threads = torch.get_num_threads()
    try:
        yield
    finally:
        torch.set_num_threads(threads)
