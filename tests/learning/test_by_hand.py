"""The objects as a researcher builds them, under a Trainer of their own."""

from functools import partial

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from torch_geometric import transforms
from torch_geometric.data import HeteroData

import l2dive
from l2dive.diving.diver import Diver
from l2dive.learning import DiverDataModule, DiverModule, PaperGNN, ResidualGNN
from l2dive.problems import CombinatorialAuctions, FacilityLocation, Folder, SetCover, Several
from tests.support import FIXTURES, QUICK, root_graph, tiny, write_covers


class Linear(torch.nn.Module):
    def __init__(self, variable_features=33, row_features=14, outputs=7, scale=1.0):
        super().__init__()
        self.layer, self._scale = torch.nn.Linear(variable_features, outputs), scale

    def forward(self, batch):
        return self._scale * self.layer(batch.variable_features)


@pytest.fixture
def data_of(quick):
    def build(problem=None, train=6, valid=2, test=2, **keys):
        keys = {"states": 0, "collect": {"time_limit": 60}, "parallel": {"workers": 1}, **keys}
        return DiverDataModule(problem or SetCover("tiny", QUICK), train, valid, test, quick["data_dir"], **keys)

    return build


@pytest.fixture
def trainer(tmp_path):
    return pl.Trainer(max_epochs=2, accelerator="cpu", default_root_dir=tmp_path, logger=False)


def test_fit_validate_test_predict_load_and_attach(data_of, trainer):
    data = data_of(states=2)
    step = partial(torch.optim.lr_scheduler.StepLR, step_size=1, gamma=0.5)
    module = DiverModule(PaperGNN(width=8), optimizer=partial(torch.optim.Adam, lr=0.01), scheduler=step)
    untrained = trainer.validate(module, data)[0]["valid/loss"]
    trainer.fit(module, data)
    assert trainer.optimizers[0].param_groups[0]["lr"] == pytest.approx(0.0025)
    assert trainer.validate(module, data)[0]["valid/loss"] < untrained
    assert trainer.test(module, data)[0]["test/loss"] == pytest.approx(module.mean_loss(data.test_dataloader()))
    batch = next(iter(data.test_dataloader()))
    torch.testing.assert_close(trainer.predict(module, data)[0], module(batch).sigmoid())

    restored = DiverModule.load_from_checkpoint(trainer.checkpoint_callback.best_model_path).eval()
    assert restored(batch).equal(module(batch))
    assert restored.hparams == module.hparams
    diver = restored.to_diver(rule="dual")
    assert diver.metadata["settings"]["rule"] == "dual"
    model = tiny("setcover", **QUICK)
    heuristic = l2dive.attach(model, diver, strict=True)
    model.optimize()
    assert heuristic.stats.dives > 0 < heuristic.stats.seconds_predict


def test_a_sample_is_a_graph_that_pygs_transforms_understand(data_of):
    def double(sample):
        sample.variable_features *= 2
        return sample

    plain = next(iter(data_of().train_dataloader()))
    graph = plain[1].to_heterogeneous()
    assert isinstance(graph, HeteroData)
    assert set(graph.node_types) == {"variable", "row"}
    assert graph.validate()
    data = data_of(transform=transforms.Compose([transforms.ToUndirected(), double]))
    loader = data.train_dataloader()
    for batch in (next(iter(loader)), next(iter(loader))):
        assert batch["variable"].x.equal(2 * plain.variable_features)
        assert batch["variable", "rev_holds", "row"].edge_index.equal(plain.edge_index.flip(0))


def test_the_data_module_serves_what_train_trains_on(quick, tmp_path, monkeypatch):
    keys = {**quick, "data": {"states": 3}, "selection": {"instances": 0, "monitor_every": 0}}
    served = []
    monkeypatch.setattr(DiverModule, "on_train_batch_start", lambda _, batch, index: served.append(batch))
    l2dive.train(**keys, trainer={"max_epochs": 1}, calibration={"instances": 0}, output_dir=tmp_path)
    data = DiverDataModule.from_config(**keys)
    for ours, theirs in zip(data.train_dataloader(), served, strict=True):
        assert ours.variable_features.equal(theirs.variable_features)
        assert ours.one_index.equal(theirs.one_index)
    assert sum(batch.num_graphs for batch in served) > 2 * len(data.examples["train"].instances)
    assert len(data.val_dataloader().dataset) == len(data.examples["valid"].instances)
    assert DiverModule.from_config(**keys).network(ours).shape == (len(ours.variable_features), 7)


def test_the_data_follows_the_modules_inputs(data_of, trainer):
    data = data_of(FacilityLocation("tiny"), train=2, valid=1)
    module = DiverModule.from_config(model={"name": "paper", "bits": 3, "width": 4})
    with pytest.raises(l2dive.L2DiveError, match=r"^model.scale_inputs: differs"):
        module(next(iter(data.train_dataloader())))
    trainer.fit(module, data)
    assert next(iter(data.train_dataloader())).variable_features.shape[1] == 25
    assert torch.isfinite(trainer.callback_metrics["valid/loss"])


def test_several_problems_take_turns(data_of):
    data = data_of(Several([SetCover("tiny", QUICK), CombinatorialAuctions("tiny")]), train=2, valid=1)
    assert [instance.name[6:9] for instance in data.found.of["train"]] == ["set", "cau", "set", "cau"]


def test_a_folder_whose_validation_instance_is_too_easy_borrows_one(data_of, tmp_path):
    write_covers(tmp_path / "train", 1)
    for name in ("a", "b"):
        tiny("cauctions", ord(name)).writeProblem(str(tmp_path / "train" / f"{name}.lp"))
    (tmp_path / "valid").mkdir()
    (tmp_path / "valid" / "easy.lp").write_text("Maximize\n x\nSubject To\n x <= 2\nBinary\n x\nEnd\n")
    data = data_of(Folder(tmp_path), train=None)
    data.prepare_data()
    training, validation = (set(data.examples[split].instances) for split in ("train", "valid"))
    assert len(validation) == 1 <= len(training)
    assert not training & validation


@pytest.mark.parametrize("source", ["setcover", "lot_sizing", FIXTURES / "format1" / "paper.safetensors"], ids=str)
def test_a_diver_comes_back_with_its_weights_and_can_be_trained(source, data_of, trainer):
    module, stored = DiverModule.from_diver(source), Diver.load(source)
    graph = root_graph(tiny("cauctions"))
    np.testing.assert_array_equal(module.to_diver().network.logits(graph), stored.network.logits(graph))
    assert module.rule == stored.settings.rule
    trainer.fit(module, data_of())
    tuned = module.to_diver().weights
    assert not np.array_equal(tuned["head.0.weight"], stored.weights["head.0.weight"])
    assert all(np.array_equal(tuned[name], stored.weights[name]) for name in tuned if "scores" in name)


@pytest.mark.parametrize("name", ["format1/last.ckpt", "format6/best.ckpt", "format7/best.ckpt"])
def test_checkpoints_of_every_version_load_whole(name):
    stored = torch.load(FIXTURES / name, weights_only=True)
    module = DiverModule.load_from_checkpoint(FIXTURES / name)
    assert all(module.state_dict()[key].equal(tensor) for key, tensor in stored["state_dict"].items())
    assert module.loss.temperature == 0.005
    assert module.make_optimizer.keywords["lr"] == 0.004


def test_from_config_follows_the_seed_and_keeps_the_rule():
    def weights(**keys):
        return DiverModule.from_config(**keys).network.head[0].weight

    state = torch.get_rng_state()
    assert weights(seed=3).equal(weights(seed=0, training_seed=3))
    assert not weights(seed=3).equal(weights(seed=4))
    assert torch.get_rng_state().equal(state)
    for keys, rule in (({"experiment": "paper_method"}, "dual"), ({"rule": "random"}, "random"), ({}, "guided")):
        assert DiverModule.from_config(**keys).to_diver().metadata["settings"]["rule"] == rule


def test_an_own_network_becomes_a_diver_only_if_it_can_be_built_again():
    for network in (Linear(), partial(Linear, scale=3.0)):
        assert DiverModule(network).to_diver().metadata["architecture"]["kind"] == "own"
    with pytest.raises(l2dive.L2DiveError, match=r"^network: Linear predicts otherwise.*partial"):
        DiverModule(Linear(scale=3.0)).to_diver()
    module = DiverModule(ResidualGNN())
    module.network = Linear()
    with pytest.raises(l2dive.L2DiveError, match=r"^network: .* not Linear"):
        module.to_diver()
