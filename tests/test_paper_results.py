"""The divers and the arithmetic behind the paper's tables."""

import pandas as pd
import pytest

from benchmarks.paper import SUBJECTS, TEST_SEED, better_reading, paper_diver
from benchmarks.table import Table
from benchmarks.tables import paper_dives
from benchmarks.work import Work


def test_the_kept_diver_gives_the_recorded_dives(tmp_path):
    keys = {"collect": {"test_time_limit": 0.01}, "harness": {"baselines": False}, "parallel": {"workers": 1}}
    keys["seed"] = TEST_SEED
    problem = SUBJECTS["cauctions"].problem | {"test": 2}
    now = Work(tmp_path, tmp_path, tmp_path).evaluate(problem=problem, diver=paper_diver("cauctions"), **keys)
    recorded = (
        Table("paper_dives").results().query("part == 'cauctions' and method == 'l2dive-paper'").objective.head(2)
    )
    assert [row["objective"] for row in now if row["method"] == "l2dive"] == pytest.approx(recorded.tolist())


@pytest.mark.parametrize(
    ("gaps", "of_scip", "expected"),
    [([0.03, 0.04], 0.1, True), ([0.02, 0.03], 0.02, False), ([0.04, 0.05], 0.1, False), ([0, 0, None], 0.9, False)],
)
def test_a_gap_reproduces_within_two_standard_errors_without_a_miss_and_ahead_of_scip(gaps, of_scip, expected):
    status = ["no_solution" if gap is None else "solution" for gap in gaps]
    common = {"method": "l2dive-paper", "seed": 0, "dives": 1, "seconds": 1}
    runs = pd.DataFrame({"instance": range(len(gaps)), "relative_gap": gaps, "status": status, **common})
    rival = runs.assign(method="farkas/scip-loop", relative_gap=of_scip, status="solution")
    assert paper_dives.reproduces(pd.concat([runs, rival], ignore_index=True), "setcover") is expected


@pytest.mark.parametrize(("gaps", "rule"), [([0.1, 0.2], "dual"), ([None, 0.2], "dual-fractional")])
def test_the_better_reading_is_chosen_and_a_miss_counts(gaps, rule):
    methods = ["l2dive-dual", "l2dive-dual-fractional"]
    dives = pd.DataFrame({"instance": "a", "status": "solution", "method": methods, "relative_gap": gaps})
    assert better_reading(dives) == rule
