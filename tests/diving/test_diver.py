import importlib
import json
import pickle
import sys
from dataclasses import asdict, replace

import numpy as np
import pytest
import safetensors.numpy
from pyscipopt import Model
from safetensors import safe_open

import l2dive
from l2dive.diving.diver import PRETRAINED, Diver, pretrained_names
from l2dive.diving.settings import Schedule
from l2dive.history.racing.plan import FamilyShape
from l2dive.scip.settings import stop_at_root_lp
from tests.history.racing.support import FAMILY
from tests.support import tiny

SETCOVER = PRETRAINED / "setcover.safetensors"


def edited(edit):
    with safe_open(SETCOVER, framework="numpy") as file:
        description = json.loads(file.metadata()["l2dive"])
    edit(description)
    return safetensors.numpy.save(safetensors.numpy.load_file(SETCOVER), {"l2dive": json.dumps(description)})


def learned(**keys):
    stored = {"family": asdict(FAMILY), "changes": [], "usual_seconds": 1, "root_seconds": 0, **keys}
    return edited(lambda d: d.update(scip_settings=stored))


@pytest.mark.parametrize("name", pretrained_names())
def test_pretrained_divers_are_small_and_find_solutions(name):
    assert (PRETRAINED / f"{name}.safetensors").stat().st_size < 2_000_000
    trained_on = "files" if name in ("routing", "lot_sizing") else name
    assert l2dive.Diver.load(name).metadata["trained_on"]["problem"] == trained_on
    model = tiny(name, 1)
    stop_at_root_lp(model)
    stats = l2dive.attach(model, name, schedule={"searches": ["dive"], "time_share": 0}, strict=True).stats
    model.optimize()
    assert stats.solutions > 0


def test_saving_loses_nothing(tmp_path):
    l2dive.Diver.load("setcover").save(tmp_path / "diver.safetensors")
    assert l2dive.Diver.load(tmp_path).metadata == l2dive.Diver.load("setcover").metadata
    assert Diver.load(tmp_path).identity == Diver.load("setcover").identity


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: b"", "not a diver file"),
        (lambda: pickle.dumps(print), "not a diver file"),
        (lambda: SETCOVER.read_bytes()[:-100], "damaged"),
        (lambda: SETCOVER.read_bytes()[:-4] + b"\0\0\0\0", "checksum"),
        (lambda: safetensors.numpy.save({"a": np.zeros(1)}), "a safetensors file, but not a diver file"),
        (lambda: edited(lambda d: d.update(format_version=99)), "newer L2Dive"),
        (lambda: edited(lambda d: d.update(format_version=0)), "damaged"),
        (lambda: edited(lambda d: d["architecture"]["row_features"].append("charm")), "needs 'charm'"),
        (lambda: edited(lambda d: d["architecture"].update(rounds=50)), "damaged"),
        (lambda: edited(lambda d: d["settings"].update(rule="charmed")), "needs 'charmed'"),
        (lambda: edited(lambda d: d["schedule"].update(searches=["tabu"])), "needs 'tabu'"),
        (lambda: edited(lambda d: d["settings"].update(dives=-1)), "dives"),
        (lambda: learned(family=None), "damaged"),
        (lambda: learned(family={**asdict(FAMILY), "sizes": [1]}), "family is malformed"),
        (lambda: learned(family={**asdict(FAMILY), "sizes": [[1], [1], [1]]}), "damaged"),
        (lambda: learned(family={**asdict(FAMILY), "sizes": ["1", "1", "1"]}), "family is malformed"),
        (lambda: learned(changes=7), "damaged"),
        (lambda: learned(usual_seconds=-1), "times of its SCIP settings"),
        (lambda: learned(root_seconds=10**400), "damaged"),
        (lambda: edited(lambda d: d.update(scip_settings={"limits/gap": 1})), "damaged"),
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


def test_a_forged_file_can_name_no_parameter(tmp_path):
    model = tiny("setcover")
    family = asdict(FamilyShape.of(model))
    changes = ["limits/gap", {"numerics/feastol": 1}, "no-heuristic:completesol", "no-conflicts"]
    (tmp_path / "diver.safetensors").write_bytes(learned(family=family, changes=changes, parameters={"limits/gap": 1}))
    heuristic = l2dive.attach(model, tmp_path, schedule={"searches": []})
    model.optimize()
    assert heuristic.scip_settings == {"conflict/enable": False}


def test_a_missing_file_lists_the_pretrained_names():
    with pytest.raises(l2dive.L2DiveError, match=r"setcovr: no such diver file.*setcover"):
        l2dive.Diver.load("setcovr")


@pytest.mark.parametrize("name", ["setcover", "facilities"])
def test_a_setting_changes_only_what_it_names(name):
    diver = Diver.load(name)
    more_dives = diver.overridden({"dives": 4, "max_depth": None, "rule": "auto"}, {})
    assert more_dives.settings == replace(diver.settings, dives=4)
    assert (more_dives.schedule, more_dives.learned) == (diver.schedule, diver.learned)
    later = diver.overridden({}, {"after_cuts": True})
    assert (later.schedule, later.learned) == (replace(diver.schedule, after_cuts=True), diver.learned)


def stats_of_plain_diver(**keywords):
    """Its calibration chose neither a search nor the network."""
    diver = replace(Diver.load("setcover"), schedule=Schedule(searches=(), use_network=False))
    model = tiny("setcover", 1)
    stop_at_root_lp(model)
    stats = l2dive.attach(model, diver, strict=True, **keywords).stats
    model.optimize()
    return stats


def test_whoever_says_how_to_dive_gets_that_dive_whatever_the_calibration_chose():
    assert stats_of_plain_diver().dives == 0
    assert stats_of_plain_diver(dives=1, schedule={"searches": []}).dives == 0
    one_dive = stats_of_plain_diver(dives=1)
    assert (one_dive.dives, one_dive.seconds_predict) == (1, 0)
    assert stats_of_plain_diver(rule="guided").seconds_predict > 0
    assert stats_of_plain_diver(rule="guided", schedule={"use_network": False}).seconds_predict == 0


@pytest.mark.parametrize("key", ["polish", "after_restart", "tree_frequency", "max_lp_share"])
def test_a_key_that_only_old_files_have_is_refused(key):
    with pytest.raises(l2dive.L2DiveError, match=f"{key}: no such setting"):
        l2dive.attach(Model(), "setcover", schedule={key: 1})


HOST_PACKAGE = """
import importlib.util, sys
import l2dive

class both(l2dive.Search):
    def run(self, scene, seconds): ...

class Lazy(type):
    def __getattr__(cls, name):
        return importlib.import_module("host.script")

class Holder(metaclass=Lazy):
    Inner = both

def __getattr__(name):
    if name == "Late":
        return importlib.import_module("host.script")
    raise AttributeError(name)

spec = importlib.util.find_spec("host.lazy")
spec.loader = importlib.util.LazyLoader(spec.loader)
lazy = sys.modules["host.lazy"] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(lazy)
"""


@pytest.fixture
def host(tmp_path, monkeypatch):
    """An imported package, whose other modules leave a mark when they run."""
    (package := tmp_path / "host").mkdir()
    (package / "__init__.py").write_text(HOST_PACKAGE)
    for name in ("script", "lazy", "both"):
        (package / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    monkeypatch.syspath_prepend(tmp_path)
    importlib.import_module("host")
    yield tmp_path
    for name in [name for name in sys.modules if name.partition(".")[0] == "host"]:
        del sys.modules[name]


def attach_with_search(name, folder):
    (folder / "diver.safetensors").write_bytes(edited(lambda d: d["schedule"].update(searches=[name])))
    l2dive.attach(Model(), folder)


@pytest.mark.parametrize(
    "name", ["script", "script.A", "script:A", "Late", "Late.A", "Holder.A", "lazy", "lazy.A", "lazy:A", "both.A", ""]
)
def test_no_name_leads_from_an_imported_package_to_more_of_it(host, name):
    with pytest.raises(l2dive.L2DiveError, match="a diver file imports no code"):
        attach_with_search(f"host.{name}", host)
    assert not (host / "ran").exists()


@pytest.mark.parametrize("name", ["host.both", "host.Holder.Inner", "host:Holder.Inner"])
def test_an_imported_class_is_found_without_the_module_of_its_name(host, name):
    attach_with_search(name, host)
    assert not (host / "ran").exists()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda d: d.update(note="x" * 17_000_000), "more than the limit of 16 MB in its description"),
        (lambda d: d["schedule"].update(searches=["dive"] * 101), "more than the limit of 100 searches"),
        (lambda d: d["architecture"]["row_features"].append("dual"), "a feature twice"),
        (lambda d: d["architecture"].update(bits=40), "bits"),
    ],
)
def test_a_description_beyond_the_limits_is_refused(tmp_path, edit, cause):
    (tmp_path / "diver.safetensors").write_bytes(edited(edit))
    with pytest.raises(l2dive.L2DiveError, match=f"diver.safetensors: .*{cause}"):
        l2dive.Diver.load(tmp_path)


@pytest.mark.parametrize("shape", [(9000,), (0, 10**9), (100, 1, 1)])
def test_a_small_layer_that_would_compute_a_huge_one_is_refused(tmp_path, shape):
    diver = Diver.load("setcover")
    weights = {**diver.weights, "head.0.bias": np.zeros(shape, np.float32)}
    replace(diver, weights=weights).save(tmp_path / "diver.safetensors")
    with pytest.raises(l2dive.L2DiveError, match=r"limit of (8192 inputs or outputs|2 dimensions) in head.0.bias"):
        l2dive.Diver.load(tmp_path)


def test_a_file_of_gigabytes_is_refused_unread(tmp_path):
    with (tmp_path / "diver.safetensors").open("wb") as file:
        file.truncate(2 * 10**9)
    with pytest.raises(l2dive.L2DiveError, match="more than the limit of 1000 MB"):
        l2dive.Diver.load(tmp_path)
