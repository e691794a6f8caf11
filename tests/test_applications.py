"""The divers and the arithmetic behind the table of the two applications."""

import pandas as pd
import pytest

from benchmarks.tables.paper_solves import ratios_to_default, share_of_the_bound


@pytest.mark.parametrize(("status", "ratio"), [("optimal", 1), ("infeasible", 1), ("timelimit", 6.5), ("error", 6.5)])
def test_an_unfinished_solve_counts_double(status, ratio):
    methods, statuses = ["default", "default", "paper", "paper"], ["optimal"] * 3 + [status]
    runs = pd.DataFrame({"instance": list("abab"), "method": methods, "status": statuses, "seconds": 10})
    assert ratios_to_default(runs, "mipverify").to_dict() == {"default": 1, "paper": ratio}


def test_the_share_of_the_bound_is_of_default_scips_solves_alone():
    integrals = {"primal_integral": [1, 3, 9], "primal_dual_integral": [4, 12, 10]}
    runs = pd.DataFrame({"part": "a", "method": ["default", "default", "paper"], **integrals})
    assert share_of_the_bound(runs, "a") == "0.75"
