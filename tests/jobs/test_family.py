"""A family whose names mean something, from a folder without solutions to all arms."""

import logging

import numpy as np
import pandas as pd
import pytest

import l2dive
from l2dive.data.cache import Cache
from l2dive.data.collector import Collector
from l2dive.data.options import Memory
from l2dive.data.pools import LocalPool
from l2dive.data.remembering import Remembering
from l2dive.diving.diver import Diver
from l2dive.io.reader import DEFAULT_LIMITS
from tests.support import as_instance, tiny

pytestmark = pytest.mark.slow
ARMS = ["default", "warm-start", "highs", "l2dive", "memory", "network", "control"]


@pytest.fixture(scope="module")
def family(quick, tmp_path_factory):
    folder = tmp_path_factory.mktemp("family")
    for day in range(10):
        split = "train" if day < 8 else "test"
        as_instance(tiny("network_design", day), folder / split / f"day{day}.mps")
    return {**quick, "problem": {"name": "files", "path": folder, "train": None}, "collect": {"time_limit": 30}}


def test_train_then_all_arms(family, tmp_path, capsys, monkeypatch):
    monkeypatch.delenv("WANDB_DATA_DIR")  # So that the files are staged in the run folder.
    training = l2dive.train(**family | {"logger": "wandb"}, time_limit=30, output_dir=tmp_path / "train")
    output = capsys.readouterr().out
    assert "warm start" in output or "does not help here" in output
    described = l2dive.Diver.load(training.diver).metadata
    assert described["memory"]["instances"] == 8
    # Whether L2Dive helps on models this small depends on the machine.
    forecast = {"default", "warm-start", "l2dive"} if described["calibration"]["chosen"] == "l2dive" else set()
    assert described["calibration"]["ratios"].keys() == forecast
    assert {"start", "default", *forecast} <= set(pd.read_csv(tmp_path / "train" / "calibration.csv").method)
    assert described["scip_settings"]["usual_seconds"] > 0

    searches = {"searches": ["replay", "dive", "around"], "time_share": 0.3}
    harness = {"name": "solve", "arms": ARMS, "time_limit": 60}
    evaluation = l2dive.evaluate(
        **family | {"logger": "wandb"}, diver=training.diver, harness=harness, schedule=searches, output_dir=tmp_path
    )
    results = evaluation.results.set_index("method")
    assert (list(evaluation.summary.method), set(results.status)) == (ARMS, {"optimal"})
    assert results.relative_gap.abs().max() < 1e-6
    replays = results.l2dive_replay_solutions.groupby("method").sum()
    assert replays["l2dive"] > 0 < replays["memory"]
    assert replays["network"] == 0 == replays["control"]
    assert results.l2dive_seconds_predict["network"].sum() > 0 == results.l2dive_seconds_predict["control"].sum()
    assert all(arm in evaluation.report.read_text() for arm in ARMS)

    name = max(Diver.load(training.diver).memory.names, key=len).encode()
    folder = family["problem"]["path"].name.encode()
    staged = [file.read_bytes() for file in tmp_path.glob("**/wandb/**/*") if file.is_file()]
    assert name in training.diver.read_bytes()
    assert any(b"head.0.weight" in content for content in staged)
    assert not any(name in content or b"day8.mps" in content or folder in content for content in staged)


def test_solutions_can_be_kept_out_of_the_file(family, tmp_path):
    keys = {"memory": {"keep": False}, "calibration": {"instances": 0}, "selection": {"instances": 0}}
    parts = Diver.load(l2dive.train(**family, **keys, output_dir=tmp_path).diver)
    assert parts.memory is None
    assert parts.arrays.keys() == parts.weights.keys()


@pytest.fixture(scope="module")
def remembering(tmp_path_factory):
    pool, cache = LocalPool(1), Cache(tmp_path_factory.mktemp("cache"), DEFAULT_LIMITS)

    def memory_of(problem, **options):
        instances = [as_instance(tiny(problem, k), cache.folder / f"{problem}{k}.lp") for k in range(8)]
        for instance in instances:
            Collector(cache.solutions, 60, {"limits/nodes": 1, "separating/maxroundsroot": 0}).collect(instance)
        options = Memory(**{"keep": "auto", "max_instances": 200, "max_mb": 50, **options})
        return Remembering(options, cache, pool).memory_for_diver(instances), instances

    yield memory_of
    pool.close()


@pytest.mark.parametrize("problem", ["setcover", "cauctions", "indset", "facilities"])
def test_the_random_classes_get_no_memory(remembering, problem, caplog):
    with caplog.at_level(logging.INFO, "l2dive"):
        assert remembering(problem)[0] is None
    assert "says little about its namesake" in caplog.text


def test_the_limits_keep_the_last_instances(remembering):
    whole, instances = remembering("network_design")
    assert len(whole) == 8
    assert remembering("network_design", max_instances=3)[0].sources == [i.content_hash[:12] for i in instances[-3:]]
    half = remembering("network_design", max_mb=0.75 * whole.size / 1e6)[0]
    assert 2 <= len(half) < 8
    assert half.size <= 0.75 * whole.size
    np.testing.assert_array_equal(half.solutions, whole.solutions[-len(half) :])
    assert remembering("network_design", max_mb=1e-4)[0] is None
