"""An instance file and the split it belongs to."""

from dataclasses import dataclass
from pathlib import Path

SPLITS = ("train", "valid", "test")


@dataclass(frozen=True)
class Instance:
    name: str
    path: Path
    content_hash: str
    model_hash: str = ""
    """The same for files that differ only in how they were saved."""


@dataclass(frozen=True)
class Skipped:
    """An instance that could not be used. It is reported and counted, never dropped in silence."""

    name: str
    reason: str
