import pytest

import l2dive
from tests.history.support import knapsack
from tests.support import FIXTURES, as_instance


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
