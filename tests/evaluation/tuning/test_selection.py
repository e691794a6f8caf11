import pandas as pd
import pytest

import l2dive
from l2dive.diving.diver_file import load_parts
from l2dive.evaluation.tuning.selection import _is_worth_the_wait


@pytest.mark.slow
def test_a_big_m_family_gets_dives_that_finish_and_wait_for_cuts_at_the_users_depth(quick, tmp_path):
    keys = {**quick, "problem": {"name": "lot_sizing", "params": {"items": 3, "periods": 10, "spread": 0}}}
    keys |= {"trainer": {"max_epochs": 1}, "calibration": {"instances": 0}, "memory": {"keep": False}}
    training = l2dive.train(**keys, max_depth=12, selection={"monitor_every": 0}, output_dir=tmp_path)
    diver, gaps = load_parts(training.diver), pd.read_csv(tmp_path / "validation.csv").set_index("method").gap_percent
    assert (diver.settings.finish, diver.settings.max_depth, diver.schedule.cut_rounds) == (True, 12, 5)
    assert gaps.index.str.contains("lookahead").sum() >= 4
    assert gaps.index.str.contains("costly").sum() >= 2
    assert training.validation_gap_percent == pytest.approx(gaps[gaps.index.str.startswith("l2dive")].min())
    assert gaps[gaps.index.str.contains("-network0(?:-|$)")].item() == gaps[gaps.index.str.startswith("control")].min()
    assert "l2dive-bulk" in gaps
    assert diver.architecture.rounds == 6


@pytest.mark.parametrize(
    ("slow", "is_worth_it"),
    [
        ([0.07, 0.08, 0.07, 0.08], False),  # Surely better, but only by a quarter.
        ([0.03, 0.04, 0.03, 0.04], True),
        ([0.0, 0.0, 0.0, 0.18], False),  # Less than half, but perhaps by luck.
    ],
)
def test_a_slower_dive_replaces_bulk_only_if_it_surely_halves_the_gap(slow, is_worth_it):
    gaps = {"slow": slow, "bulk": [0.1] * 4}
    rows = [(method, instance, "ok", gap) for method in gaps for instance, gap in enumerate(gaps[method])]
    results = pd.DataFrame(rows, columns=["method", "instance", "status", "relative_gap"])
    assert _is_worth_the_wait(results, "slow", "bulk") == is_worth_it
