"""The divers and the arithmetic behind the table of the two applications."""

import pandas as pd
import pytest

from benchmarks.tables.paper_solves import ratios_to_default


@pytest.mark.parametrize(("status", "ratio"), [("optimal", 1), ("infeasible", 1), ("timelimit", 4.5), ("error", 4.5)])
def test_an_unfinished_solve_counts_double(status, ratio):
    methods, statuses = ["default", "default", "paper", "paper"], ["optimal"] * 3 + [status]
    runs = pd.DataFrame({"instance": list("abab"), "method": methods, "status": statuses, "seconds": 10})
    assert ratios_to_default(runs, "mnist_verification").to_dict() == {"default": 1, "paper": ratio}
