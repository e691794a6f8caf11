"""Reading a checkpoint of any release, without running or importing code that it names."""

from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch.optim.lr_scheduler import LRScheduler

from l2dive.errors import L2DiveError
from l2dive.migrations import CHECKPOINT
from l2dive.own_code import imported_class

_BASES = {"optimizer": torch.optim.Optimizer, "scheduler": LRScheduler, "loss": torch.nn.Module}


class DamagedCheckpointError(L2DiveError):
    pass


def read_checkpoint(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise DamagedCheckpointError(f"{path}: no such checkpoint")
    try:
        return CHECKPOINT.migrated(torch.load(path, map_location="cpu", weights_only=True), path)
    except L2DiveError:
        raise
    except Exception:  # torch.load has no error type of its own.
        raise DamagedCheckpointError(f"{path}: not an L2Dive checkpoint, or a damaged one") from None


def rebuilt(key: str, described: dict[str, Any] | None, path: Path) -> Any:
    """The optimiser, scheduler or loss, as `DiverModule` takes it."""
    if described is None:
        return None
    arguments = dict(described)
    name = arguments.pop("_target_")
    found = imported_class(name)
    advice = f"{path}: its {key} is '{name}'; pass {key}= to load_from_checkpoint, or if it is a class, import it"
    if found is None or not issubclass(found, _BASES[key]):
        raise L2DiveError(advice)
    try:
        return found(**arguments) if key == "loss" else partial(found, **arguments)
    except TypeError:
        raise L2DiveError(advice) from None


def network_weights(checkpoint: dict[str, Any]) -> dict[str, Any]:
    weights = checkpoint["state_dict"].items()
    return {name.removeprefix("network."): tensor for name, tensor in weights if name.startswith("network.")}
