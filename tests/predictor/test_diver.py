import json
import pickle
import sys

import numpy as np
import pytest
import safetensors.numpy
from safetensors import safe_open

import l2dive
from l2dive._settings import Schedule
from l2dive.predictor._file import PRETRAINED, load_parts, pretrained_names
from l2dive.scip._settings import stop_at_root_lp
from tests.support import tiny

SETCOVER = PRETRAINED / "setcover.safetensors"


def edited(edit):
    with safe_open(SETCOVER, framework="numpy") as file:
        description = json.loads(file.metadata()["l2dive"])
    edit(description)
    return safetensors.numpy.save(safetensors.numpy.load_file(SETCOVER), {"l2dive": json.dumps(description)})


@pytest.mark.parametrize("name", pretrained_names())
def test_pretrained_divers_are_small_and_find_solutions(name):
    assert (PRETRAINED / f"{name}.safetensors").stat().st_size < 2_000_000
    assert l2dive.Diver.load(name).metadata["trained_on"]["problem"] == name
    model = tiny(name, 1)
    stop_at_root_lp(model)
    stats = l2dive.attach(model, name, strict=True).stats
    model.optimize()
    assert stats.solutions > 0


def test_saving_loses_nothing(tmp_path):
    l2dive.Diver.load("setcover").save(tmp_path / "diver.safetensors")
    assert l2dive.Diver.load(tmp_path).metadata == l2dive.Diver.load("setcover").metadata
    assert load_parts(tmp_path).identity == load_parts("setcover").identity


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "not a diver file"),
        (lambda: pickle.dumps(print), "not a diver file"),
        (lambda: SETCOVER.read_bytes()[:-100], "damaged"),
        (lambda: SETCOVER.read_bytes()[:-4] + b"\0\0\0\0", "checksum"),
        (lambda: safetensors.numpy.save({"a": np.zeros(1)}), "a safetensors file, but not a diver file"),
        (lambda: edited(lambda d: d.update(format_version=99)), "newer L2Dive"),
        (lambda: edited(lambda d: d["architecture"]["row_features"].append("charm")), "needs 'charm'"),
        (lambda: edited(lambda d: d["architecture"].update(rounds=50)), "damaged"),
        (lambda: edited(lambda d: d["settings"].update(rule="charmed")), "needs 'charmed'"),
        (lambda: edited(lambda d: d["schedule"].update(searches=["tabu"])), "needs 'tabu'"),
        (lambda: edited(lambda d: d["settings"].update(dives=-1)), "dives"),
    ],
)
def test_a_bad_file_gets_one_clear_message(tmp_path, content, cause):
    (tmp_path / "bad.safetensors").write_bytes(content())
    with pytest.raises(l2dive.L2DiveError, match=f"bad.safetensors: .*{cause}"):
        l2dive.Diver.load(tmp_path / "bad.safetensors")


@pytest.mark.parametrize("part", [{"settings": {"rule": "this.s"}}, {"schedule": {"searches": ["this.s"]}}])
def test_a_file_imports_no_code(tmp_path, part):
    (tmp_path / "a.safetensors").write_bytes(edited(lambda d: [d[key].update(part[key]) for key in part]))
    diver = l2dive.Diver.load(tmp_path / "a.safetensors")
    with pytest.raises(l2dive.L2DiveError, match=r"uses 'this\.s', and a diver file imports no code"):
        l2dive.attach(tiny("setcover"), diver)
    assert "this" not in sys.modules


def test_a_missing_file_lists_the_pretrained_names():
    with pytest.raises(l2dive.L2DiveError, match=r"setcovr: no such diver file.*setcover"):
        l2dive.Diver.load("setcovr")


def test_a_caller_who_sets_only_how_to_dive_gets_the_files_schedule_for_dives(tmp_path):
    l2dive.Diver.load("indset").save(tmp_path / "diver.safetensors")
    diver = load_parts(tmp_path)
    assert diver.overridden({"dives": 2}, {}).schedule == Schedule(replace_scip_divers=False) != diver.schedule
    assert diver.overridden({"rule": "auto", "dives": None}, {}).schedule == diver.schedule
    assert diver.overridden({"dives": 2}, {"time_share": 0.25}).schedule == diver.schedule.updated(time_share=0.25)
