"""Folders from elsewhere: links, forged lists, files that unpack to too much, and the cost of opening."""

import gzip
import json
import os
import shutil
import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import l2dive
from l2dive import progress
from l2dive.history import records
from l2dive.history.memory import families as _index
from l2dive.history.memory.building import memory_of_newest
from l2dive.history.memory.families import MemoryIndex
from l2dive.history.memory.memory import PARTS, Case, Memory
from l2dive.history.store import digest
from l2dive.io.reader import Limits
from tests.history.support import Shutdown, filled, knapsack, raising_on, replayed, solved
from tests.history.test_folder import files_of, save_own

RECORD = "2020-01-01_00-00-00_000000_0123456789ab.sol"
STATE = ["", "lock", "staging", "pending", "pending/new", "pending/discards.json"]
STATE += ["memory.npz", "records.json", "settings.json"]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return filled(tmp_path_factory.mktemp("original"), range(2), max_records=2).folder


@pytest.fixture(scope="module")
def today():
    return solved(knapsack(2))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "history")


@pytest.fixture
def outside(tmp_path):
    for name in (RECORD, "lock", "records.json", f"new/{RECORD}", "staging/a", "pending/a"):
        (tmp_path / "outside" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "outside" / name).write_text("mine")
    before = files_of(tmp_path / "outside")
    yield tmp_path / "outside"
    assert files_of(tmp_path / "outside") == before


def assert_works(folder, today):
    assert len(MemoryIndex.read(l2dive.History(folder).folder / ".l2dive/memory.npz").families[0].memory) >= 2
    assert l2dive.History(folder).record(today).is_file()


@pytest.mark.parametrize("name", STATE)
@pytest.mark.parametrize("kind", ["link to a folder", "link to a file", "hard link", "folder", "pipe"])
def test_anything_in_the_place_of_the_state_is_replaced_and_not_followed(name, kind, folder, outside, today):
    path = folder / ".l2dive" / name
    path.parent.mkdir(exist_ok=True)
    shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    {
        "link to a folder": lambda: path.symlink_to(outside),
        "link to a file": lambda: path.symlink_to(outside / RECORD),
        "hard link": lambda: path.hardlink_to(outside / RECORD),
        "folder": path.mkdir,
        "pipe": lambda: os.mkfifo(path),
    }[kind]()
    assert_works(folder, today)


@pytest.mark.parametrize("name", ["../outside/{}", "{outside}/{}", ".link/{}", "notes.txt"])
@pytest.mark.parametrize("listed_in", ["pending", "records"])
def test_forged_lists_delete_nothing(name, listed_in, folder, outside, today):
    (folder / ".link").symlink_to(outside)
    (folder / "notes.txt").write_text("mine")
    files, state = {name.format(RECORD, outside=outside): digest(b"mine")}, folder / ".l2dive"
    if listed_in == "pending":
        (state / "pending").mkdir()
        (state / "pending/discards.json").write_text(json.dumps([files, 3, None]))
    else:
        content = json.loads((state / "records.json").read_text())
        content["records"][0]["files"] |= files
        (state / "records.json").write_text(json.dumps(content))
    assert_works(folder, today)
    assert (folder / "notes.txt").exists()


def test_no_damaged_byte_changes_what_is_remembered(folder):
    path = folder / ".l2dive/memory.npz"
    content, whole = path.read_bytes(), MemoryIndex.read(path).to_bytes()
    for place in range(0, len(content), 53):
        (damaged := folder / f"{place}.npz").write_bytes(content[:place] + b"~" + content[place + 1 :])
        index = MemoryIndex.read(damaged)
        assert index is None or index.to_bytes() == whole


def test_the_exception_of_a_signal_handler_is_not_taken_for_damage(folder, monkeypatch):
    monkeypatch.setattr(Memory, "from_arrays", lambda *_: signal.raise_signal(signal.SIGUSR1))
    with raising_on(signal.SIGUSR1), pytest.raises(Shutdown):
        l2dive.History(folder)


@pytest.mark.parametrize("key", ["is_integer", "degrees", "constant.rhs", "varying.cost", "probes", "names"])
def test_arrays_that_do_not_fit_are_rebuilt(key, folder, today):
    path = folder / ".l2dive/memory.npz"
    with np.load(path) as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | {key: arrays[key] + 99 if key == "varying.cost" else arrays[key][:-1]})
    assert MemoryIndex.read(path) is None
    assert_works(folder, today)


def test_a_memory_that_unpacks_to_gigabytes_is_refused(original):
    arrays = MemoryIndex.read(original / ".l2dive/memory.npz").families[0].memory.to_arrays()
    names = list(map(str, range(30_000)))
    arrays["names"] = np.frombuffer(json.dumps([names, [], names]).encode(), np.uint8)
    with pytest.raises(ValueError, match="would take 7,200 MB; the limit is 1,000 MB"):
        Memory.from_arrays(arrays)


def test_an_instance_beyond_the_limit_is_passed_over(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(records, "LIMITS", Limits(max_bytes=100_000))
    optimum = save_own(tmp_path, "a", 0)
    (tmp_path / "b.lp.gz").write_bytes(gzip.compress(b" " * 200_000))
    (tmp_path / "b.sol").write_text("x 1\n")
    assert replayed(knapsack(0), l2dive.History(tmp_path)) == pytest.approx(optimum)
    assert "b.lp.gz: more than 100,000 bytes when decompressed\n" in caplog.text


def test_unchanged_files_are_read_once(tmp_path, today, monkeypatch):
    save_own(tmp_path, "a", 0)
    shutil.copy(tmp_path / "a.lp", tmp_path / "b.lp")
    (tmp_path / "b.json").write_text('{"demand": 1}')
    read = []
    for module, name in [(records, "is_solver_output"), (records, "read_model"), (_index, "_parse")]:
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda path, *rest, real=real: read.append(path.name) or real(path, *rest))
    for _ in range(3):
        l2dive.History(tmp_path)._memory_for(knapsack(1))
    l2dive.History(tmp_path).record(today)
    assert read == ["b.json", "a.lp", "memory.npz"]
    (tmp_path / "b.json").write_text('{"Vars": [{"VarName": "take_1", "X": 1}]}')
    assert tmp_path / "b.lp" in l2dive.History(tmp_path).records


def test_slow_reading_shows_progress(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    for day in range(2):
        save_own(tmp_path, f"day{day}", day)
    l2dive.History(tmp_path)
    assert "reading past solves, once: 1 of 2" in caplog.text


def test_a_large_case_beside_many_small_ones_causes_no_spike():
    def case(size):
        profile = dict.fromkeys(PARTS[:3], np.ones(size, np.float32)) | dict.fromkeys(PARTS[3:], np.ones(0, np.float32))
        return Case([f"x{size}_{k}" for k in range(size)], [], np.ones(size, bool), np.ones(size), profile, "large")

    cases = [*(replace(case(2), source=str(k)) for k in range(99)), case(20_000)]
    tracemalloc.start()
    memory, peak = memory_of_newest(cases[::-1], 1e6), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert memory.sources == ["large"]
    assert peak < 8 * 100 * 20_000
