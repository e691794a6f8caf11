"""How a solve ended and where its work went, and which changes that speaks for."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_STAGE, Model

from l2dive.history.racing.changes import HEURISTICS, PLAIN_SCIP, PRESOLVERS, SEPARATORS, Changes
from l2dive.history.racing.plan import Attempt
from l2dive.scip.statistics import BEST_BY_SEARCHES, SEARCHES, WITHIN_THE_GAP_LIMIT, Statistics

_PLUG_INS = (
    *(f"heuristics/{name}" for name in HEURISTICS),
    *(f"separating/{name}" for name in SEPARATORS),
    *(f"presolving/{name}" for name in PRESOLVERS),
)
ANSWERED = ("optimal", "gaplimit", "infeasible")
# Differences of about these sizes, in seconds of work and in the gap, mean nothing to a user.
_SLIGHT_WORK = 0.1
_SLIGHT_GAP = 1e-4
# A solve that the time limit ended counts as this many times as long, as in the usual PAR2 score.
_UNFINISHED = 2.0
# No pair counts for more than this factor. A larger one lets a single odd day decide.
_WIDEST_RATIO = 5.0


@dataclass(frozen=True)
class Outcome:
    changes: Changes
    work: float
    status: str
    gap: float
    """Between the bounds at the end, from 0 to 1."""
    time_limit: float
    statistics: Statistics = field(default_factory=Statistics)
    instance: str = ""
    root_work: float = 0.0
    """SCIP's own until its first bound; 0 if unknown."""
    seconds: float = 0.0
    """By the clock, for the user to read. They decide nothing."""
    is_timed: bool = False
    """Whether times stand in for its work, as it ran without `attach` or under an earlier release."""
    integral: float = 0.0
    """Of the gap over time, if the time limit ended the solve; 0 if unknown."""

    @classmethod
    def of(cls, model: Model, attempt: Attempt, instance: str = "") -> "Outcome | None":
        """None unless the solve ended with an answer or at the time limit, and SCIP still has its statistics."""
        is_at_hand = SCIP_STAGE.PRESOLVING <= model.getStage() <= SCIP_STAGE.SOLVED
        if not is_at_hand or model.getStatus() not in (*ANSWERED, "timelimit"):
            return None
        clock = attempt.clock
        is_cut_short = model.getStatus() == "timelimit" and model.getStage() == SCIP_STAGE.SOLVING
        return cls(
            changes=attempt.changes or (),
            work=clock.now if clock else model.getSolvingTime(),
            status=model.getStatus(),
            gap=final_gap(model),
            time_limit=model.getParam("limits/time"),
            statistics=Statistics.of(model, clock, _PLUG_INS) if clock else Statistics(),
            instance=instance,
            root_work=attempt.root_work,
            seconds=model.getSolvingTime(),
            is_timed=clock is None,
            integral=model.getPrimalDualIntegral() if is_cut_short else 0.0,
        )

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Outcome":
        parts = ({str(k): _size(v) for k, v in content["statistics"][part].items()} for part in ("work", "yields"))
        return cls(
            changes=tuple(map(str, content["changes"])),
            status=str(content["status"]),
            statistics=Statistics(*parts),
            instance=str(content["instance"]),
            is_timed=bool(content["is_timed"]),
            **{key: _size(content[key]) for key in ("work", "gap", "time_limit", "root_work", "seconds", "integral")},
        )

    @property
    def is_finished(self) -> bool:
        return self.status in ANSWERED

    @property
    def share_of_the_bound(self) -> float:
        """How much of the solve was about raising the bound, as against finding solutions."""
        yields = self.statistics.yields
        return 1 - yields.get(WITHIN_THE_GAP_LIMIT, 0) if self.is_finished else yields.get("cuts", 0)

    @property
    def length(self) -> float:
        """What to plan with. On a slow machine, the work within the time limit would look like an early end."""
        return self.work if self.is_finished else self.time_limit

    def compares_with(self, other: "Outcome") -> bool:
        """A proof of infeasibility is another task, and a gap means something only at the same time limit."""
        if self.is_timed != other.is_timed:
            return False
        if (self.status == "infeasible") != (other.status == "infeasible") and self.instance != other.instance:
            return False
        return (self.is_finished and other.is_finished) or math.isclose(self.time_limit, other.time_limit, rel_tol=0.1)

    def log_ratio_to(self, other: "Outcome") -> float:
        """Of the work until the answer, or if neither solve finished, of the final gaps and their integrals."""
        if self.is_finished or other.is_finished:
            ratio = self._scored_work / other._scored_work
        else:
            ratio = (self.gap + _SLIGHT_GAP) / (other.gap + _SLIGHT_GAP)
            if self.integral and other.integral:
                ratio = math.sqrt(ratio * self.integral / other.integral)
        return math.log(min(max(ratio, 1 / _WIDEST_RATIO), _WIDEST_RATIO))

    @property
    def _scored_work(self) -> float:
        return self.work * (1 if self.is_finished else _UNFINISHED) + _SLIGHT_WORK


def final_gap(model: Model) -> float:
    """Between the bounds, from 0 to 1."""
    gap: float = model.getGap()
    return gap / (1 + gap) if model.getNSols() or model.getStatus() == "infeasible" else 1.0


def _size(value: Any) -> float:
    if not 0 <= float(value) < math.inf:
        raise ValueError(f"{value!r} is no time or count")
    return float(value)


# How far the log of the time may end from what the statistics promise. Switching off what was idle does about what it
# says; cuts and presolve act through the tree; branching can go either way by a large factor.
SURE = 0.1
LIKELY = 0.3
BOLD = 0.5
_NEGLIGIBLE = 0.002  # A heuristic with this share of the work stays, as it may be idle only because we were first.
_LOADING_HIGHS = 0.25  # Seconds, once in each process.
_SOLVES_IN_VAIN = 3  # Before the searches may go. Fewer judge them before the memory has anything to give.


class Suggestion(NamedTuple):
    changes: Changes
    saving: float
    """The share of the time that it is expected to save."""
    doubt: float


def suggestions(outcomes: Sequence[Outcome]) -> list[Suggestion]:
    """Each saving is the time at stake, less a part for what the step may have been worth. The largest comes first."""
    return sorted(_all_for(_Profile(outcomes)), key=lambda suggestion: -suggestion.saving)


class _Profile:
    """Long solves count for more, as they do for the user."""

    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        self.outcomes = outcomes
        self._total = max(sum(outcome.work for outcome in outcomes), 1e-9)
        self.work = self._total / len(outcomes)

    def share(self, *keys: str) -> float:
        return sum(outcome.statistics.work.get(key, 0) for outcome in self.outcomes for key in keys) / self._total

    def yielded(self, key: str) -> float:
        return float(np.mean([outcome.statistics.yields.get(key, 0) for outcome in self.outcomes]))

    def has_run(self, key: str) -> bool:
        return any(key in outcome.statistics.work for outcome in self.outcomes)


def _all_for(profile: _Profile) -> Iterator[Suggestion]:
    yield from _about_presolve(profile)
    yield from _about_cuts(profile)
    yield from _about_heuristics(profile)
    yield from _about_searches(profile)
    in_tree = profile.yielded("nodes") > 50
    yield Suggestion(("no-conflicts",), 0.03 * in_tree, LIKELY)
    yield Suggestion(("little-strong-branching",), 0.5 * profile.share("strong branching"), BOLD)
    yield Suggestion(("highs-basis",), 0.6 * profile.share("first LP") - _LOADING_HIGHS / profile.work, LIKELY)
    yield Suggestion(("primal-simplex",), 0.2 * profile.share("first LP"), BOLD)


def _about_presolve(profile: _Profile) -> Iterator[Suggestion]:
    def idle(name: str) -> bool:
        return profile.share(f"presolving/{name}") > 0.01 and not profile.yielded(f"presolving/{name}")

    costly = [name for name in PRESOLVERS if idle(name)]
    saving = profile.share(*(f"presolving/{name}" for name in costly))
    yield Suggestion(tuple(f"no-presolver:{name}" for name in costly), saving, SURE)
    probing = profile.share("presolving/probing")
    symmetry = profile.share("presolving/symmetry")
    yield Suggestion(("no-probing",), 0.8 * probing, LIKELY)
    yield Suggestion(("no-symmetry",), 0.7 * symmetry, LIKELY)
    yield Suggestion(("short-presolve",), 0.3 * (profile.share("presolving") - probing - symmetry - saving), BOLD)
    # A restart does presolve and the root again.
    again = profile.yielded("restarts") / (1 + profile.yielded("restarts"))
    yield Suggestion(("no-restarts",), 0.6 * again * max(profile.share("presolving", "cuts"), 0.2), LIKELY)


def _about_cuts(profile: _Profile) -> Iterator[Suggestion]:
    """Cuts that took the bound less than a third of its way are seldom worth their time."""
    worth = profile.yielded("cuts")
    at_root = profile.share("cuts") - profile.share("tree cuts")
    if worth < 1 / 3:
        yield Suggestion(("no-cuts",), profile.share("cuts") * (1 - worth), LIKELY)
    yield Suggestion(("few-cuts",), 0.5 * at_root * (1 - worth), BOLD)
    yield Suggestion(("no-tree-cuts",), 0.7 * profile.share("tree cuts"), LIKELY)
    keys = [f"separating/{name}" for name in SEPARATORS]
    applied = max(sum(map(profile.yielded, keys)), 1.0)
    spent = max(profile.share(*keys), 1e-9)
    for name, key in zip(SEPARATORS, keys, strict=True):
        of_cuts = profile.yielded(key) / applied
        of_time = profile.share(key) / spent
        if of_cuts < of_time / 2:
            doubt = SURE if of_cuts < 0.02 else LIKELY if of_cuts < 0.2 else BOLD
            yield Suggestion((f"no-separator:{name}",), profile.share(key) * (1 - of_cuts / of_time), doubt)


def _about_heuristics(profile: _Profile) -> Iterator[Suggestion]:
    ran = [name for name in HEURISTICS if profile.share(f"heuristics/{name}") > _NEGLIGIBLE]
    idle = [name for name in ran if not profile.yielded(f"heuristics/{name}")]
    for names, part, doubt in ((idle, 1.0, SURE), ([name for name in ran if name not in idle], 0.4, BOLD)):
        saving = part * profile.share(*(f"heuristics/{name}" for name in names))
        yield Suggestion(tuple(f"no-heuristic:{name}" for name in names), saving, doubt)


def _about_searches(profile: _Profile) -> Iterator[Suggestion]:
    """Their work is known, and what they saved is not. It is likely to be much where a solution ended the solve."""
    share = profile.share(SEARCHES)
    ours = profile.yielded(SEARCHES)
    waits_for_the_bound = float(np.mean([outcome.share_of_the_bound for outcome in profile.outcomes]))
    in_vain = 1 - profile.yielded(BEST_BY_SEARCHES) * (1 - waits_for_the_bound / 2)
    if len(profile.outcomes) >= _SOLVES_IN_VAIN and in_vain >= 1 / 2:
        yield Suggestion(PLAIN_SCIP, share * in_vain, BOLD if ours else SURE)
    if waits_for_the_bound > 1 / 2:
        yield Suggestion(("less-search",), 0.3 * share * (1 + waits_for_the_bound), LIKELY)
    elif profile.has_run(SEARCHES) and ours >= sum(profile.yielded(f"heuristics/{name}") for name in HEURISTICS):
        # The solve waits for solutions, and the searches find most of them.
        yield Suggestion(("more-search",), 0.15 * (1 - waits_for_the_bound), LIKELY)
    # Bold, so that it is tried alone. Among others it would win by their gains, whatever the network is worth.
    yield Suggestion(("no-network",), 0.3 * share, BOLD)
