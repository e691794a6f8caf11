import json
import subprocess
import sys

import pytest

from tests.search.any_sequences import WAYS, ours
from tests.support import ROOT


@pytest.mark.slow
def test_a_changing_model_gets_scips_answers_and_leaves_true_records():
    command = [sys.executable, "-m", "tests.search.any_sequences", "0", str(3 * len(WAYS))]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=900)
    rows = [json.loads(line) for line in done.stdout.splitlines() if line.startswith("{")]
    assert [row for row in rows if row["verdict"] != "passed"] == []
    assert (len(rows), done.returncode) == (3 * len(WAYS), 0), done.stderr
    assert {row["way"] for row in rows if row["solutions"]} == {way.__name__ for way in WAYS}


@pytest.mark.parametrize("seed", [1041, 3156, 3297])
def test_a_row_added_within_a_reoptimisation_still_holds_two_solves_later(seed, tmp_path):
    assert ours(seed, tmp_path)["failure"] == ""
