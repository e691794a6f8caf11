"""What paired solves, with plain SCIP and with L2Dive, have shown. docs/formats.md has the format."""

import json
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from l2dive.history.racing.evidence import Evidence
from l2dive.history.store import read_state

FORMAT_VERSION = 1
_CONFIDENCE = 0.9


@dataclass(frozen=True)
class Timing:
    seconds: float
    is_finished: bool
    """Whether it ended before the time limit."""
    gap: float
    """Between the bounds at the end, from 0 to 1."""

    def __post_init__(self) -> None:
        if not (0 < self.seconds < 1e20 and 0 <= self.gap <= 1):
            raise ValueError("a time or a gap is malformed")


@dataclass(frozen=True)
class Pair:
    record: str
    plain: Timing
    l2dive: Timing
    """With `attach` and `record`."""


@dataclass(frozen=True)
class Comparison:
    date: str
    pairs: Sequence[Pair]

    @property
    def ratio(self) -> float:
        """L2Dive's time over plain SCIP's, as the geometric mean of the pairs."""
        return math.exp(self._log_ratio.mean)

    @property
    def range(self) -> tuple[float, float]:
        """The 90% confidence interval of `ratio`, from Student's t."""
        from scipy.special import stdtrit  # A solve should not wait for it.

        margin = stdtrit(len(self.pairs) - 1, (1 + _CONFIDENCE) / 2) * self._log_ratio.error
        return self.ratio * math.exp(-margin), self.ratio * math.exp(margin)

    @property
    def _log_ratio(self) -> Evidence:
        return Evidence.of(math.log(pair.l2dive.seconds / pair.plain.seconds) for pair in self.pairs)

    def __str__(self) -> str:
        low, high = self.range
        own = [pair.l2dive for pair in self.pairs]
        plain = [pair.plain for pair in self.pairs]
        text = (
            f"In {len(self.pairs)} pairs of solves on {self.date}, L2Dive took {self.ratio:.2f} of plain SCIP's time "
            f"(90% range {low:.2f} to {high:.2f}), and {_total(own):.3g} s against {_total(plain):.3g} s in all."
        )
        if _stopped(own) or _stopped(plain):
            text += (
                f" The time limit ended {_stopped(own)} of L2Dive's solves and {_stopped(plain)} of plain SCIP's, "
                f"which count with that time. The mean final gaps were {_gap(own):.2%} and {_gap(plain):.2%}."
            )
        return text

    def to_json(self) -> bytes:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)}).encode()

    @classmethod
    def read(cls, path: Path) -> "Comparison | None":
        """None if it is missing or damaged."""
        try:
            content = read_state(path, FORMAT_VERSION)
            pairs = [Pair(p["record"], Timing(**p["plain"]), Timing(**p["l2dive"])) for p in content["pairs"]]
            return cls(content["date"], pairs) if len(pairs) > 1 else None
        except (FileNotFoundError, PermissionError, LookupError, TypeError, ValueError):
            return None


def _total(timings: Sequence[Timing]) -> float:
    return sum(timing.seconds for timing in timings)


def _stopped(timings: Sequence[Timing]) -> int:
    return sum(not timing.is_finished for timing in timings)


def _gap(timings: Sequence[Timing]) -> float:
    return float(np.mean([timing.gap for timing in timings]))
