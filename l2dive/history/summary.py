"""What a history has learned, and what paired solves with plain SCIP and with L2Dive have shown, in plain words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from l2dive.history.memory.families import MemoryIndex
from l2dive.history.racing.changes import PLAIN_SCIP, in_words
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.race import Evidence, Race
from l2dive.history.store import state_to_json
from l2dive.scip.statistics import SEARCHES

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
        sides = [pair.l2dive for pair in self.pairs], [pair.plain for pair in self.pairs]
        seconds = [sum(timing.seconds for timing in side) for side in sides]
        stopped = [sum(not timing.is_finished for timing in side) for side in sides]
        gaps = [np.mean([timing.gap for timing in side]) for side in sides]
        text = (
            f"In {len(self.pairs)} pairs of solves on {self.date}, L2Dive took {self.ratio:.2f} of plain SCIP's time "
            f"(90% range {low:.2f} to {high:.2f}), and {seconds[0]:.3g} s against {seconds[1]:.3g} s in all."
        )
        if any(stopped):
            text += (
                f" The time limit ended {stopped[0]} of L2Dive's solves and {stopped[1]} of plain SCIP's, "
                f"which count with that time. The mean final gaps were {gaps[0]:.2%} and {gaps[1]:.2%}."
            )
        return text

    def to_json(self) -> bytes:
        return state_to_json(**asdict(self))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Comparison | None":
        pairs = [Pair(p["record"], Timing(**p["plain"]), Timing(**p["l2dive"])) for p in content["pairs"]]
        return cls(content["date"], pairs) if len(pairs) > 1 else None


def summary_of(records: int, index: MemoryIndex, races: Sequence[Race], comparison: Comparison | None) -> str:
    remembered = sum(len(family.memory) for family in index.families)
    lines = [f"This history has {_counted(records, 'record')}, and remembers the solutions of {remembered}."]
    lines.append(str(comparison or "The gain over plain SCIP is not known yet. `history.compare(5)` measures it."))
    if not races:
        lines.append("No solve has been timed here, so SCIP's settings are unchanged.")
    for race in races:
        variables, rows, _ = race.family.sizes
        goal = f"a gap of {100 * race.family.gap_limit:g}%" if race.family.gap_limit else "optimality"
        lines += ["", f"Models with about {variables:,.0f} variables and {rows:,.0f} rows, solved to {goal}:"]
        lines += [f"- {sentence}" for sentence in _about(race)]
    return "\n".join(lines)


def _about(race: Race) -> Iterator[str]:
    recent = race.recent() or race.outcomes[-1:]
    yield f"{_counted(race.solves, 'solve')} so far."
    if recent:
        yield _about_recent(recent)
    if race.champion:
        yield f"Learned settings, which give way to your own: {in_words(race.champion)}."
    else:
        yield "No setting has proved better than SCIP's defaults yet, so those are used."
    if losses := sum(not verdict.won for verdict in race.verdicts):
        yield f"{_counted(losses, 'trial')} changed nothing."
    if race.trial:
        added = [name for name in race.trial.changes if name not in race.champion]
        dropped = [name for name in race.champion if name not in race.trial.changes]
        tried = in_words(added) if added else f"going without {in_words(dropped)}"
        yield f"On trial in every other solve, as long as the solves are recorded: {tried}."
    if race.champion == PLAIN_SCIP:
        yield "Nothing has helped here, so these solves are plain SCIP's."


def _about_recent(recent: Sequence[Outcome]) -> str:
    if 2 * sum(outcome.is_finished for outcome in recent) > len(recent):
        usual = f"takes {np.median([outcome.seconds for outcome in recent]):.3g} s"
    else:
        usual = f"ends at the time limit with a gap of {100 * np.median([outcome.gap for outcome in recent]):.2g}%"
    work = max(sum(outcome.work for outcome in recent), 1e-9)
    searching = sum(outcome.statistics.work.get(SEARCHES, 0) for outcome in recent)
    found = sum(outcome.statistics.yields.get(SEARCHES, 0) for outcome in recent)
    return (
        f"A typical recent one {usual}. In the last {len(recent)}, "
        f"the searches took {searching / work:.0%} of the work and improved {found:.0f} times."
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
