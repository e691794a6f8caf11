import pytest

import l2dive
from l2dive.io.set_file import read_set_file
from tests.history.support import knapsack
from tests.support import FIXTURES, as_instance, cli


@pytest.mark.parametrize("scip_settings", [True, False])
def test_a_divers_settings_are_set_and_shown_unless_the_user_declines(scip_settings, capfd):
    keys = {"instance": FIXTURES / "format1" / "packing.lp", "diver": FIXTURES / "format5" / "settings.safetensors"}
    assert l2dive.solve(**keys, gap_limit=1, scip_settings=scip_settings).status == "gaplimit"
    assert ("separating/maxroundsroot=10" in capfd.readouterr().out) == scip_settings


@pytest.mark.parametrize("scip_settings", [True, False])
def test_a_history_learns_for_the_gap_limit_unless_the_user_declines(scip_settings, tmp_path):
    keys = {"instance": as_instance(knapsack(0), tmp_path / "a.lp").path, "history": tmp_path / "history"}
    assert l2dive.solve(**keys, gap_limit=0.25, scip_settings=scip_settings).status == "gaplimit"
    assert ("a gap of 25%" in l2dive.History(keys["history"]).summary()) == scip_settings


def test_own_parameters_win_over_learned_ones(tmp_path, capfd):
    (tmp_path / "own.set").write_text("separating/maxroundsroot = -1\nlimits/solutions = 1\n")
    keys = {"instance": FIXTURES / "format1" / "packing.lp", "diver": FIXTURES / "format5" / "settings.safetensors"}
    assert l2dive.solve(**keys, scip_params=tmp_path / "own.set").status == "sollimit"
    output = capfd.readouterr().out
    assert "heuristics/rens/freq=-1" in output
    assert "separating/maxroundsroot" not in output


def test_the_summary_compares_and_writes_a_file_that_a_solve_reads(tmp_path):
    for day in range(3):
        l2dive.solve(instance=as_instance(knapsack(day), tmp_path / "a.lp").path, history=tmp_path / "history")
    output = cli("summary", "history=history", "compare=2", "scip_params=learned.set", cwd=tmp_path)
    assert l2dive.History(tmp_path / "history").summary() in output
    assert (tmp_path / "history" / ".l2dive" / "comparison.json").exists()
    assert read_set_file(tmp_path / "learned.set") == l2dive.History(tmp_path / "history").scip_settings()
    assert "none" in cli("summary", "history=none", cwd=tmp_path, status=1)
    assert not (tmp_path / "none").exists()
