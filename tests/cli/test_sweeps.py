import json
import os
import re

import pandas as pd
import pytest
import yaml
from wandb.proto.wandb_internal_pb2 import Record

from l2dive.diving.diver import Diver
from tests.support import QUICK_OVERRIDES, cli

SMOKE = ["experiment=smoke", "parallel.workers=1", "hydra.sweep.dir=sweep"]
NO_DIVES = ["calibration.instances=0", "selection.instances=0", "selection.monitor_every=0"]
BLOCK, HEADER = 32768, 7


def read_offline_run(folder):
    """The records of the one offline run in a job's folder. W&B writes LevelDB's log format after a short header."""
    (file,) = folder.glob("wandb/offline-run-*/*.wandb")
    data, position, records, payload = file.read_bytes(), HEADER, [], b""
    while position + HEADER <= len(data):
        if BLOCK - position % BLOCK < HEADER:
            position += BLOCK - position % BLOCK
            continue
        length, kind = int.from_bytes(data[position + 4 : position + 6], "little"), data[position + 6]
        payload += data[position + HEADER : position + HEADER + length]
        position += HEADER + length
        if kind in (1, 4):  # A whole record, or the last part of one.
            records.append(Record.FromString(payload))
            payload = b""
    run = next(record.run for record in records if record.HasField("run"))
    return {
        "run": run,
        "config": {item.key: json.loads(item.value_json) for item in run.config.update},
        "logged": [item.key or item.nested_key[0] for record in records for item in record.history.item],
        "artifacts": {record.artifact.type: record.artifact.name for record in records if record.HasField("artifact")},
        "digests": {record.artifact.type: record.artifact.digest for record in records if record.HasField("artifact")},
    }


def test_a_training_sweep_and_an_evaluation_that_links_to_it(tmp_path):
    arguments = ["lr_grid=paper", "training_seed=0,1", "calibration.instances=0", *QUICK_OVERRIDES]
    output = cli("train", "-m", *arguments, *SMOKE, cwd=tmp_path)
    table = pd.read_csv(tmp_path / "sweep" / "summary.csv")
    assert table.seeds.tolist() == [2, 2, 2]
    assert (table.validation_loss_standard_error > 0).all()
    best = table.sort_values(["validation_gap_percent", "validation_loss"]).iloc[0]
    assert re.search(f"Best diver for setcover .*{re.escape(best.diver)}", output)
    assert sum(map(int, re.findall(r"(\d+) solved now", output))) == 8

    runs = [read_offline_run(tmp_path / "sweep" / str(job)) for job in range(6)]
    assert len({run["run"].run_id for run in runs}) == 6
    assert {(run["run"].run_group, run["run"].job_type) for run in runs} == {("sweep", "train")}
    assert {run["config"]["model"]["lr"] for run in runs} == {1e-2, 1e-3, 1e-4}
    assert {"train/loss", "valid/loss", "valid/dive_gap_percent", "validation", "lr-AdamW"} <= set(runs[0]["logged"])
    assert runs[0]["artifacts"]["model"].startswith("diver-")
    assert "Warning" not in output

    arguments = ["diver=sweep/0", "rule=dual", "harness.baselines=false", "hydra.run.dir=~/run", *QUICK_OVERRIDES]
    cli("evaluate", *arguments, *SMOKE, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path / "home")})
    run = read_offline_run(tmp_path / "home" / "run")
    assert run["config"]["training"]["model"] == runs[0]["config"]["model"]
    assert run["digests"]["model"] == runs[0]["digests"]["model"]
    assert "gap_percent/l2dive" in run["logged"]


def test_an_evaluation_sweep_under_joblib_shares_one_cache(tmp_path):
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]
    cli("evaluate", "-m", "rule=dual,confidence,random", *QUICK_OVERRIDES, *SMOKE, *launcher, cwd=tmp_path)
    logs = "".join(path.read_text() for path in tmp_path.glob("sweep/*/evaluate.log"))
    assert sum(map(int, re.findall(r"(\d+) solved now", logs))) == 2
    methods = {"l2dive-dual", "l2dive-confidence", "l2dive-random"}
    assert methods <= set(pd.read_csv(tmp_path / "sweep" / "summary.csv").method)
    assert all(method in (tmp_path / "sweep" / "report.html").read_text() for method in methods)
    run = read_offline_run(tmp_path / "sweep" / "0")
    assert run["run"].job_type == "evaluate"
    assert {"summary", "results", "Spread of gaps"} <= set(run["logged"])


def test_optuna_minimises_the_validation_figure(tmp_path):
    sweeper = [
        "hydra/sweeper=optuna",
        "hydra.sweeper.n_trials=2",
        "hydra.sweeper.n_jobs=1",
        "model.lr=interval(0.001,0.01)",
    ]
    cli("train", "-m", *sweeper, *QUICK_OVERRIDES, *SMOKE, *NO_DIVES, "logger=none", cwd=tmp_path)
    best = yaml.safe_load((tmp_path / "sweep" / "optimization_results.yaml").read_text())["best_value"]
    assert best == pytest.approx(pd.read_csv(tmp_path / "sweep" / "summary.csv").validation_loss.min())


def test_submitit(tmp_path):
    shown = cli("train", "hydra/launcher=slurm", "--cfg", "hydra", "-p", "hydra.launcher", cwd=tmp_path)
    assert yaml.safe_load(shown)["_target_"].endswith("SlurmLauncher")
    arguments = ["hydra/launcher=submitit_local", "harness.baselines=false", "logger=none"]
    cli("evaluate", "-m", "dives=1,2", *arguments, *QUICK_OVERRIDES, *SMOKE, cwd=tmp_path)
    assert pd.read_csv(tmp_path / "sweep" / "summary.csv").job.nunique() == 2


def test_ddp_in_a_sweep_runs_each_job_once_and_logs_on_rank_0(tmp_path):
    ddp = [
        "trainer=ddp",
        "trainer.accelerator=cpu",
        "calibration.instances=0",
        "data.batch_size=2",
        "selection.instances=0",
    ]
    output = cli("train", "-m", "model.lr=0.01", *ddp, *QUICK_OVERRIDES, *SMOKE, cwd=tmp_path)
    assert output.count("Trained on") == 1
    assert read_offline_run(tmp_path / "sweep" / "0")["logged"].count("valid/loss") == 2
    # Three batches make two steps an epoch on two ranks.
    assert pd.read_csv(tmp_path / "sweep" / "0" / "metrics.csv").step.max() <= 4


def test_a_failed_job_leaves_the_summary_of_the_others_and_none_of_an_earlier_sweep(tmp_path):
    arguments = ["harness.baselines=false", "logger=none", "hydra.sweep.subdir=job/${hydra.job.num}"]
    cli("evaluate", "-m", "diver=setcover,indset", *arguments, *QUICK_OVERRIDES, *SMOKE, cwd=tmp_path)
    cli("evaluate", "-m", "diver=setcover,absent", *arguments, *QUICK_OVERRIDES, *SMOKE, cwd=tmp_path, status=1)
    assert set(pd.read_csv(tmp_path / "sweep" / "summary.csv").job) == {"#job/0 diver='setcover'"}


def test_training_under_joblib_with_loader_workers(tmp_path):
    arguments = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "data.loader_workers=1", "logger=none"]
    cli("train", "-m", *arguments, *QUICK_OVERRIDES, *SMOKE, *NO_DIVES, cwd=tmp_path)
    assert Diver.load(tmp_path / "sweep" / "0").weights
