"""Resuming, threads, SLURM and W&B around a training."""

import pytest
import torch

import l2dive
from l2dive.config.schema import Logger
from l2dive.errors import ConfigError
from l2dive.evaluation.reporting.tracking import tracking
from l2dive.learning.checkpoints import read_checkpoint
from l2dive.learning.fitting import Fitting
from l2dive.learning.threads import OneThread, restoring_threads

BARE = {"calibration": {"instances": 0}, "selection": {"instances": 0, "monitor_every": 0}}


def test_resuming_on_other_data_exports_a_new_epoch_with_the_new_decay(quick, tmp_path):
    l2dive.train(**quick, **BARE, trainer={"max_epochs": 2}, output_dir=tmp_path / "old")
    old = tmp_path / "old" / "checkpoints"
    torch.save({**read_checkpoint(old / "best.ckpt"), "l2dive_valid_loss": -1.0}, old / "best.ckpt")
    keys = {**quick, **BARE, "resume": old / "last.ckpt", "output_dir": tmp_path / "new"}
    with pytest.raises(ConfigError, match=r"trainer\.max_epochs: is 1, but .* 2 epochs"):
        l2dive.train(**keys, trainer={"max_epochs": 1})
    l2dive.train(**keys, seed=1, model={"weight_decay": 0.25}, trainer={"max_epochs": 3})
    best = read_checkpoint(tmp_path / "new" / "checkpoints" / "best.ckpt")
    assert best["epoch"] == 2
    assert best["optimizer_states"][0]["param_groups"][0]["weight_decay"] == 0.25


def test_training_takes_one_thread_and_restores_the_hosts(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    with restoring_threads():
        torch.set_num_threads(2)
        with restoring_threads():
            OneThread().setup(None, None, "fit")
            assert torch.get_num_threads() == 1
        assert torch.get_num_threads() == 2


def test_a_lone_slurm_task_spawns_its_devices(monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.setenv("SLURM_JOB_NAME", "sweep")
    trainer = Fitting({}, {"accelerator": "cpu", "devices": 2}, 0, None)._trainer(logger=False)
    assert type(trainer.strategy.launcher).__name__ == "_MultiProcessingLauncher"
    assert trainer.world_size == 2


def test_plugins_reach_lightning():
    with pytest.raises(ConfigError, match=r"trainer: .*nonsense"):
        Fitting({}, {"plugins": ["nonsense"]}, 0, None).check()


@pytest.mark.parametrize(("key", "value"), [("project", "a/b"), ("mode", "online")])
def test_a_bad_logger_is_refused_before_any_work(quick, tmp_path, monkeypatch, key, value):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("WANDB_BASE_URL", "http://127.0.0.1:1")
    for name in ("WANDB_API_KEY", "WANDB_IDENTITY_TOKEN_FILE", "NETRC"):
        monkeypatch.delenv(name, raising=False)
    keys = {**quick, "logger": {"name": "wandb", key: value}, "data_dir": tmp_path / "cache"}
    with pytest.raises(ConfigError, match=f"logger.{key}"):
        l2dive.train(**keys, output_dir=tmp_path / "run")
    assert not (tmp_path / "cache").exists()


def test_wandb_stages_any_name_in_the_run_folder_and_never_fails_a_job(tmp_path, monkeypatch, caplog):
    monkeypatch.delenv("WANDB_DATA_DIR", raising=False)
    (result := tmp_path / "result").write_text("kept")
    with tracking(Logger(name="wandb"), "train", "größe", tmp_path, {}) as tracker:
        tracker.artifact(result, "diver-größe", "model")
        tracker.artifact(tmp_path / "missing", "diver", "model")
    assert b"kept" in [file.read_bytes() for file in (tmp_path / "wandb" / "staged").rglob("*") if file.is_file()]
    assert caplog.text.count("W&B could not") == 1


def test_too_few_instances_do_not_change_the_number_of_candidates(quick, tmp_path, caplog):
    keys = {**quick, "problem": {**quick["problem"], "valid": 1}, "tune": {"budget": 6, "instances": 3}}
    assert "of 2 candidates on 1 validation" in l2dive.tune(**keys, output_dir=tmp_path).read_text()
    assert "tune.instances: only 1 of 3" in caplog.text
