"""The race between a family's settings and one challenger at a time. A history and `train` both run it."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from l2dive.history.racing.changes import CHANGES, Changes, joined
from l2dive.history.racing.outcome import BOLD, Outcome, Suggestion, suggestions
from l2dive.history.racing.plan import FamilyShape, Plan


class Evidence(NamedTuple):
    """What is known of the mean of challenger minus champion, where lower is better."""

    mean: float
    error: float

    @classmethod
    def of(cls, differences: Iterable[float], noise: float | None = None) -> "Evidence":
        """`noise` is the standard deviation of one difference. Without it, the differences must tell it themselves."""
        values = np.array([value for value in differences if not math.isnan(value)])
        if not len(values):
            return cls(0.0, math.inf)
        if noise is None:
            noise = float(values.std(ddof=1)) if len(values) > 1 else math.inf
        return cls(float(values.mean()), noise / math.sqrt(len(values)))

    def given(self, prior: "Evidence") -> "Evidence":
        """The posterior of a normal prior: the means are weighted by their precisions."""
        own, theirs = self.error**-2, prior.error**-2
        return Evidence((own * self.mean + theirs * prior.mean) / (own + theirs), (own + theirs) ** -0.5)

    def wins(self, standard_errors: float) -> bool:
        return self.mean < -standard_errors * self.error if standard_errors else self.mean < 0


# The solves that are kept, and those of the champion that speak for today. More are steadier, and slower to adapt.
_KEPT = 40
_RECENT = 6
# A change joins a challenger, and a challenger is tried, from these shares of the time and these seconds saved on.
# Lower values find more small gains, and spend more solves on trials that cannot be decided.
_WORTH_ADDING = 0.02
_WORTH_A_TRIAL = 0.06
_SECONDS_WORTH_A_TRIAL = 0.05
# A challenger wins by this many standard errors, after this many pairs at least and at most. More make fewer mistakes,
# and leave a gain unused for longer.
_STANDARD_ERRORS = 1.0
_FEWEST_PAIRS = 2
_MOST_PAIRS = 6
# The spread of the log ratio between two solves of one instance, and of two instances before any were compared.
_NOISE_OF_A_SOLVE = 0.25
_NOISE_OF_A_DAY = 0.6
# The part of a saving in time that shows in the final gap, as a bound moves ever more slowly.
_EFFECT_ON_THE_GAP = 0.4
# A trial goes back to the champion's settings at this multiple of the champion's slowest recent solve. A lower one
# risks less, and spoils more good trials on hard days.
_DEADLINE = 1.2
# Earlier wins are tested again after this many solves, or once solves have become this much slower. Each such test
# costs a few solves at the old speed.
_RETEST_AFTER = 30
_DRIFT = 2.0


@dataclass(frozen=True)
class Trial:
    changes: Changes
    prior: Evidence
    first: int
    """The number of solves before it began."""

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Trial":
        prior = Evidence(*map(float, content["prior"]))
        if not (math.isfinite(prior.mean) and 1e-3 < prior.error < 1e3):
            raise ValueError("its trial is malformed")
        return cls(_names(content["changes"]), prior, int(content["first"]))


@dataclass(frozen=True)
class Verdict:
    before: Changes
    after: Changes
    won: bool
    log_ratio: float
    pairs: int
    solve: int
    """The number of solves when it was reached."""

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Verdict":
        if not abs(log_ratio := float(content["log_ratio"])) < 10:
            raise ValueError("a verdict is malformed")
        sides = _names(content["before"]), _names(content["after"])
        return cls(*sides, bool(content["won"]), log_ratio, int(content["pairs"]), int(content["solve"]))


@dataclass
class Race:
    """Racing (Birattari et al. 2002) with one challenger, which SCIP's statistics suggest and give a prior.

    Each solve with the challenger is paired with the champion's solve of the same instance. A history seldom has
    that, so there the two take turns, and the partners are the champion's solves just before and after.
    """

    family: FamilyShape
    champion: Changes = ()
    trial: Trial | None = None
    outcomes: list[Outcome] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    solves: int = 0

    def plan(self) -> Plan:
        """For the next solve."""
        sides = [self.champion, *([self.trial.changes] if self.trial else [])]
        last = next((outcome.changes for outcome in self.outcomes[::-1] if outcome.changes in sides), None)
        return self.plan_with(sides[-1] if last == self.champion else self.champion)

    def plan_with(self, changes: Changes) -> Plan:
        if not (recent := self.recent()):
            return Plan(changes)
        usual, root = np.median([(outcome.length, outcome.root_work) for outcome in recent], axis=0).tolist()
        # Settings that are only taken back need no deadline, as the result is nearer to plain SCIP.
        is_bold = not set(changes) <= set(self.champion)
        deadline = _DEADLINE * max(outcome.work for outcome in recent) if is_bold else math.inf
        return Plan(changes, usual, root, deadline, self.champion)

    def tell(self, outcome: Outcome) -> None:
        self.outcomes = [*self.outcomes, outcome]
        self.solves += 1

    def advance(self, instances: int = 0, allows: Callable[[str], bool] = lambda name: name != "no-network") -> None:
        """Decides the trial if it can, and begins the next with changes that are allowed.

        With `instances`, a challenger must solve so many to win. Without, the solves are the user's own: few pairs must
        do, and each loss in a row doubles the pause before the next trial.
        """
        if self.trial:
            self._decide(self.trial, instances or _FEWEST_PAIRS, instances or _MOST_PAIRS)
        if self.trial or not self.recent():
            return
        if instances:
            self.trial = self._challenger(allows)
        elif not self._is_resting():
            self.trial = self._retest() or self._challenger(allows)

    def recent(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.changes == self.champion][-_RECENT:]

    def log_ratios(self, changes: Changes, rival: Changes, since: int = 0) -> list[tuple[float, bool]]:
        """For each solve with `changes` that has a partner: the log ratio, and whether the instance was the same."""
        pairs = []
        for at, outcome in enumerate(self.outcomes):
            if outcome.changes != changes or at - len(self.outcomes) + self.solves < since:
                continue
            rivals = [(k, o) for k, o in enumerate(self.outcomes) if o.changes == rival and o.compares_with(outcome)]
            same = [other for _, other in rivals if other.instance and other.instance == outcome.instance]
            near = [o for k, o in rivals if k < at][-1:] + [o for k, o in rivals if k > at][:1]
            if partners := same or near:
                pairs.append((float(np.mean([outcome.log_ratio_to(other) for other in partners])), bool(same)))
        return pairs

    def _is_resting(self) -> bool:
        losses = len(list(itertools.takewhile(lambda verdict: not verdict.won, reversed(self.verdicts))))
        return losses > 0 and self.solves < self.verdicts[-1].solve + min(1 << losses, _RETEST_AFTER)

    def _decide(self, trial: Trial, fewest: int, most: int) -> None:
        if not (pairs := self.log_ratios(trial.changes, self.champion, trial.first)):
            return
        noise = _NOISE_OF_A_SOLVE if all(is_same for _, is_same in pairs) else self._noise_between_days()
        measured = Evidence.of([ratio for ratio, _ in pairs], noise)
        believed = measured.given(trial.prior)
        is_over = len(pairs) >= most
        if set(trial.changes) < set(self.champion):  # A setting stays only while it clearly pays.
            is_lost = Evidence(-believed.mean, believed.error).wins(_STANDARD_ERRORS) and measured.mean > 0
            won = not is_lost and (is_over or (len(pairs) >= fewest and measured.wins(_STANDARD_ERRORS)))
        else:
            won = len(pairs) >= fewest and measured.wins(0) and believed.wins(_STANDARD_ERRORS)
            won = won and not self._loses_on_the_hardest(trial.changes)
            is_lost = not won and (is_over or not believed.wins(0))
        if won or is_lost:
            verdict = Verdict(self.champion, trial.changes, won, measured.mean, len(pairs), self.solves)
            self.verdicts = [*self.verdicts, verdict][-_KEPT:]
            self.trial = None
            self.champion = trial.changes if won else self.champion

    def _loses_on_the_hardest(self, changes: Changes) -> bool:
        """Of the instances that both sides solved. Less effort at each node pays on easy ones, and can ruin others."""
        ours = {o.instance: o for o in self.outcomes if o.instance and o.changes == changes}
        theirs = {o.instance: o for o in self.outcomes if o.instance and o.changes == self.champion}
        shared = [outcome for instance, outcome in theirs.items() if instance in ours]
        hardest = max(shared, key=lambda outcome: (outcome.is_finished, outcome.work), default=None)
        return hardest is not None and ours[hardest.instance].log_ratio_to(hardest) > 0

    def _noise_between_days(self) -> float:
        """From the champion's own successive solves, with the usual value counting as two of them."""
        recent = self.recent()
        steps = [b.log_ratio_to(a) for a, b in itertools.pairwise(recent) if b.compares_with(a)]
        return max(math.sqrt(np.mean(np.square([*steps, _NOISE_OF_A_DAY, _NOISE_OF_A_DAY]))), _NOISE_OF_A_SOLVE)

    def _challenger(self, allows: Callable[[str], bool]) -> Trial | None:
        recent = self.recent()
        usual = float(np.mean([outcome.work for outcome in recent]))
        effect = float(np.mean([1.0 if outcome.is_finished else _EFFECT_ON_THE_GAP for outcome in recent]))
        for bundle in self._bundles([s for s in suggestions(recent) if all(map(allows, s.changes))]):
            saving = min(sum(suggestion.saving for suggestion in bundle), 0.8)
            if saving >= _WORTH_A_TRIAL and saving * usual >= _SECONDS_WORTH_A_TRIAL:
                doubt = min(math.hypot(*(s.doubt * min(s.saving / 0.15, 1) ** 0.5 for s in bundle)), BOLD)
                changes = joined(self.champion, [name for suggestion in bundle for name in suggestion.changes])
                return Trial(changes, Evidence(effect * math.log(1 - saving), doubt), self.solves)
        return None

    def _bundles(self, suggested: Sequence[Suggestion]) -> Iterator[list[Suggestion]]:
        """First all that are not bold, together, as few solves can only tell large effects. Then each alone."""
        lately = [v for v in self.verdicts if self.solves < v.solve + 2 * _RETEST_AFTER]
        lost = [set(v.before) - set(v.after) if v.won else set(v.after) - set(v.before) for v in lately]
        new = [
            suggestion
            for suggestion in suggested
            if suggestion.saving >= _WORTH_ADDING
            and not set(suggestion.changes) <= set(self.champion)
            and not any(names and names <= set(suggestion.changes) for names in lost)
        ]
        together: list[Suggestion] = []
        for suggestion in new:
            taken = {name for other in together for name in other.changes}
            is_clean = not any(names.intersection(suggestion.changes) for names in lost)
            topic = CHANGES[suggestion.changes[0]].topic
            is_moot = topic in {CHANGES[name].topic for name in taken} - {""} or (
                "no-cuts" in taken and suggestion.changes[0].startswith(("no-separator", "no-tree-cuts"))
            )
            if suggestion.doubt < BOLD and is_clean and not is_moot:
                together.append(suggestion)
        yield from sorted([together, *([s] for s in new)], key=lambda bundle: -sum(s.saving for s in bundle))

    def _retest(self) -> Trial | None:
        """After a drift all settings are taken back for a trial, and otherwise each win in its turn."""
        if not (self.champion and self.verdicts):
            return None
        retests = [v for v in self.verdicts if set(v.after) < set(v.before)]
        is_settled = self.solves >= self.verdicts[-1].solve + _RECENT // 2
        was_just_retested = bool(retests) and self.solves < retests[-1].solve + 2 * _RECENT
        if is_settled and not was_just_retested and self._has_drifted():
            return Trial((), Evidence(0.0, BOLD), self.solves)
        wins = [v for v in self.verdicts if v.won and (set(v.after) - set(v.before)) & set(self.champion)]
        if self.solves < (retests or wins or self.verdicts)[-1].solve + _RETEST_AFTER:
            return None
        win = wins[len(retests) % len(wins)] if wins else Verdict((), self.champion, True, 0.0, 0, 0)
        without = tuple(name for name in self.champion if name in win.before or name not in win.after)
        return Trial(without, Evidence(-win.log_ratio / 2, BOLD), self.solves)

    def _has_drifted(self) -> bool:
        """Whether the champion's last solves were clearly slower than its first."""
        own = [outcome for outcome in self.outcomes if outcome.changes == self.champion]
        early = own[: _RECENT // 2]
        late = own[-_RECENT // 2 :]
        log_ratios = [b.log_ratio_to(a) for a in early for b in late if b.compares_with(a)]
        if len(own) < _RECENT or not log_ratios:
            return False
        return bool(np.median(log_ratios) > max(math.log(_DRIFT), 1.5 * self._noise_between_days()))

    def to_json(self) -> dict[str, Any]:
        return asdict(replace(self, outcomes=self.outcomes[-_KEPT:]))

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Race":
        return cls(
            FamilyShape(**content["family"]),
            _names(content["champion"]),
            Trial.from_json(content["trial"]) if content["trial"] else None,
            [Outcome.from_json(outcome) for outcome in content["outcomes"][-_KEPT:]],
            [Verdict.from_json(verdict) for verdict in content["verdicts"][-_KEPT:]],
            int(content["solves"]),
        )


def _names(listed: Iterable[Any]) -> Changes:
    return tuple(map(str, listed))
