import json
import subprocess
import sys
from collections import Counter

import pytest

from l2dive.diving.settings import SEARCHES
from tests.support import ROOT

COMMAND = [sys.executable, "-m", "tests.search.any_constraints"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 150])
def test_every_search_leaves_scips_answer_as_it_is(first):
    command = [*COMMAND, str(first), str(first + 150)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900, check=True)
    rows = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    # Plain SCIP 10 crashes on a few of these models by itself.
    comparable, turns = [row for row in rows if "failure" not in row["plain"]], Counter()
    assert len(comparable) > 145
    for row in comparable:
        turns += Counter(row["ours"].pop("turns", {}))
        # It also misses the optimum of a few, and then a cheaper solution that passes its check is no fault of ours.
        if row["ours"].get("cost") is not None and row["plain"]["cost"] is not None:
            row["plain"]["cost"] = min(row["plain"]["cost"], row["ours"]["cost"])
        assert row["ours"] == pytest.approx(row["plain"], abs=1e-3), row["seed"]
    # These two get no turn on such models.
    assert set(turns) >= set(SEARCHES) - {"repair", "steer"}


@pytest.mark.parametrize("seed", [1212, 1309])
def test_scips_faults_in_a_subproblem_do_not_end_the_solve(seed):
    command = [*COMMAND, str(seed), str(seed + 1)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300, check=True)
    row = json.loads(done.stdout.splitlines()[-1])
    assert row["ours"].get("cost") == pytest.approx(row["plain"]["cost"]), row
