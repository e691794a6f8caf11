"""The examples, at a tiny size."""

import re

import pytest
from matplotlib.image import imread

import l2dive
from tests.preloaded import run_script
from tests.support import ROOT


def run_example(folder, *options):
    size = ["--plants=4", "--gap=0.1", "--time-limit=60", "--output=out"]
    return run_script(ROOT / "examples" / "daily_plans.py", *size, *options, cwd=folder)


@pytest.mark.slow
def test_the_example_by_hand_trains_and_plots_two_dives(tmp_path):
    output = run_script(ROOT / "examples" / "by_hand.py", "--instances=2", "--epochs=1", "--rows=80", cwd=tmp_path)
    steps = re.findall(r"trained network ends at [\d.]+ after (\d+) steps", output)
    assert len(steps) == 2 and "0" not in steps
    assert "test/loss" in output
    assert imread(tmp_path / "dive.png").size


@pytest.mark.slow
def test_the_example_times_each_day_and_says_what_the_history_learned(tmp_path):
    output = run_example(tmp_path, "--days=2")
    assert re.search(r"day 2: SCIP [\d.]+ s .+; History [\d.]+ s .+; empty history [\d.]+ s ", output)
    assert len(l2dive.History(tmp_path / "out" / "empty" / "2").records) == 1
    assert l2dive.History(tmp_path / "out" / "history").summary() in output
    assert "solved to a gap of 10%" in output
    assert re.search(r"History: [\d.]+ s for a solve, in the mean of days 1 to 2", output)
    assert not (tmp_path / "out" / "training").exists()


@pytest.mark.slow
def test_the_example_goes_from_the_first_solve_to_a_plot(tmp_path):
    output = run_example(tmp_path, "--days=4", "--test-days=1", "--experiment=smoke", "--workers=1")
    assert re.search(r"day 5: SCIP .+; History .+; trained diver .+", output)
    assert "trained diver: " in output
    assert "L2Dive failed" not in output
    assert len(l2dive.History(tmp_path / "out" / "history").records) == 5
    assert l2dive.Diver.load(tmp_path / "out" / "training").metadata["memory"]["instances"] >= 2
    picture = imread(tmp_path / "out" / "gain.png")
    assert (picture[..., 0] != picture[..., 2]).any()
