import logging

import pandas as pd
import pytest

import l2dive
from l2dive.data.solution_store import SolutionStore


def entries(data_dir):
    store = SolutionStore(data_dir)
    return {path.stem: store.load(path.stem) for path in (data_dir / "solutions").glob("*.npz")}


def test_a_round_improves_unproven_labels_once_and_the_network_trains_on_states(quick, tmp_path, caplog):
    problem = {"name": "routing", "params": {"stops": 20}, "train": 3, "valid": 1}
    keys = {**quick, "problem": problem, "data_dir": tmp_path, "calibration": {"instances": 0}}
    keys |= {"collect": {"time_limit": 0.3, "dives": 1}, "selection": {"monitor_every": 0}, "data": {"states": 2}}
    l2dive.train(**keys, output_dir=tmp_path / "plain")
    first = entries(tmp_path)
    assert {(entry.status, entry.time_limit) for entry in first.values()} == {("timelimit", 0.3)}
    assert pd.read_csv(tmp_path / "plain" / "validation.csv").method.str.contains("again").any()
    described = l2dive.Diver.load(tmp_path / "plain").metadata
    assert described["validation"]["incumbents"] == 1
    assert "is_at_incumbent" in described["architecture"]["variable_features"]

    for is_first in (True, False):
        caplog.clear()
        with caplog.at_level(logging.INFO, "l2dive"):
            l2dive.train(**keys, labels={"relabel_rounds": 1}, output_dir=tmp_path / f"relabelled_{is_first}")
        assert ("Relabelled 4 instances" in caplog.text) == is_first
    for key, entry in entries(tmp_path).items():
        assert entry.time_limit == 0.6
        assert entry.best <= first[key].best


def test_proven_labels_need_no_round(quick, tmp_path, caplog):
    keys = {**quick, "calibration": {"instances": 0}, "selection": {"instances": 0, "monitor_every": 0}}
    with caplog.at_level(logging.INFO, "l2dive"):
        l2dive.train(**keys, labels={"relabel_rounds": 1}, output_dir=tmp_path)
    assert "optimal" in caplog.text and "Relabelled" not in caplog.text


def test_relabelling_on_several_devices_is_refused_before_any_work(quick):
    with pytest.raises(l2dive.L2DiveError, match=r"labels\.relabel_rounds: needs one device"):
        l2dive.train(**quick, labels={"relabel_rounds": 1}, trainer={"devices": 2})
