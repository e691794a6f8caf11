"""What the jobs return."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Training:
    diver: Path
    validation_loss: float
    validation_gap_percent: float | None
    """Of one dive; None with `selection.instances=0`."""

    @property
    def _figure(self) -> float:
        return self.validation_loss if self.validation_gap_percent is None else self.validation_gap_percent


@dataclass(frozen=True)
class Evaluation:
    results: "pd.DataFrame"
    summary: "pd.DataFrame"
    report: Path


@dataclass(frozen=True)
class Solved:
    status: str
    objective: float | None
    solution: Path | None
    """The file that was written, if one was asked for and a solution was found."""
