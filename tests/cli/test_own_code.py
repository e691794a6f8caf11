"""A rule and a search from the user's folder, in every command. Workers and later commands are new processes."""

import pandas as pd
import pytest

import l2dive
from tests.support import QUICK_OVERRIDES, cli, write_covers

MINE = """
import math

import l2dive


class Up(l2dive.Rule):
    def step(self, node):
        column = node.fractional[node.x[node.fractional].argmax()]
        return l2dive.Step([l2dive.Bound(column, up=True, value=math.ceil(node.x[column]))])


class Mark(l2dive.Search):
    def run(self, scene, seconds):
        open("searched", "w").close()
"""
SMOKE = ["experiment=smoke", "logger=none", "parallel.workers=1", *QUICK_OVERRIDES]
NAMES = ["rule=mine.Up", "schedule.searches=[dive,mine.Mark]"]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path


def stored_names(run):
    described = l2dive.Diver.load(run).metadata
    return described["settings"]["rule"], described["schedule"]["searches"]


def test_train_then_evaluate(folder):
    cli("train", *SMOKE, *NAMES, "calibration.instances=1", "hydra.run.dir=run", cwd=folder)
    assert stored_names(folder / "run") == ("mine.Up", ["dive", "mine.Mark"])
    tried = pd.read_csv(folder / "run" / "validation.csv").set_index("method")
    assert (tried.errors["l2dive-mine.Up"], tried.no_solution["l2dive-mine.Up"]) == (0, 0)

    (folder / "searched").unlink(missing_ok=True)
    extra = ["harness.extra.own.diver=run", "harness.extra.own.rule=mine.Up", "harness.baselines=false"]
    cli("evaluate", *SMOKE, NAMES[1], *extra, "hydra.run.dir=dives", cwd=folder)
    results = pd.read_csv(folder / "dives" / "results.csv")
    assert "error" not in set(results.status)
    assert "solution" in set(results[results.method == "l2dive-own"].status)
    assert (folder / "searched").exists()


def test_tune_then_solve(folder):
    cli("tune", *SMOKE, *NAMES, "tune.target=diver", "hydra.run.dir=run", cwd=folder)
    assert stored_names(folder / "run") == ("mine.Up", ["dive", "mine.Mark"])
    assert pd.read_csv(folder / "run" / "results.csv").l2dive_dives.sum() > 0
    (folder / "searched").unlink()

    solve = ["solve", f"instance={write_covers(folder, 1)[0].path}", "diver=run"]
    assert "give that name as rule" in cli(*solve, cwd=folder, status=1)
    assert "Status: optimal" in cli(*solve, *NAMES, cwd=folder)
    assert (folder / "searched").exists()


def test_a_wrong_name_fails_before_any_work(folder):
    assert "rule: cannot import 'mine.Down'" in cli("train", *SMOKE, "rule=mine.Down", cwd=folder, status=1)
    assert not (folder / "outputs" / "data").exists()
