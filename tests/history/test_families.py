"""Several families in one folder: a busy one takes nothing from the others."""

import shutil

import pytest

import l2dive
from l2dive.history.memory import families as index
from tests.history.support import filled, knapsack, load, remembered, solved
from tests.support import FIXTURES


def record(history, build, days):
    return [history.record(solved(build(day))) for day in days]


def stranger(day):
    model = load(day)
    for k in range(9 + day):
        model.addVar(f"{'abcdefghijkl'[day]}_{k}", "B", obj=1)
    return model


@pytest.mark.parametrize(("limit", "value", "busy"), [("MAX_REMEMBERED", 4, 4), ("MAX_BYTES", 1, 5)])
def test_each_family_has_the_whole_room_of_the_memory(limit, value, busy, tmp_path, monkeypatch):
    monkeypatch.setattr(index, limit, value)
    history = filled(tmp_path, range(3))
    record(history, load, range(7))
    assert list(map(len, remembered(history))) == [busy, 3]
    assert len(history._memory_for(knapsack(9))) == 3


def test_a_lost_memory_is_rebuilt_for_each_family(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "MAX_REMEMBERED", 2)
    history = filled(tmp_path, range(2))
    record(history, load, range(4))
    before = remembered(history)
    (tmp_path / ".l2dive" / "memory.npz").unlink()
    assert remembered(l2dive.History(tmp_path)) == before


@pytest.mark.parametrize("busy", [load, stranger])
@pytest.mark.parametrize("cap", ["max_records", "max_mb"])
def test_at_a_cap_the_busy_family_loses_its_own_records(cap, busy, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "MAX_REMEMBERED", 1)
    monkeypatch.setattr(index, "_MOST_FAMILIES", 2)
    rare = filled(tmp_path, range(2)).records
    size = sum(path.stat().st_size for path in tmp_path.glob("2*")) / 1e6
    history = l2dive.History(tmp_path, **{cap: 4 if cap == "max_records" else 2.5 * size})
    newer = record(history, busy, range(12))
    assert history.records[:2] == rare
    assert history.records[2:] == newer[2 - len(history.records) :] != newer
    assert len(history._memory_for(knapsack(9))) == 1


def test_a_new_family_gets_its_share_of_a_full_folder(tmp_path):
    history = l2dive.History(tmp_path, max_records=4)
    older = record(history, load, range(4))
    newer = record(history, knapsack, range(3))
    assert history.records == older[2:] + newer[1:]


@pytest.mark.parametrize("fixture", ["history1_two_families", "history1_family_memories"])
def test_stored_histories_of_two_families_open_whole(fixture, tmp_path, monkeypatch, caplog):
    """The first has one memory for both. Never regenerate these fixtures: add a new one beside them."""
    monkeypatch.setattr(index, "MAX_REMEMBERED", 3)
    history = l2dive.History(shutil.copytree(FIXTURES / fixture, tmp_path / "history"))
    sources = [path.name[-19:-7] for path in history.records]
    assert remembered(history) == [sources[1::2], sources[::2]]
    record(history, load, range(2, 5))
    assert history._memory_for(knapsack(9)).sources == sources[::2]
    assert not caplog.text
