"""A user's network and features in one process. The example of docs/extending.md takes them through the commands."""

import importlib
import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest
import torch
import torch_geometric

import l2dive
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.own_features import OwnFeatures
from l2dive.data.graph_store import GraphStore
from l2dive.diving.diver import Diver
from l2dive.learning import DiverModule
from l2dive.learning.checkpoints import read_checkpoint
from l2dive.learning.sample import to_sample
from tests.support import FIXTURES, QUICK, root_graph, tiny, write_covers

FAULTY = """

class Flat(Net):
    def forward(self, batch):
        return super().forward(batch)[:, 0]

class Broken(Net):
    def forward(self, batch):
        return batch.excess

class Unbounded(l2dive.Feature):
    def values(self, lp):
        return lp.x + np.inf

class Spoiling(l2dive.Feature):
    def values(self, lp):
        lp.x[:] = 7
        return lp.x
"""
NETWORK = {"_target_": "own.Net", "hidden": 4}
FEATURES = {"extra_variable_features": ["own.Square"], "extra_row_features": ["own.Length"]}


@pytest.fixture(autouse=True)
def own(tmp_path, monkeypatch):
    (path := tmp_path / "own.py").write_text((FIXTURES / "format5" / "own_code.py").read_text() + FAULTY)
    monkeypatch.syspath_prepend(tmp_path)
    yield path
    sys.modules.pop("own", None)


@pytest.fixture(scope="module")
def graphs():
    return [root_graph(tiny("cauctions", index)) for index in range(2)]


def module_with(**model):
    return DiverModule.from_config(model=model).eval()


def test_a_stored_diver_predicts_for_one_graph_what_training_saw_in_a_batch(graphs, tmp_path):
    module = module_with(network=NETWORK, **FEATURES)
    extended = [module.architecture.own_features.added_to(graph) for graph in graphs]
    batch = torch_geometric.data.Batch.from_data_list([to_sample(g, module.architecture) for g in extended])
    assert batch.num_graphs == 2
    assert torch.equal(batch.row_graph[batch.edge_index[0]], batch.variable_graph[batch.edge_index[1]])
    np.testing.assert_allclose(batch.variable_features[batch.variable_graph == 1, -1], graphs[1].lp.x ** 2, rtol=1e-6)
    expected = module(batch)[batch.is_integer & (batch.variable_graph == 1)].detach()

    module.to_diver().save(tmp_path / "diver.safetensors")
    random_state = torch.get_rng_state()
    np.testing.assert_allclose(Diver.load(tmp_path).network.logits(extended[1]), expected, atol=1e-5)
    assert torch.equal(torch.get_rng_state(), random_state)


@pytest.mark.parametrize("model", [{"network": NETWORK}, FEATURES])
def test_a_diver_says_which_import_it_lacks_and_only_an_importer_passes_it_on(model, tmp_path):
    module_with(**model).to_diver().save(tmp_path / "diver.safetensors")
    from_importer = pickle.dumps(l2dive.Diver.load(tmp_path))
    del sys.modules["own"]
    copy = pickle.loads(pickle.dumps(l2dive.Diver.load(tmp_path)))
    with pytest.raises(l2dive.L2DiveError, match=r"uses 'own\..*imports=\[own\].*import own first"):
        l2dive.attach(tiny("setcover", **QUICK), copy)
    assert "own" not in sys.modules

    diver, scip = pickle.loads(from_importer), tiny("setcover", **QUICK)
    stats = l2dive.attach(scip, diver, strict=True).stats
    scip.optimize()
    assert stats.seconds_predict > 0 < stats.solutions


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"hidden": 5}, "its weights do not fit 'own.Net'"),
        ({"hidden": 10**7}, "more than the limit"),
        ({"_target_": "subprocess.Popen"}, "not a subclass of torch.nn.Module"),
    ],
)
def test_a_file_whose_network_is_not_the_trained_one_is_refused(change, cause):
    parts = Diver.load(module_with(network=NETWORK).to_diver())
    changed = replace(parts, architecture=replace(parts.architecture, network=NETWORK | change))
    with pytest.raises(l2dive.L2DiveError, match=cause):
        l2dive.attach(tiny("setcover", **QUICK), changed)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"network": {"_target_": "own.Nett"}}, "model.network._target_: cannot import 'own.Nett'"),
        ({"network": {"_target_": "__main__.Net"}}, "model.network._target_: worker processes cannot import"),
        ({"network": {"_target_": "own.Square"}}, "model.network._target_: .* not a subclass of torch.nn.Module"),
        ({"network": NETWORK | {"depth": 2}}, "model.network: .*unexpected keyword argument 'depth'"),
        ({"network": NETWORK | {"_target_": "own.Flat"}}, r"model.network: .*\(48, 7\) here, not \(48,\)"),
        ({"network": NETWORK | {"_target_": "own.Broken"}}, r"model.network: .* line \d+ of .*own.py .*'excess'"),
        ({"extra_row_features": ["own.Net"]}, "model.extra_row_features: .* not a subclass of l2dive.Feature"),
    ],
)
def test_a_fault_in_own_code_shows_before_any_work(model, message, tmp_path):
    with pytest.raises(l2dive.L2DiveError, match=f"^{message}"):
        l2dive.train(model=model, data_dir=tmp_path / "data", output_dir=tmp_path / "run", logger="none")
    assert not (tmp_path / "data").exists()


def test_a_feature_must_give_a_finite_number_for_each_node_and_cannot_spoil_the_lp(graphs):
    importlib.import_module("own")
    with pytest.raises(l2dive.L2DiveError, match=r"^model.extra_variable_features: .*not finite"):
        OwnFeatures(("own.Unbounded",)).added_to(graphs[0])
    with pytest.raises(l2dive.L2DiveError, match=r"^model.extra_row_features: .*a number for each row"):
        OwnFeatures(of_rows=("own.Square",)).added_to(graphs[0])
    assert OwnFeatures(("own.Spoiling",)).added_to(graphs[0]).lp.x.max() <= 1


def test_an_edited_feature_meets_no_graph_from_before(own, tmp_path):
    instance, plain = write_covers(tmp_path, 1)[0], GraphStore(tmp_path / "cache")

    def stored_sum():
        importlib.reload(importlib.import_module("own"))
        store = plain.for_network(Architecture("residual", 4, 1, 6, ("own.Square",)))
        store.ensure(instance)
        return store.load(instance.content_hash)[0].variables["own.Square"].sum()

    before = stored_sum()
    own.write_text(own.read_text().replace("return lp.x**2", "return -(lp.x**2)"))
    assert stored_sum() == -before != 0
    plain.ensure(instance)
    assert "own.Square" not in plain.load(instance.content_hash)[0].variables.names


def test_a_checkpoints_names_import_nothing(tmp_path):
    module = module_with(network=NETWORK)
    checkpoint = {"hyper_parameters": dict(module.hparams), "state_dict": module.state_dict()}
    module.on_save_checkpoint(checkpoint)
    torch.save(checkpoint, tmp_path / "a.ckpt")
    assert type(DiverModule.load_from_checkpoint(tmp_path / "a.ckpt").network).__name__ == "Net"
    del sys.modules["own"]
    with pytest.raises(l2dive.L2DiveError, match="whose module is imported first"):
        DiverModule.load_from_checkpoint(tmp_path / "a.ckpt")
    assert "own" not in sys.modules


@pytest.mark.slow
def test_training_resumes_with_the_same_network_only(quick, tmp_path):
    keys = {**quick, "selection": {"instances": 0, "monitor_every": 0}, "calibration": {"instances": 0}}
    l2dive.train(**keys, model={"network": NETWORK}, output_dir=tmp_path / "a")
    keys |= {"resume": tmp_path / "a" / "checkpoints" / "last.ckpt", "trainer": {"max_epochs": 3}}
    with pytest.raises(l2dive.L2DiveError, match=r"^resume: .*another architecture"):
        l2dive.train(**keys, model={"network": NETWORK | {"hidden": 5}}, output_dir=tmp_path / "b")
    l2dive.train(**keys, model={"network": NETWORK}, output_dir=tmp_path / "b")
    first, second = (read_checkpoint(tmp_path / run / "checkpoints" / "last.ckpt")["state_dict"] for run in "ab")
    assert 0 < (second["network.head.weight"] - first["network.head.weight"]).abs().max() < 0.05
    assert second["network.norm.num_batches_tracked"] > first["network.norm.num_batches_tracked"] > 0
