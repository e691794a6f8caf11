"""The LightningModule: a network, its loss and its optimiser."""

import inspect
import os
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, Self

import pytorch_lightning as pl
import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler, ReduceLROnPlateau

from l2dive.config.compose import load_config
from l2dive.data.graph.architecture import Architecture
from l2dive.diving.diver import Diver
from l2dive.diving.own_network import checked_logits
from l2dive.diving.rule import find_rule
from l2dive.diving.settings import DiveSettings
from l2dive.learning.architectures import architecture_of, check_export, describe, load_weights, network_of, weights_of
from l2dive.learning.checkpoints import read_checkpoint, rebuilt
from l2dive.learning.from_config import load_first_weights, module_arguments, seeded
from l2dive.learning.loss import VariationalLoss
from l2dive.learning.sample import BipartiteSample
from l2dive.migrations import CHECKPOINT

_ADAMW = partial(torch.optim.AdamW, lr=0.004, weight_decay=0.05)


class DiverModule(pl.LightningModule):
    """Learns q_theta, a distribution over the integer variables of an LP. It logs `train/loss` and `valid/loss`.

    Args:
        network: maps a batch to logits. It may also be a `partial` of your class, or an `Architecture`.
        optimizer: is called with the parameters.
        scheduler: is called with the optimiser. One that takes `total_steps` steps after each batch, and any other
            after each epoch.
        loss: maps the logits and the batch to one value, or to one for each graph. By default it is the paper's.
        rule: what steers the dives of `to_diver`.
    """

    def __init__(
        self,
        network: nn.Module | partial[nn.Module] | Architecture,
        optimizer: Callable[..., Optimizer] = _ADAMW,
        scheduler: Callable[..., LRScheduler] | None = None,
        loss: Callable[[Tensor, BipartiteSample], Tensor] | None = None,
        rule: str | None = None,
    ) -> None:
        super().__init__()
        self.architecture = network if isinstance(network, Architecture) else architecture_of(network)
        self.network = network if isinstance(network, nn.Module) else network_of(self.architecture)
        self._hides_labels = self.architecture.network is not None and not isinstance(network, nn.Module)
        self.make_optimizer = optimizer
        self.make_scheduler = scheduler
        self.loss = VariationalLoss() if loss is None else loss
        self.rule = rule
        self._resumed: dict[str, Any] | None = None
        parts = {"optimizer": optimizer, "scheduler": scheduler, "loss": self.loss}
        described = {key: None if part is None else describe(part) for key, part in parts.items()}
        self.save_hyperparameters(
            {"architecture": self.architecture.as_dict(), "rule": rule, **described}, logger=False
        )

    def forward(self, batch: BipartiteSample) -> Tensor:
        """The logits, with a row for each variable and a column for each bit."""
        graph = batch.read_by(self.architecture, self.dtype)
        if self._hides_labels:  # As in a solve.
            return checked_logits(self.network, graph.without_labels(), self.architecture)
        logits: Tensor = self.network(graph)
        return logits

    def training_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        return self._logged_loss(batch, "train/loss")

    def validation_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        return self._logged_loss(batch, "valid/loss")

    def test_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        return self._logged_loss(batch, "test/loss")

    def predict_step(self, batch: BipartiteSample, batch_index: int) -> Tensor:
        """The chance of each bit. For a binary variable, the first column is the chance of the value 1."""
        return self.forward(batch).float().sigmoid()

    def configure_optimizers(self) -> Any:
        optimizer = self.make_optimizer(self.parameters())
        resumed = self._resumed
        self._resumed = None
        if resumed:
            optimizer.load_state_dict(optimizer.state_dict() | {"state": resumed["moments"]})
        if self.make_scheduler is None:
            return optimizer
        if self._counts_steps:
            steps = getattr(self.make_scheduler, "keywords", {}).get("total_steps")
            scheduler = self.make_scheduler(optimizer, total_steps=steps or self.trainer.estimated_stepping_batches)
            interval = "step"
        else:
            scheduler = self.make_scheduler(optimizer)
            interval = "epoch"
        if resumed and not isinstance(scheduler, ReduceLROnPlateau):
            with warnings.catch_warnings(action="ignore"):  # Torch expects a step of the optimiser before each.
                for _ in range(resumed[interval]):
                    scheduler.step()
        schedule = {"scheduler": scheduler, "interval": interval, "monitor": "valid/loss", "strict": False}
        return {"optimizer": optimizer, "lr_scheduler": schedule}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[CHECKPOINT.version_key] = CHECKPOINT.version

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Lightning would restore the stored learning rate and schedule, even where the user has asked for others."""
        stored = CHECKPOINT.migrated(dict(checkpoint), Path("checkpoint"))["hyper_parameters"]
        is_same = all(stored[key] == self.hparams[key] for key in ("optimizer", "scheduler"))
        if (is_same and not self._counts_steps) or not checkpoint.get("optimizer_states"):
            return
        fits = stored["optimizer"]["_target_"] == self.hparams["optimizer"]["_target_"]
        moments = checkpoint["optimizer_states"][0]["state"] if fits else {}
        self._resumed = {"moments": moments, "step": checkpoint["global_step"], "epoch": checkpoint["epoch"] + 1}
        checkpoint |= {"optimizer_states": [], "lr_schedulers": []}

    def to_diver(self, rule: str | None = None) -> Diver:
        """The present weights with the default dive settings, for `attach` or `save`."""
        if rule:
            find_rule(rule)
        settings = DiveSettings().updated(rule=rule or self.rule)
        parts = Diver(self.architecture, weights_of(self.network, self.architecture), settings)
        check_export(self.network, parts)
        return parts

    @classmethod
    def from_diver(cls, diver: "str | os.PathLike[str] | Diver", **arguments: Any) -> Self:
        """A diver's network and rule, to fine-tune. The other arguments are those of the constructor."""
        parts = Diver.load(diver)
        module = cls(parts.architecture, **{"rule": parts.settings.rule, **arguments})
        load_weights(module.network, module.architecture, parts.weights)
        return module

    @classmethod
    def from_config(cls, **keys: Any) -> Self:
        """A new module from the keywords of `l2dive.train`."""
        config = load_config("train", **keys)
        with seeded(config.training_seed):
            module = cls(**module_arguments(config))
        load_first_weights(module.network, module.architecture, config)
        return module

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, map_location: Any = None, **arguments: Any) -> Self:  # type: ignore[override]
        """Of any release. It imports no code, so import your own classes first, or give them as `arguments`."""
        checkpoint = read_checkpoint(Path(checkpoint_path))
        stored = checkpoint["hyper_parameters"]
        strict = arguments.pop("strict", True)
        arguments.pop("weights_only", None)
        for key in {"optimizer", "scheduler", "loss"} - arguments.keys():
            arguments[key] = rebuilt(key, stored[key], checkpoint_path)
        module = cls(**{"network": Architecture(**stored["architecture"]), "rule": stored["rule"], **arguments})
        module.load_state_dict(checkpoint["state_dict"], strict)
        return module.to(map_location or "cpu")

    @torch.no_grad()
    def mean_loss(self, batches: Iterable[BipartiteSample]) -> float:
        """Over the graphs, without a Trainer, so that it depends on no device or precision."""
        self.eval()
        losses = [self.loss(self(batch), batch).mean().expand(batch.num_graphs) for batch in batches]
        return float(torch.cat(losses).mean())

    @property
    def _counts_steps(self) -> bool:
        """Such a schedule depends on the length of the training, which a resumed run may change."""
        return self.make_scheduler is not None and "total_steps" in inspect.signature(self.make_scheduler).parameters

    def _logged_loss(self, batch: BipartiteSample, name: str) -> Tensor:
        loss = self.loss(self(batch).float(), batch).mean()
        self.log(name, loss, batch_size=batch.num_graphs, on_step=False, on_epoch=True, prog_bar=True, sync_dist=True)
        return loss
