"""The arm with the learned settings and nothing else, and solves that stop at a gap."""

import pytest

from l2dive.config.compose import load_config
from l2dive.data.solution_store import SolutionStore
from l2dive.diving.diver import Diver
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.divers import with_overrides
from l2dive.evaluation.experiment import solve_arms
from l2dive.evaluation.solve_harness import Arm, SolveHarness, until_gap
from l2dive.history.racing.changes import parameters_of
from tests.history.support import knapsack
from tests.support import as_instance, with_changes

CHANGES = ("no-cuts", "no-restarts", "little-strong-branching")


@pytest.fixture
def solve(tmp_path):
    instance = as_instance(knapsack(0), tmp_path / "a.lp")
    best = BestSolutions(SolutionStore(tmp_path))
    return lambda arm, **keywords: SolveHarness(best, 60, **keywords).solve(instance, arm)


def settings_arm(**keys):
    config = load_config("evaluate", harness={"name": "solve", "arms": ["settings"]}, **keys)
    (arm,) = solve_arms(config.harness, with_overrides(Diver.load(with_changes(*CHANGES)), config.overrides), None, 2)
    return arm


def path_of(row):
    return row["nodes"], [point[1:] for point in row["trace"]]


def test_it_solves_as_plain_scip_does_with_those_parameters(solve):
    ours = solve(settings_arm())
    assert path_of(ours) == path_of(solve(Arm("plain", settings=parameters_of(CHANGES))))
    assert (ours["l2dive_calls"], settings_arm().workers) == (0, 1)
    assert path_of(solve(settings_arm(scip_settings=False))) == path_of(solve(Arm("default"))) != path_of(ours)


@pytest.mark.parametrize("solver", ["scip", "highs"])
def test_a_gap_limit_ends_every_solvers_solve(solve, solver):
    row = solve(Arm(solver), gap_limit=0.1)
    assert row["status"] == "gaplimit"
    assert row["objective"] <= row["dual_bound"] <= 1.1 * row["objective"]


def test_another_solvers_solve_counts_until_it_has_reached_scips_gap():
    row = {"status": "optimal", "trace": [(1, 120, None), (2, 110.5, 100), (3, 109.5, 100), (4, 100, 100)]}
    assert until_gap(row, 0.1) == {"status": "gaplimit", "trace": row["trace"][:3]}
    assert until_gap(row, 0) == row
