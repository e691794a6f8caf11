"""The loop of every tuner: candidates run on the same instances, and are compared instance by instance."""

import math
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

import pandas as pd

from l2dive.data.collector import Collected
from l2dive.evaluation.dive_harness import Method
from l2dive.evaluation.metrics import Row
from l2dive.evaluation.results import by_instance, paired_runs, penalised_dives, results_table
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import Arm
from l2dive.history.racing.race import Evidence
from l2dive.problems.instance import Instance

Candidate = TypeVar("Candidate", Method, Arm)


class Trials(Generic[Candidate]):
    """`measure` is a column of the results, in which lower is better."""

    def __init__(
        self, runner: BenchmarkRunner, instances: Sequence[Instance], known: Mapping[str, Collected], measure: str
    ) -> None:
        self.runner = runner
        self._known = known
        self._rows: list[Row] = []
        self.instances = instances
        self.measure = measure
        self.results = results_table([], known)
        self.scores = pd.DataFrame()
        """A row for each instance, and a column for each candidate that has a score on some."""

    def run(
        self, candidates: Sequence[Candidate], description: str, instances: Sequence[Instance] | None = None
    ) -> list[Row]:
        """On all instances, or on these. A candidate that has already run on them is passed over."""
        instances = self.instances if instances is None else instances
        names = {instance.name for instance in instances}
        done = {row["method"] for row in self._rows if row["instance"] in names}
        new = {candidate.name: candidate for candidate in candidates if candidate.name not in done}
        if not new or not instances:
            return []
        rows = self.runner.run(list(new.values()), instances, description)
        self._rows += rows
        self.results = results_table(self._rows, self._known)
        runs = penalised_dives(self.results) if self.measure == "relative_gap" else paired_runs(self.results)
        self.scores = by_instance(runs, self.measure).dropna(axis="columns", how="all") if len(runs) else pd.DataFrame()
        return rows

    def mean(self, candidate: Candidate) -> float:
        return float(self.scores[candidate.name].mean()) if candidate.name in self.scores else math.inf

    def best_of(self, candidates: Sequence[Candidate]) -> Candidate:
        """The first, if several are level but for rounding errors."""
        return min(candidates, key=lambda candidate: round(self.mean(candidate), 12))

    def beats(self, candidate: Candidate, rival: Candidate, standard_errors: float) -> bool:
        """Whether it leads by so many standard errors of the paired differences."""
        if candidate.name not in self.scores or rival.name not in self.scores:
            return candidate.name in self.scores
        return Evidence.of(self.scores[candidate.name] - self.scores[rival.name]).wins(standard_errors)

    def winner(self, champion: Candidate, challengers: Sequence[Candidate], standard_errors: float) -> Candidate:
        """The best of the challengers that beat the champion, or else the champion."""
        ahead = [challenger for challenger in challengers if self.beats(challenger, champion, standard_errors)]
        return self.best_of(ahead or [champion])
