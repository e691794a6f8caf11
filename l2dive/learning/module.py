"""The LightningModule: a network and the KL loss at its temperature."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import pytorch_lightning as pl
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from l2dive.config.presets import compose
from l2dive.config.schema import Model
from l2dive.config.validation import validate
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import feature_names
from l2dive.data.graph.own_features import is_own
from l2dive.diving.diver import Diver
from l2dive.diving.own_network import build_own_network, checked_logits, own_class, own_weights, try_out
from l2dive.diving.parts import DiverParts
from l2dive.errors import L2DiveError
from l2dive.learning.loss import kl_divergence
from l2dive.learning.paper_network import PaperNetwork
from l2dive.learning.residual_network import ResidualNetwork
from l2dive.learning.sample import BipartiteSample, without_labels
from l2dive.own_code import resolve

CHECKPOINT_VERSION = 2
# The share of training in which the rate rises. Longer steadies the first steps, and leaves fewer at a high rate.
_WARM_UP = 0.05
_ROUNDS = 3  # More let a variable see further, and each costs as much time as the first.
_NETWORKS = {"paper": PaperNetwork, "residual": ResidualNetwork}


def architecture_of(model: Model) -> Architecture:
    """Imports the user's classes that it names."""
    for key, names in model.own_code.items():
        for name in names:
            resolve(name, key)
    of_variables, of_rows = feature_names()
    of_variables = (*(of_variables if model.beliefs else without_beliefs(of_variables)), *model.extra_variable_features)
    of_rows = (*of_rows, *model.extra_row_features)
    architecture = Architecture(model.kind, model.width, model.rounds or _ROUNDS, model.bits, of_variables, of_rows)
    architecture = replace(architecture, scales_inputs=model.scales_inputs)
    if model.network:
        architecture = replace(architecture, kind="own", width=0, rounds=0, network=model.network)
    architecture.own_features.check()
    return architecture


def without_beliefs(features: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in features if is_own(name) or not name.startswith("belief_"))


def hyperparameters_of(model: Model, temperature: float) -> dict[str, Any]:
    """The arguments of `DiverModule`: plain types, so that checkpoints load with `weights_only=True`."""
    optimiser = model.model_dump(include={"lr", "lr_schedule", "weight_decay"})
    return {"architecture": architecture_of(model).as_dict(), "temperature": temperature, **optimiser}


class DiverModule(pl.LightningModule):
    """A network with its loss and optimiser. Get one from `from_config` or `load_from_checkpoint`."""

    def __init__(
        self,
        architecture: dict[str, Any],
        lr: float,
        temperature: float,
        weight_decay: float = 0.0,
        lr_schedule: str = "constant",
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.architecture = Architecture(**architecture)
        self.network: nn.Module
        if self.architecture.network:
            self.network = build_own_network(self.architecture)
            try_out(self.network, self.architecture)
        else:
            self.network = _NETWORKS[self.architecture.kind](self.architecture)

    @classmethod
    def from_config(cls, **keys: Any) -> Self:
        """Takes the keywords of `l2dive.train`, of which it uses `model` and `labels.temperature`."""
        config = validate(compose(keys), "train")
        return cls(**hyperparameters_of(config.model, config.labels.temperature))

    def to_diver(self) -> Diver:
        """The present weights with the default dive settings, for `attach` or `save`."""
        named = own_class(self.architecture) if self.architecture.network else _NETWORKS[self.architecture.kind]
        if type(self.network) is not named:
            other = type(self.network).__name__
            raise L2DiveError(
                f"network: a diver runs the class that `model` names, not {other}; give it as model.network"
            )
        return Diver(DiverParts(self.architecture, self.weights()))

    def training_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        return self._loss(batch, "train/loss")

    def validation_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        return self._loss(batch, "valid/loss")

    def configure_optimizers(self) -> torch.optim.Optimizer:
        """Without weight decay this is the paper's Adam."""
        return torch.optim.AdamW(self.parameters(), self.hparams["lr"], weight_decay=self.hparams["weight_decay"])

    def on_train_batch_start(self, batch: BipartiteSample, batch_index: int) -> None:
        # A function of progress alone, as size-limited batches make the number of steps vary between epochs.
        trainer, factor = self.trainer, 1.0
        if self.hparams["lr_schedule"] == "linear" and (trainer.max_epochs or 0) > 0:
            epochs = self.current_epoch + (batch_index + 0.5) / trainer.num_training_batches
            progress = min(epochs / (trainer.max_epochs or 1), 1.0)
            factor = min(progress / _WARM_UP, (1 - progress) / (1 - _WARM_UP))
        for group in trainer.optimizers[0].param_groups:
            group["lr"] = self.hparams["lr"] * factor
            group["weight_decay"] = self.hparams["weight_decay"]  # Resuming restores the old one.

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["l2dive_format_version"] = CHECKPOINT_VERSION
        checkpoint["l2dive_valid_loss"] = float(self.trainer.callback_metrics.get("valid/loss", math.inf))

    def weights(self) -> dict[str, NDArray[Any]]:
        if self.architecture.network:
            return own_weights(self.network)
        tensors = self.network.state_dict().items()
        return {name: tensor.cpu().float().numpy().copy() for name, tensor in tensors if tensor.is_floating_point()}

    def _loss(self, batch: BipartiteSample, name: str) -> Tensor:
        if self.architecture.network:
            logits = checked_logits(self.network, without_labels(batch), self.architecture)
        else:
            logits = self.network(batch)
        losses = kl_divergence(logits.float(), batch, self.hparams["temperature"])
        loss = losses.mean()
        self.log(name, loss, batch_size=len(losses), on_step=False, on_epoch=True, sync_dist=True)
        return loss
