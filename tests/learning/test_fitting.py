"""`train` with Lightning's parts, and with the user's in their place."""

import shutil
import sys

import numpy as np
import pandas as pd
import pytest
import torch

import l2dive
from l2dive.config.compose import load_config
from l2dive.diving.diver import Diver
from l2dive.learning import DiverModule
from l2dive.learning.build import build_trainer
from l2dive.learning.checkpoints import read_checkpoint
from tests.support import FIXTURES

MINE = """
import pytorch_lightning as pl
import torch

CALLS = {"epochs": 0, "stop_at": None}

class Squares(torch.nn.Module):
    def forward(self, logits, batch):
        return logits.square().mean()

def squares(logits, batch):
    return logits.square().mean()

class Counter(pl.Callback):
    def on_train_epoch_start(self, trainer, module):
        CALLS["epochs"] += 1
        if CALLS["epochs"] == CALLS["stop_at"]:
            raise KeyboardInterrupt

class Dropping(torch.nn.Module):
    def __init__(self, variable_features, row_features, outputs):
        super().__init__()
        self.layers = torch.nn.Sequential(torch.nn.Dropout(0.3), torch.nn.Linear(variable_features, outputs))

    def forward(self, batch):
        return self.layers(batch.variable_features)
"""
COUNTER = {"mine": {"_target_": "my_parts.Counter"}}


@pytest.fixture
def train(quick, tmp_path, monkeypatch):
    (tmp_path / "my_parts.py").write_text(MINE)
    monkeypatch.syspath_prepend(tmp_path)
    bare = {**quick, "selection": {"instances": 0, "monitor_every": 0}, "calibration": {"instances": 0}}
    yield lambda name="run", **keys: l2dive.train(**bare | keys, output_dir=tmp_path / name)
    sys.modules.pop("my_parts", None)


def checkpoint(training, name="last"):
    return read_checkpoint(training.diver.parent / "checkpoints" / f"{name}.ckpt")


def last_of(training):
    return training.diver.parent / "checkpoints" / "last.ckpt"


def metrics(training):
    return pd.read_csv(training.diver.with_name("metrics.csv"))


def test_loss_optimiser_scheduler_callback_and_logger_are_swapped_by_target(train, tmp_path):
    model = {
        "lr": 0.01,
        "loss": {"_target_": "my_parts.Squares"},
        "optimizer": {"_target_": "torch.optim.SGD", "momentum": 0.9},
        "scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR", "step_size": 1, "gamma": 0.5},
    }
    training = train(model=model, callbacks=COUNTER, logger="csv", trainer={"max_epochs": 3})
    assert metrics(training)["lr-SGD"].tolist() == pytest.approx([0.01, 0.005, 0.0025])
    assert checkpoint(training)["optimizer_states"][0]["param_groups"][0]["momentum"] == 0.9
    assert training.validation_loss < 1
    assert sys.modules["my_parts"].CALLS["epochs"] == 3
    assert pd.read_csv(tmp_path / "run" / "csv" / "version_0" / "metrics.csv")["valid/loss"].count() == 3


def test_tensorboard_gets_the_curves(train, tmp_path):
    train(logger="tensorboard")
    assert b"valid/loss" in b"".join(file.read_bytes() for file in tmp_path.glob("run/tensorboard/*/events.*"))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"trainer": {"max_epoch": 1}}, "trainer: .*max_epoch"),
        ({"trainer": {"plugins": ["nonsense"]}}, "trainer: .*nonsense"),
        ({"trainer": {"callbacks": []}}, "trainer.callbacks: use the group"),
        ({"callbacks": {"best": {"mode": "least"}}}, "callbacks.best: .*least"),
        ({"callbacks": {"mine": {"_target_": "my_parts.Squares"}}}, "callbacks.mine: .* not a .*Callback"),
        ({"callbacks": {"best": {"save_top_k": 3}}}, "callbacks.best.save_top_k: "),
        ({"callbacks": {"best": {"monitor": "val/loss"}}}, "callbacks.best.monitor: "),
        ({"model": {"lr": 0.1, "optimizer": {"lr": 0.2}}}, "model.lr: has no effect"),
        ({"trainer": {"max_epochs": 0}}, "trainer.max_epochs: "),
        ({"model": {"optimizer": {"momentun": 1}}}, "model.optimizer: .*momentun"),
        ({"model": {"scheduler": {"_target_": "torch.optim.lr_scheduler.StepLR"}}}, "model.scheduler: .*step_size"),
        ({"model": {"loss": {"_target_": "torch.nn.MSELoss"}}}, "model.loss: must map"),
        ({"model": {"loss": {"_target_": "my_parts.Cubes"}}}, "model.loss._target_: cannot import"),
        ({"logger": {"name": "csv", "flush": 1}}, "logger: .*flush"),
        ({"init_from": "setcover", "model": "paper"}, "init_from: .* another network"),
    ],
)
def test_a_bad_setting_fails_before_any_label(train, tmp_path, keys, message):
    with pytest.raises(l2dive.L2DiveError, match=f"^{message}"):
        train(**keys, data_dir=tmp_path / "data")
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    "keys",
    [
        {"trainer": {"precision": "bf16-true"}},
        {"trainer": {"precision": "64-true"}, "model": "paper"},
        {"trainer": {"val_check_interval": 100}},
        {"trainer": {"fast_dev_run": True}},
        {"callbacks": "none"},
    ],
    ids=str,
)
def test_other_settings_of_lightning_end_in_a_diver(train, keys):
    training = train(**keys)
    assert np.isfinite(training.validation_loss)
    assert Diver.load(training.diver).weights


def test_the_profiler_reports(train, caplog):
    train(trainer={"profiler": "simple"})
    assert "Profiler Report" in caplog.text


@pytest.mark.parametrize("every", [1, 3])
def test_patience_counts_validations_after_the_best(train, every):
    trainer = {"max_epochs": 90, "check_val_every_n_epoch": every}
    training = train(
        model={"name": "paper", "lr": 0.05, "patience": 2}, trainer=trainer, callbacks={"best": {"filename": "top"}}
    )
    losses = metrics(training).set_index("epoch")["valid/loss"].dropna()
    assert losses.index[-1] == losses.idxmin() + 2 * every < 89
    assert checkpoint(training, "best")["epoch"] == losses.idxmin()
    assert training.validation_loss == pytest.approx(losses.min())


def test_an_interrupted_run_ends_with_the_same_weights_even_with_dropout(train):
    keys = {"model": {"network": {"_target_": "my_parts.Dropping"}}, "callbacks": COUNTER, "trainer": {"max_epochs": 4}}
    whole = train("whole", **keys)
    calls = sys.modules["my_parts"].CALLS
    calls |= {"epochs": 0, "stop_at": 3}
    with pytest.raises(KeyboardInterrupt):
        train("resumed", **keys)
    assert Diver.load(train("resumed", **keys).diver).identity == Diver.load(whole.diver).identity
    assert calls["epochs"] == 5


@pytest.mark.parametrize("model", ["default", "paper"])
def test_resuming_changes_nothing_and_leaves_the_hosts_state(train, model):
    def trained(name, epochs, **keys):
        return train(name, model={"name": model, "lr_schedule": "constant"}, trainer={"max_epochs": epochs}, **keys)

    state, threads = torch.get_rng_state(), torch.get_num_threads()
    whole, half = trained("whole", 4), trained("half", 2)
    rest = trained("rest", 4, resume=last_of(half))
    assert Diver.load(half.diver).identity != Diver.load(whole.diver).identity == Diver.load(rest.diver).identity
    assert Diver.load(trained("again", 4, resume=last_of(rest)).diver).identity == Diver.load(whole.diver).identity
    assert torch.get_rng_state().equal(state)
    assert torch.get_num_threads() == threads


def test_resuming_on_other_data_needs_an_epoch_and_takes_the_new_settings(train, quick):
    old = train("old", model={"rounds": 1, "scale_inputs": False})
    labels = list(quick["data_dir"].glob("solutions/*"))
    with pytest.raises(l2dive.L2DiveError, match=r"^trainer\.max_epochs: is 2, but .* 2 epochs"):
        train(resume=last_of(old), seed=1)
    assert list(quick["data_dir"].glob("solutions/*")) == labels
    with pytest.raises(l2dive.L2DiveError, match="holds another architecture"):
        train(resume=last_of(old), model={"rounds": 2})
    new = train(resume=last_of(old), seed=1, model={"weight_decay": 0.25, "lr": 1e-3}, trainer={"max_epochs": 3})
    best = checkpoint(new, "best")
    (group,) = best["optimizer_states"][0]["param_groups"]
    assert (best["epoch"], group["weight_decay"], group["initial_lr"]) == (2, 0.25, 1e-3)
    assert best["optimizer_states"][0]["state"][0]["step"] == best["global_step"]
    assert Diver.load(new.diver).architecture == Diver.load(old.diver).architecture


def test_a_schedule_over_all_steps_follows_a_resumed_runs_length(train):
    model = {"scheduler": {"_target_": "torch.optim.lr_scheduler.OneCycleLR", "max_lr": 0.01}}
    model["loss"] = {"_target_": "my_parts.squares"}
    longer = checkpoint(train(model=model, resume=last_of(train("short", model=model)), trainer={"max_epochs": 4}))
    assert longer["lr_schedulers"][0]["total_steps"] == longer["global_step"] == 8


def test_a_checkpoint_of_the_first_version_resumes(train):
    old = FIXTURES / "format1" / "last.ckpt"
    resumed = checkpoint(train(resume=old, model={"width": 4, "rounds": 1}, trainer={"max_epochs": 3}))
    weights = (stored["state_dict"]["network.head.0.weight"] for stored in (resumed, read_checkpoint(old)))
    assert resumed["epoch"] == 2
    assert 0 < (next(weights) - next(weights)).abs().max() < 0.05


def test_fine_tuning_starts_from_the_weights_of_a_diver_or_a_checkpoint(train, tmp_path):
    shutil.copy(FIXTURES / "format6" / "best.ckpt", tmp_path)
    for source, diver in (("setcover", "setcover"), (tmp_path / "best.ckpt", FIXTURES / "format6/default.safetensors")):
        training = train(init_from=source, model={"lr": 1e-4})
        change = Diver.load(training.diver).weights["head.0.weight"] - Diver.load(diver).weights["head.0.weight"]
        assert 0 < np.abs(change).max() < 1e-3
        assert metrics(training).epoch.tolist() == [0, 1]
        assert DiverModule.from_config(init_from=source).to_diver().identity == Diver.load(diver).identity


def test_a_checkpoint_cannot_run_code(train, tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    torch.save({"l2dive_format_version": 1, "trap": Trap()}, tmp_path / "a.ckpt")
    with pytest.raises(l2dive.L2DiveError, match=r"a\.ckpt: not an L2Dive checkpoint"):
        train(resume=tmp_path / "a.ckpt")
    assert not (tmp_path / "sprung").exists()


def test_the_validation_loss_does_not_depend_on_what_is_trained_on(train):
    model = {"lr": 1e-12, "scale_inputs": False}
    losses = [train(model=model, data={"states": states, "incumbents": 0}).validation_loss for states in (0, 4)]
    assert losses[0] == pytest.approx(losses[1])


def test_the_weights_do_not_depend_on_the_validation_split(train):
    def weights(valid):
        problem = {"name": "network_design", "train": 4, "valid": valid}
        training = train(problem=problem, memory={"keep": True}, collect={"time_limit": 60})
        return checkpoint(training)["state_dict"]["network.head.0.weight"]

    assert weights(1).equal(weights(2))


@pytest.mark.parametrize(("problem", "rounds"), [("cauctions", 3), ("facilities", 6)])
def test_mostly_continuous_families_get_twice_the_rounds(train, problem, rounds):
    training = train(problem={"name": problem, "train": 3, "valid": 1}, collect={"time_limit": 60})
    assert Diver.load(training.diver).architecture.rounds == rounds


def test_a_lone_slurm_task_spawns_its_devices(monkeypatch, tmp_path):
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "sweep")
    trainer = build_trainer(load_config("train", trainer="ddp"), tmp_path, tmp_path)
    assert type(trainer.strategy.launcher).__name__ == "_MultiProcessingLauncher"
    assert trainer.world_size == 2
