"""What earlier releases stored must open for ever. Never regenerate these fixtures: add new ones beside them."""

import importlib
import json
import shutil
from dataclasses import fields

import numpy as np
import pytest
from safetensors import safe_open

import l2dive
from l2dive import migrations
from l2dive.data import solution_store as _solution_store
from l2dive.data.collector import Collector
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.at_incumbent import graph_at_incumbent
from l2dive.data.graph.bipartite import build_graph
from l2dive.data.graph.features import Features
from l2dive.data.graph_store import root_graph
from l2dive.data.solution_store import SolutionStore
from l2dive.diving.diver import Diver
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.errors import CacheError
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.io.reader import fingerprint, read_model
from l2dive.problems.instance import Instance
from l2dive.scip.original import Problem
from l2dive.scip.root import at_root
from l2dive.scip.settings import stop_at_root_lp
from tests.support import AWKWARD, FIXTURES, root_lp

V1 = FIXTURES / "format1"
V4 = FIXTURES / "format4"
V5 = FIXTURES / "format5"
V6 = FIXTURES / "format6"
DIVERS = sorted(str(path.relative_to(FIXTURES)) for path in FIXTURES.glob("format*/*.safetensors"))


def stored_description(name):
    with safe_open(FIXTURES / name, framework="numpy") as file:
        return json.loads(file.metadata()["l2dive"])


def test_solutions_version_1(tmp_path):
    shutil.copytree(V1 / "solutions", tmp_path / "solutions")
    store, content_hash = SolutionStore(tmp_path), fingerprint(AWKWARD / "clean.lp").content_hash
    solutions = store.load(content_hash)
    assert (solutions.best, solutions.sense, solutions.status, solutions.dual_bound) == (28, "maximize", "optimal", 28)
    assert solutions.values[0].tolist() == [1, 1, 0, 0, 0]
    assert not Collector(store, 60).collect(Instance("a", AWKWARD / "clean.lp", content_hash)).solved_now


def test_solutions_from_a_newer_release_are_left_untouched(tmp_path, monkeypatch):
    instance = Instance("a", AWKWARD / "clean.lp", fingerprint(AWKWARD / "clean.lp").content_hash)
    collector = Collector(SolutionStore(tmp_path), 60)
    with monkeypatch.context() as newer:
        newer.setattr(_solution_store, "FORMAT_VERSION", 99)
        collector.collect(instance)
    with pytest.raises(CacheError, match="newer L2Dive"):
        collector.collect(instance)


@pytest.mark.parametrize("model", ["default", "paper"])
def test_diver_version_1_still_predicts_what_it_did(model):
    graph, _ = at_root(read_model(V1 / "packing.lp"), root_graph)
    logits = Diver.load(V1 / f"{model}.safetensors").network.logits(graph)
    np.testing.assert_allclose(logits[:, 0], json.loads((V1 / "logits.json").read_text())[model], atol=2e-3)


def test_there_is_a_diver_of_each_version():
    versions = {stored_description(name)["format_version"] for name in DIVERS}
    assert versions == set(range(1, migrations.DIVER.version + 1))


@pytest.mark.parametrize("name", DIVERS)
def test_a_migrated_diver_leaves_nothing_to_todays_defaults(name):
    stored = stored_description(name)
    migrated = migrations.DIVER.migrated(stored, name)
    kinds = {"architecture": Architecture, "settings": DiveSettings, "control": DiveSettings, "schedule": Schedule}
    for part, kind in kinds.items():
        assert set(migrated[part]) == {declared.name for declared in fields(kind)}
    assert stored == stored_description(name)
    assert migrated["settings"].items() >= stored["settings"].items()


@pytest.mark.parametrize("name", DIVERS)
def test_a_diver_that_is_saved_again_needs_no_migration(name, tmp_path):
    l2dive.Diver.load(FIXTURES / name).save(tmp_path / "diver.safetensors")
    assert stored_description(tmp_path / "diver.safetensors") == migrations.DIVER.migrated(
        stored_description(name), name
    )


@pytest.mark.parametrize("name", ["format1/default", "format1/paper", "format2/default", "format3/default"])
def test_the_dives_of_an_old_diver_still_find_the_optimum(name):
    plain, model = read_model(V1 / "packing.lp"), read_model(V1 / "packing.lp")
    plain.optimize()
    stop_at_root_lp(model)
    dives_alone = {"searches": ["dive"], "time_share": 0}
    stats = l2dive.attach(model, FIXTURES / f"{name}.safetensors", schedule=dives_alone, strict=True).stats
    model.optimize()
    assert stats.solutions > 0
    assert model.getObjVal() == pytest.approx(plain.getObjVal())


def test_diver_version_1_keeps_the_dives_that_it_had():
    described = l2dive.Diver.load(V1 / "default.safetensors").metadata
    assert (described["settings"]["belief_sweeps"], described["settings"]["batch_above"]) == (6, 1)
    assert described["schedule"] == {
        "cut_rounds": 0,
        "after_cuts": False,
        "replace_scip_divers": True,
        "searches": ["dive"],
        "time_share": 0,
        "use_network": True,
        "use_memory": True,
    }


def migrated_schedule(**keys):
    stored = stored_description("format6/default.safetensors")
    stored["schedule"].update(keys)
    return Schedule(**migrations.DIVER.migrated(stored, "diver")["schedule"])


@pytest.mark.parametrize("key", [{"polish": 20}, {"tree_frequency": 10}, {"after_restart": True}])
def test_a_diver_that_went_on_after_its_first_dives_gets_the_searches(key):
    schedule = migrated_schedule(**key)
    assert schedule.time_share == 0.6
    assert set(schedule.searches) > {"dive", "doubt"}
    assert migrated_schedule(**key, searches=[]) == Schedule(searches=())
    assert migrated_schedule(**key, searches=["ruin"], time_share=0.3) == Schedule(searches=("ruin",), time_share=0.3)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_the_first_diver_versions_predict_alike(version):
    diver = Diver.load(FIXTURES / f"format{version}" / "default.safetensors")
    logits = diver.network.logits(at_root(read_model(V1 / "packing.lp"), root_graph)[0])
    np.testing.assert_allclose(logits[:, 0], json.loads((V1 / "logits.json").read_text())["default"], atol=2e-3)


def test_diver_version_4_remembers_what_it_did():
    parts, model = Diver.load(V4 / "default.safetensors"), read_model(V4 / "today.lp")
    expected = json.loads((V4 / "expected.json").read_text())
    assert (len(parts.memory), parts.record["calibration"]["chosen"]) == (expected["instances"], expected["chosen"])
    aligned = AlignedMemory.of(parts.memory, Problem(model))
    assert aligned.nearest.tolist() == expected["nearest"]
    model.setParams({"limits/nodes": 1, "lp/solvefreq": -1})
    replay = {"searches": ["replay"], "time_share": 0}
    heuristic = l2dive.attach(model, V4 / "default.safetensors", schedule=replay, strict=True)
    model.optimize()
    assert heuristic.stats.solutions > 0


def test_a_network_that_read_the_memory_still_steers_a_good_dive():
    assert set(migrations.RETIRED_FEATURES) < set(Diver.load(V4 / "default.safetensors").architecture.variable_features)
    plain, model = read_model(V4 / "today.lp"), read_model(V4 / "today.lp")
    plain.optimize()
    stop_at_root_lp(model)
    dives_alone = {"searches": ["dive"], "time_share": 0}
    stats = l2dive.attach(model, V4 / "default.safetensors", schedule=dives_alone, strict=True).stats
    model.optimize()
    assert stats.seconds_predict > 0
    assert stats.solutions > 0
    assert model.getObjVal() == pytest.approx(plain.getObjVal(), rel=0.01)


def test_diver_version_2():
    diver = l2dive.Diver.load(FIXTURES / "format2" / "default.safetensors")
    described = diver.metadata
    assert (described["settings"]["belief_sweeps"], described["settings"]["batch_above"]) == (4, 0.8)
    assert (described["schedule"]["cut_rounds"], described["schedule"]["replace_scip_divers"]) == (4, False)
    assert (described["settings"]["hubs_first"], described["tuning"]["chosen"]) == (True, "batched+late+beside")


def test_diver_version_5_predicts_with_its_own_network_and_features_what_it_did(monkeypatch):
    monkeypatch.syspath_prepend(V5)
    importlib.import_module("own_code")
    parts, graph = Diver.load(V5 / "own.safetensors"), at_root(read_model(V1 / "packing.lp"), root_graph)[0]
    assert parts.architecture.own_classes == ["own_code.Net", "own_code.Square", "own_code.Length"]
    logits = parts.network.logits(parts.architecture.own_features.added_to(graph))
    np.testing.assert_allclose(logits[:, 0], json.loads((V5 / "logits.json").read_text()), atol=2e-3)


def test_diver_version_6_predicts_what_it_did_at_the_root_and_at_an_incumbent():
    parts, expected = Diver.load(V6 / "default.safetensors"), json.loads((V6 / "expected.json").read_text())
    assert (parts.settings.rule, parts.settings.network_weight) == ("bulk", 0.5)
    at_lp = build_graph(Features(root_lp(read_model(V6 / "lots.lp")), scaled=parts.predictor.scales_inputs))
    np.testing.assert_allclose(parts.network.logits(at_lp)[:, 0], expected["at_root"], atol=2e-3)
    model, points = read_model(V6 / "lots.lp"), map(np.array, (expected["incumbent"], expected["root"]))
    at_incumbent = graph_at_incumbent(Problem(model), *points, scaled=True)[0]
    np.testing.assert_allclose(parts.network.logits(at_incumbent)[:, 0], expected["at_incumbent"], atol=2e-3)


@pytest.mark.parametrize("version", [1, 2])
def test_an_old_checkpoint_names_the_optimiser_and_loss_that_it_had(version):
    old = {"architecture": {"kind": "paper"}, "lr": 0.01, "temperature": 0.2}
    stored = {"l2dive_format_version": version, "epoch": 4, "hyper_parameters": old}
    migrated = migrations.CHECKPOINT.migrated(stored, "best.ckpt")
    new = migrated["hyper_parameters"]
    assert (migrated["l2dive_format_version"], migrated["epoch"]) == (3, 4)
    assert (new["optimizer"]["lr"], new["optimizer"]["weight_decay"], new["loss"]["temperature"]) == (0.01, 0, 0.2)
    assert (new["scheduler"], new["architecture"]["scales_inputs"]) == (None, False)
    old["lr_schedule"] = "linear"
    assert migrations.CHECKPOINT.migrated(stored, "best.ckpt")["hyper_parameters"]["scheduler"] is not None


def scip_settings_in_a_solve(diver, instance):
    model = read_model(instance)
    model.setParam("limits/solutions", 1)
    heuristic = l2dive.attach(model, diver, strict=True)
    model.optimize()
    return heuristic.scip_settings


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_divers_before_version_5_set_no_learned_parameter(version):
    instance = V4 / "today.lp" if version == 4 else V1 / "packing.lp"
    assert scip_settings_in_a_solve(FIXTURES / f"format{version}" / "default.safetensors", instance) == {}


def test_diver_version_5_sets_the_parameters_that_it_did_on_its_family_alone():
    diver = V5 / "settings.safetensors"
    assert scip_settings_in_a_solve(diver, V1 / "packing.lp") == {
        "separating/maxroundsroot": 10,
        "heuristics/rens/freq": -1,
        "presolving/maxrestarts": 0,
        "estimation/restarts/restartpolicy": "n",
    }
    assert scip_settings_in_a_solve(diver, AWKWARD / "clean.lp") == {}
