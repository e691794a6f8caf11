import pandas as pd
import pytest

from l2dive.data.collector import Collected
from l2dive.evaluation.results import penalised_gaps, results_table, summarise_dives, summarise_solves
from tests.evaluation.support import dive_results, solve_row


def test_failures_are_counted_and_the_better_loop_is_shown():
    results = dive_results(
        {
            "l2dive": [101, 103, "solved_before_dive"],
            "farkas": [100, "no_solution", "solved_before_dive"],
            "farkas/scip-loop": [101, 105, "solved_before_dive"],
            "lower": ["error", 104, "solved_before_dive"],
            "oracle": [100, 100, "solved_before_dive"],
        }
    )
    summary = summarise_dives(results).set_index("method")
    assert list(summary.index) == ["oracle", "l2dive", "farkas", "lower"]
    assert summary.gap_percent.tolist() == pytest.approx([0, 2, 3, 4])
    assert summary.gap_standard_error["l2dive"] == pytest.approx(1)
    assert summary.wins.tolist() == [0, 2, 1, 0]
    assert (summary.loop["farkas"], summary.errors["lower"], set(summary.not_dived)) == ("scip", 1, {1})


def test_more_seeds_do_not_count_as_more_instances():
    one = dive_results({"l2dive": [101, 102, 106]})
    three = pd.concat([one.assign(seed=seed) for seed in range(3)], ignore_index=True)
    assert summarise_dives(three).gap_standard_error[0] == pytest.approx(pd.Series([1, 2, 6]).sem())


def test_a_dive_on_an_infeasible_instance_is_counted_but_is_no_miss():
    common = {"method": "l2dive", "seed": 0, "dives": 1, "sense": "minimize", "seconds": 0.1}
    rows = [
        {**common, "instance": "a", "status": "solution", "objective": 102.0},
        {**common, "instance": "b", "status": "no_solution", "objective": None},
    ]
    results = results_table(rows, {"a": Collected(100.0, "optimal", False), "b": Collected(None, "infeasible", False)})
    assert penalised_gaps(results).tolist() == pytest.approx([0.02])
    assert summarise_dives(results)[["no_solution", "no_optimum"]].to_numpy().tolist() == [[0, 1]]


@pytest.mark.parametrize(("status", "objective"), [("infeasible", None), ("unbounded", -1e20), ("inforunbd", None)])
def test_an_instance_without_an_optimum_counts_in_the_times_and_in_no_gap(status, objective):
    rows = [
        solve_row("fine", "default", "optimal", 1.0, 100.0),
        solve_row("fine", "l2dive", "optimal", 1.0, 100.0),
        solve_row("odd", "default", "timelimit", 9.0, objective and -5.0),
        solve_row("odd", "l2dive", status, 3.0, objective),
    ]
    results = results_table(rows, {}, {"odd": 7.0})
    odd = results[results.instance == "odd"]
    assert odd[["objective", "reference", "relative_gap", "final_gap", "primal_integral"]].isna().all(axis=None)
    summary = summarise_solves(results, "primal_dual_integral")
    columns = ["solved", "no_optimum", "no_solution", "seconds", "final_gap_percent", "primal_dual_integral"]
    assert summary[columns].to_numpy().tolist() == [[1, 1, 0, 5, 0, 1], [2, 1, 0, 2, 0, 1]]


def test_a_solution_outweighs_a_claim_of_infeasibility():
    rows = [solve_row("a", "highs", "infeasible", 1.0, None), solve_row("a", "default", "timelimit", 9.0, 100.0)]
    assert results_table(rows, {}).reference.tolist() == [100, 100]


def test_a_method_that_beats_the_reference_becomes_it():
    results = dive_results({"l2dive": [80, 100, 100], "lower": [100, 100, 100]})
    assert results[results.instance == "a"].relative_gap.tolist() == [0, 0.25]
    assert set(results.reference_status) == {"best_known"}


def test_solves_are_compared_on_the_runs_that_all_arms_finished():
    rows = [
        {"instance": str(k), "method": method, "seed": seed, "sense": "minimize", "status": "optimal", "nodes": 1}
        | {"objective": 1.0, "dual_bound": 1.0, "seconds": factor * (k + 1), "trace": []}
        for k in range(9)
        for seed in range(2)
        for method, factor in (("default", 2.0), ("l2dive", 1.0))
    ]
    for seed in (-1, -3):
        rows[seed]["status"] = "error"
    ours = summarise_solves(results_table(rows, {}), "seconds").set_index("method").loc["l2dive"]
    assert (ours.runs, ours.errors, ours.wins, ours.seconds, ours.ratio_to_default) == (18, 2, 16, 4.5, 0.5)
    assert ours.p_against_default == pytest.approx(2 / 2**8)


@pytest.mark.parametrize(("status", "wins"), [("timelimit", 0), ("infeasible", 1)])
def test_without_a_solution_only_a_proof_of_infeasibility_wins(status, wins):
    rows = [
        {"instance": "a", "method": method, "seed": 0, "sense": "minimize", "status": status, "nodes": 1}
        | {"objective": None, "dual_bound": 1.0, "seconds": 5.0, "trace": []}
        for method in ("default", "l2dive")
    ]
    assert summarise_solves(results_table(rows, {}), "seconds").wins.tolist() == [wins, wins]
