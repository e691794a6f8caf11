"""Candidates compared by whole solves."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from l2dive.evaluation.results import results_table
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.summary import summarise_solves
from l2dive.problems.instance import Instance


@dataclass(frozen=True)
class Comparison:
    arms: dict[str, Arm]
    measure: str
    results: pd.DataFrame
    summary: pd.DataFrame
    budget: str
    """In words, for the verdict and the winner's file."""

    @property
    def is_decided(self) -> bool:
        """Whether every candidate finished some one instance."""
        return self.measure in self.summary


def compare_arms(
    arms: Sequence[Arm], instances: Sequence[Instance], measure: str, runner: BenchmarkRunner
) -> Comparison:
    results = results_table(runner.solve(arms, instances), {})
    budget = (
        f"{measure} of {len(arms)} candidates on {len(instances)} validation instances: "
        f"{len(results)} solver calls of at most {runner.time_limit:g} s"
    )
    return Comparison({arm.name: arm for arm in arms}, measure, results, summarise_solves(results, measure), budget)
