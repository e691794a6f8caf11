"""One solve as the configurator sees it: what was changed, how it ended, and where the time went."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from l2dive.history.racing.changes import Changes
from l2dive.scip.statistics import Statistics

SEARCHES = "heuristics/l2dive"
_ROOT = "until the first bound"
ANSWERED = ("optimal", "gaplimit", "infeasible")
# Differences of about these sizes, in seconds and in the gap, mean nothing to a user.
_SLIGHT_SECONDS = 0.1
_SLIGHT_GAP = 1e-4
# A solve that the time limit ended counts as this many times as long, as in the usual PAR2 score.
_UNFINISHED = 2.0
# No pair counts for more than this factor. A larger one lets a single odd day decide.
_WIDEST_RATIO = 5.0


@dataclass(frozen=True)
class Outcome:
    changes: Changes
    seconds: float
    status: str
    gap: float
    """Between the bounds at the end, from 0 to 1."""
    time_limit: float
    statistics: Statistics = field(default_factory=lambda: Statistics({}, {}))
    instance: str = ""

    @classmethod
    def of(cls, model: Model, changes: Changes, instance: str = "", root_seconds: float = 0.0) -> "Outcome | None":
        """None unless the solve ended with an answer or at the time limit, and SCIP still has its statistics."""
        is_at_hand = SCIP_STAGE.PRESOLVING <= model.getStage() <= SCIP_STAGE.SOLVED
        if not is_at_hand or model.getStatus() not in (*ANSWERED, "timelimit"):
            return None
        limit = model.getParam("limits/time")
        statistics = Statistics.of(model)
        if root_seconds:
            statistics = replace(statistics, seconds={**statistics.seconds, _ROOT: round(root_seconds, 4)})
        return cls(changes, model.getSolvingTime(), model.getStatus(), final_gap(model), limit, statistics, instance)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Outcome":
        parts = ({str(k): _size(v) for k, v in content["statistics"][part].items()} for part in ("seconds", "yields"))
        seconds, gap, limit = (_size(content[key]) for key in ("seconds", "gap", "time_limit"))
        changes = tuple(map(str, content["changes"]))
        return cls(changes, seconds, str(content["status"]), gap, limit, Statistics(*parts), str(content["instance"]))

    @property
    def is_finished(self) -> bool:
        return self.status in ANSWERED

    @property
    def root_seconds(self) -> float:
        """SCIP's time until its first bound. Its own statistics also count restarts and our opening as presolve."""
        seconds = self.statistics.seconds
        return seconds.get(_ROOT, seconds.get("presolving", 0.0) + seconds.get("first LP", 0.0))

    def compares_with(self, other: "Outcome") -> bool:
        """A proof of infeasibility is another task, and a gap means something only at the same time limit."""
        if (self.status == "infeasible") != (other.status == "infeasible") and self.instance != other.instance:
            return False
        return (self.is_finished and other.is_finished) or math.isclose(self.time_limit, other.time_limit, rel_tol=0.1)

    def log_ratio_to(self, other: "Outcome") -> float:
        """Of the times to the answer, or of the final gaps if neither solve finished."""
        if self.is_finished or other.is_finished:
            ratio = self._scored_seconds / other._scored_seconds
        else:
            ratio = (self.gap + _SLIGHT_GAP) / (other.gap + _SLIGHT_GAP)
        return math.log(min(max(ratio, 1 / _WIDEST_RATIO), _WIDEST_RATIO))

    @property
    def _scored_seconds(self) -> float:
        return self.seconds * (1 if self.is_finished else _UNFINISHED) + _SLIGHT_SECONDS


def final_gap(model: Model) -> float:
    """Between the bounds, from 0 to 1."""
    gap: float = model.getGap()
    return gap / (1 + gap) if model.getNSols() or model.getStatus() == "infeasible" else 1.0


def _size(value: Any) -> float:
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{value!r} is no time or count")
    return float(value)
