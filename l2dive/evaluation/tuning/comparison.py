"""The two tuners that compare a fixed list of candidates by whole solves: of SCIP's divers, and of a diver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscipopt import Model

from l2dive.config.changes import CHANGES
from l2dive.diving.parts import DiverParts
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.trials import Trials
from l2dive.problems.instance import Instance
from l2dive.scip.settings import SCIP_DIVERS, Settings


@dataclass(frozen=True)
class Comparison:
    winner: Arm
    trials: Trials[Arm]
    budget: str
    """In words, for the verdict and the winner's file."""

    @property
    def record(self) -> dict[str, Any]:
        return {"chosen": self.winner.name, "by": self.budget, "means": self.trials.scores.mean().to_dict()}

    def verdict(self) -> str:
        return f"{self.winner.name} is chosen by the {self.budget}."


def tune_scip_divers(
    count: int, seed: int, instances: Sequence[Instance], measure: str, runner: BenchmarkRunner
) -> Comparison:
    """The Tuned baseline (paper, appendix F): a random search over when SCIP's divers run. The best mean wins."""
    rng = np.random.default_rng(seed)
    arms = [Arm(f"candidate-{number}", settings=draw_settings(rng)) for number in range(count)]
    return _compare(arms, instances, measure, runner, standard_errors=0)


def tune_diver(
    diver: DiverParts, candidates: Sequence[str], instances: Sequence[Instance], measure: str, runner: BenchmarkRunner
) -> Comparison:
    """The first candidate wins, unless another leads it by a standard error. One instance gives no error."""
    arms = [Arm(changes, diver=with_changes(diver, changes)) for changes in candidates]
    return _compare(arms, instances, measure, runner, standard_errors=1 if len(instances) > 1 else 0)


def _compare(
    arms: Sequence[Arm], instances: Sequence[Instance], measure: str, runner: BenchmarkRunner, standard_errors: float
) -> Comparison:
    trials = Trials(runner.solve, instances, {}, measure)
    trials.run(arms, "Solving")
    budget = (
        f"{measure} of {len(arms)} candidates on {len(instances)} validation instances: "
        f"{len(trials.results)} solver calls of at most {runner.time_limit:g} s"
    )
    return Comparison(trials.winner(arms[0], arms[1:], standard_errors), trials, budget)


def draw_settings(rng: np.random.Generator) -> Settings:
    """For each diver: `freq` off, halved, default or doubled; `freqofs` 0 or default."""
    defaults = Model()
    settings = {}
    for diver in SCIP_DIVERS:
        freq = defaults.getParam(f"heuristics/{diver}/freq")
        freqofs = defaults.getParam(f"heuristics/{diver}/freqofs")
        choices = [-1, max(freq // 2, 1), freq, 2 * freq] if freq > 0 else [-1, freq, freq, freq]
        settings[f"heuristics/{diver}/freq"] = int(rng.choice(choices))
        settings[f"heuristics/{diver}/freqofs"] = int(rng.choice([0, freqofs]))
    return settings


def with_changes(diver: DiverParts, changes: str) -> DiverParts:
    """`changes` joins names with a plus sign."""
    for name in changes.split("+"):
        if name != "same":
            change = CHANGES[name]
            settings = {"dives": change.times_the_dives * diver.settings.dives, **change.settings}
            diver = diver.overridden(settings, change.schedule)
    return diver
