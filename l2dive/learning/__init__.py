"""Networks, loss and Lightning modules. The two names here are public, for training with your own Trainer."""

from l2dive.learning.datamodule import DiverDataModule
from l2dive.learning.module import DiverModule

__all__ = ["DiverDataModule", "DiverModule"]
