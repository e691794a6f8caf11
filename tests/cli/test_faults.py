"""Faults, really caused."""

import contextlib
import os
import re
import resource
import signal

import pandas as pd
import psutil
import pytest

from l2dive.diving.diver import Diver
from tests.support import QUICK_OVERRIDES, cli, finish, start, wait_until

COMMON = ["experiment=smoke", "logger=none", "parallel.workers=1", "data_dir=cache", *QUICK_OVERRIDES]
MANY = ["problem.train=36", "collect.time_limit=60", "collect.test_time_limit=60"]
both_signals = pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT], ids=["kill", "ctrl-c"])


def interrupt(arguments, cwd, how, ready):
    """kill -9 hits the main process alone; Ctrl-C hits the whole group, as a terminal's does."""
    process = start(*arguments, cwd=cwd)
    wait_until(ready, process)
    children = psutil.Process(process.pid).children(recursive=True)
    if how == signal.SIGINT:
        os.killpg(process.pid, how)
        assert "interrupted" in finish(process, 130)
    else:
        process.kill()
        process.communicate(timeout=120)
    wait_until(lambda: not any(map(is_alive, children)))


def is_alive(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def entries(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("cache/solutions/*.npz")}


def solved_now(output):
    return sum(map(int, re.findall(r"(\d+) solved now", output)))


@both_signals
def test_collection_resumes_and_repeats_no_solve(tmp_path, how):
    interrupt(["collect", *COMMON, *MANY], tmp_path, how, lambda: len(entries(tmp_path)) >= 3)
    finished = entries(tmp_path)
    output = cli("collect", *COMMON, *MANY, cwd=tmp_path)
    assert solved_now(output) == 40 - len(finished) > 0
    assert "(36 optimal)" in output
    assert finished.items() <= entries(tmp_path).items()


@both_signals
def test_training_resumes_to_the_same_weights(tmp_path, how):
    train = ["train", *COMMON, "trainer.max_epochs=40", "selection.instances=0", "selection.monitor_every=0"]
    train += ["calibration.instances=0"]
    interrupt(train, tmp_path, how, lambda: any(tmp_path.glob("cache/unfinished/*/last.ckpt")))
    output = cli(*train, "hydra.run.dir=resumed", cwd=tmp_path)
    assert "Going on from an interrupted run" in output
    assert solved_now(output) == 0
    assert pd.read_csv(tmp_path / "resumed" / "metrics.csv").epoch.max() == 39
    if how == signal.SIGKILL:
        cli(*train, "hydra.run.dir=whole", cwd=tmp_path)
        assert Diver.load(tmp_path / "resumed").identity == Diver.load(tmp_path / "whole").identity


@pytest.mark.parametrize(("harness", "how"), [("dive", signal.SIGINT), ("solve", signal.SIGKILL)])
def test_evaluation_resumes_run_by_run(tmp_path, harness, how):
    def resume_cache():
        return list(tmp_path.glob("cache/unfinished/**/*.json"))

    evaluate = ["evaluate", *COMMON, f"harness={harness}", "problem.test=8", "hydra.run.dir=run"]
    interrupt(evaluate, tmp_path, how, lambda: len(resume_cache()) >= 2)
    recorded = {float(s) for path in resume_cache() for s in re.findall(r'"seconds": ([\d.e-]+)', path.read_text())}
    cli(*evaluate, cwd=tmp_path)
    results = pd.read_csv(tmp_path / "run" / "results.csv")
    assert results.instance.nunique() == 8
    assert len(results) > len(recorded) > 0
    assert all((results.seconds - seconds).abs().min() < 1e-10 for seconds in recorded)


def test_two_jobs_fill_one_cache_and_solve_each_instance_once(tmp_path):
    jobs = [start("collect", *COMMON, *MANY, cwd=tmp_path) for _ in range(2)]
    assert sum(solved_now(finish(job)) for job in jobs) == len(entries(tmp_path)) == 40


def test_a_failing_write_is_one_message_and_loses_nothing(tmp_path):
    """A limit on file size makes writes fail midway, as a full disk does, and needs no privileges."""

    def tight():
        resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))

    cli("collect", *COMMON, cwd=tmp_path)
    before = entries(tmp_path)
    output = cli("train", *COMMON, cwd=tmp_path, status=1, preexec_fn=tight)
    assert re.search(r"error: .*cache/graphs/.*: File too large", output)
    assert entries(tmp_path) == before
    assert not [path for path in tmp_path.glob("cache/graphs/**/*") if path.is_file()]


def test_a_full_disk_is_one_message_and_the_command_resumes(tmp_path):
    (tmp_path / "cache").mkdir()
    if os.system(f"mount -t tmpfs -o size=200k tmpfs '{tmp_path}/cache' 2>/dev/null"):
        pytest.skip("mounting a small disk needs privileges")
    try:
        assert "No space left on device" in cli("collect", *COMMON, *MANY, cwd=tmp_path, status=1)
        finished = entries(tmp_path)
        os.system(f"mount -o remount,size=9m '{tmp_path}/cache'")
        assert solved_now(cli("collect", *COMMON, *MANY, cwd=tmp_path)) == 40 - len(finished) < 40
    finally:
        os.system(f"umount '{tmp_path}/cache'")
