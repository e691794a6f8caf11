"""W&B around a job."""

import pytest

import l2dive
from l2dive.config.compose import load_config
from l2dive.errors import ConfigError
from l2dive.evaluation.reporting.tracking import tracking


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
    with tracking(load_config("train").logger, "train", "größe", tmp_path, {}) as tracker:
        tracker.artifact(result, "report-größe", "report")
        tracker.artifact(tmp_path / "missing", "diver", "model")
    assert b"kept" in [file.read_bytes() for file in (tmp_path / "wandb" / "staged").rglob("*") if file.is_file()]
    assert caplog.text.count("W&B could not") == 1


def test_too_few_instances_do_not_change_the_number_of_candidates(quick, tmp_path, caplog):
    keys = {**quick, "problem": {**quick["problem"], "valid": 1}, "tune": {"budget": 6, "instances": 3}}
    assert "of 2 candidates on 1 validation" in l2dive.tune(**keys, output_dir=tmp_path).read_text()
    assert "tune.instances: only 1 of 3" in caplog.text
