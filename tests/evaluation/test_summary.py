import pandas as pd
import pytest

from l2dive.evaluation.results import results_table
from l2dive.evaluation.summary import clearly_beats, first_unless_beaten, summarise_dives, summarise_solves
from tests.evaluation.support import dive_results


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


def test_a_lead_that_may_be_luck_is_not_clear():
    results = dive_results({"rival": [104, 105, 109], "lucky": [106, 105, 100], "steady": [102, 102, 106]})
    assert clearly_beats(results, "steady", "rival")
    assert not clearly_beats(results, "lucky", "rival")
    assert not clearly_beats(results[results.instance == "a"], "steady", "rival")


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


@pytest.mark.parametrize(
    ("seconds", "winner"),
    [
        ({"same": [5, 5, 5], "lucky": [1, 7, 6]}, "same"),
        ({"same": [5, 5, 5], "lucky": [0, 7, 6], "steady": [4.9, 4.8, 4.9], "best": [4.5, 4.4, 4.6]}, "best"),
        ({"same": [5, 5, 5], "crashing": [None, 6, 6]}, "same"),
        ({"same": [5], "better": [4]}, "better"),
    ],
)
def test_a_change_must_lead_by_a_standard_error(seconds, winner):
    rows = [
        {"instance": k, "method": method, "seconds": value or 0, "status": "error" if value is None else "optimal"}
        for method, values in seconds.items()
        for k, value in enumerate(values)
    ]
    assert first_unless_beaten(pd.DataFrame(rows), "seconds") == winner
