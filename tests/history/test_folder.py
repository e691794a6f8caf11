"""The folder under limits, the user's own changes, damage, kills and other writers."""

import errno
import itertools
import json
import locale
import os
import shutil
import signal
import subprocess
import sys

import pytest

import l2dive
from l2dive.history.memory.families import MemoryIndex
from l2dive.history.store import digest
from tests.history.support import filled, knapsack, remembered, replayed, solved
from tests.support import ROOT, finish

STATE_FILES = {"lock", "memory.npz", "records.json", "settings.json"}


def files_of(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_sound(folder):
    """The folder has exactly the files that it lists, and remembers exactly those. Returns the records' sources."""
    records = json.loads((folder / ".l2dive" / "records.json").read_text())["records"]
    visible = {name: digest(content) for name, content in files_of(folder).items() if not name.startswith(".")}
    sources = [record["source"] for record in records]
    assert visible == {name: own for record in records for name, own in record["files"].items()}
    assert MemoryIndex.read(folder / ".l2dive" / "memory.npz").families[0].memory.sources == sources
    return sources


def save_own(folder, name, day):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    model = solved(knapsack(day))
    model.writeProblem(str(folder / f"{name}.lp"), verbose=False)
    model.writeBestSol(str(folder / f"{name}.sol"))
    return model.getObjVal()


def test_the_oldest_records_go_at_either_limit_which_the_folder_remembers(tmp_path):
    first = filled(tmp_path, range(3), max_records=3).records
    assert filled(tmp_path, [3]).records[:2] == first[1:]
    assert len(assert_sound(tmp_path)) == 3
    size = sum(path.stat().st_size for path in tmp_path.glob("2*")) / 1e6
    assert len(filled(tmp_path, [4], max_mb=0.8 * size).records) == 2
    assert len(filled(tmp_path, [5], max_mb=1e-9).records) == len(assert_sound(tmp_path)) == 1


def test_files_that_it_did_not_write_are_used_and_never_deleted(tmp_path):
    optimum = save_own(tmp_path, "2020/monday", 0)
    history = l2dive.History(tmp_path, max_records=1)
    assert replayed(knapsack(0), history) == pytest.approx(optimum)
    edited = history.record(solved(knapsack(1)))
    with edited.with_suffix("").with_suffix(".sol").open("a") as file:
        file.write("# checked\n")
    shutil.copy(edited, tmp_path / "2000-01-01_00-00-00_000000_0123456789ab.mps.gz")
    theirs = {name: content for name, content in files_of(tmp_path).items() if not name.startswith(".")}
    second, third = (history.record(solved(knapsack(day))) for day in (2, 3))
    assert (second.exists(), third.exists()) == (False, True)
    assert theirs.items() <= files_of(tmp_path).items()


def test_it_forgets_what_the_user_deletes_and_passes_over_bad_files(tmp_path, caplog):
    save_own(tmp_path, "a", 0)
    save_own(tmp_path, "b", 1)
    (tmp_path / "b.sol").write_text("objective value: 1\nnobody 1\n")
    history = filled(tmp_path, [2])
    assert (caplog.text.count("b.sol: line 2"), len(history.records)) == (1, 3)
    history.records[-1].unlink()
    (tmp_path / "a.lp").unlink()
    assert replayed(knapsack(0), l2dive.History(tmp_path)) is None


@pytest.mark.parametrize("name", ["memory.npz", "records.json"])
@pytest.mark.parametrize("damage", [None, lambda _: b"", lambda old: old[:-40], lambda old: old[::-1], lambda _: b"[]"])
def test_damaged_state_is_rebuilt_from_the_records(name, damage, tmp_path):
    history, path = filled(tmp_path, range(2)), tmp_path / ".l2dive" / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    history._memory_for(knapsack(2))
    filled(tmp_path, [2])
    assert len(history.records) == len(remembered(history)[0]) == 3


def test_a_newer_format_is_refused_and_left_alone(tmp_path):
    history, path = filled(tmp_path, [0]), tmp_path / ".l2dive" / "records.json"
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    before = files_of(tmp_path)
    for action in (lambda: l2dive.History(tmp_path), lambda: history.record(solved(knapsack(1)))):
        with pytest.raises(l2dive.L2DiveError, match=r"records\.json: format version 2 comes from a newer"):
            action()
    assert files_of(tmp_path) == before


def test_bad_arguments_are_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(l2dive.L2DiveError, match=r"file: cannot be the folder of a history \(it is a file\)"):
        l2dive.History(tmp_path / "file")
    for key, value in [("max_records", 0), ("max_records", 1.5), ("max_mb", "1"), ("max_mb", float("nan"))]:
        with pytest.raises(l2dive.L2DiveError, match=f"{key}: must be"):
            l2dive.History(tmp_path, **{key: value})
    with pytest.raises(TypeError, match=r"pyscipopt\.Model"):
        l2dive.History(tmp_path).record("model.lp")


def test_a_full_disk_changes_nothing(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    history = filled(tmp_path, [0], max_records=1)
    before = files_of(tmp_path)
    monkeypatch.setattr(os, "fsync", no_space)
    with pytest.raises(l2dive.L2DiveError, match=r"cannot be recorded.*No space"):
        history.record(solved(knapsack(1)))
    assert files_of(tmp_path) == before


def test_the_programs_locale_does_no_harm_and_stays(tmp_path):
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C.UTF-8")
    try:
        filled(tmp_path, [0])
        shutil.rmtree(tmp_path / ".l2dive")
        assert len(remembered(l2dive.History(tmp_path))) == 1
        assert locale.setlocale(locale.LC_NUMERIC) == "C.UTF-8"
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)


def record_and_die(history, model, step):
    """Kills this process just before it changes the folder for the step-th time."""
    steps = itertools.count()

    def watch(event, arguments):
        if event in ("os.rename", "os.remove", "os.mkdir", "os.rmdir") and next(steps) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(watch)
        history.record(model)
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_kill_at_any_step_leaves_the_old_history_or_the_new(tmp_path):
    filled(tmp_path / "start", range(2), max_records=2)
    model, outcomes = solved(knapsack(2)), []
    for step in itertools.count():
        folder = shutil.copytree(tmp_path / "start", tmp_path / str(step))
        if (child := os.fork()) == 0:
            record_and_die(l2dive.History(folder), model, step)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        assert all(path.with_suffix("").with_suffix(".sol").exists() for path in folder.glob("*.mps.gz"))
        history = l2dive.History(folder)
        outcomes.append(assert_sound(folder))
        history.record(model)
        assert {path.name for path in (folder / ".l2dive").iterdir()} == STATE_FILES
        if status == 0:
            break
    old, new = assert_sound(tmp_path / "start"), outcomes[-1]
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == [old, new]
    assert outcomes.count(new) > 5


_WRITER = """
import sys, l2dive
from tests.history.support import knapsack, solved
first = int(sys.argv[2])
models = [solved(knapsack(day)) for day in range(first, first + 8)]
print(flush=True)
input()
for model in models:
    history = l2dive.History(sys.argv[1])
    history._memory_for(knapsack(0))
    history.record(model)
"""


@pytest.mark.slow
def test_writers_at_the_same_time_lose_nothing(tmp_path):
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    commands = [[sys.executable, "-c", _WRITER, tmp_path, str(first)] for first in (0, 8, 12)]
    writers = [subprocess.Popen(command, cwd=ROOT, text=True, **pipes) for command in commands]
    for writer in writers:
        writer.stdout.readline()
    for writer in writers:
        print(file=writer.stdin, flush=True)
    assert [finish(writer) for writer in writers] == ["", "", ""]
    assert len(assert_sound(tmp_path)) == 20
