"""Names that change from one instance to the next."""

import itertools
from datetime import datetime, timedelta

import numpy as np
import pytest
from pyscipopt import Model, quicksum

import l2dive
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.history.memory.building import memory_of_newest, names_matter, observe, probes_of
from l2dive.history.memory.memory import Case, Memory
from l2dive.history.memory.name_patterns import pair
from l2dive.scip.original import Problem
from l2dive.solver.untrained import untrained_diver
from tests.history.support import replayed
from tests.support import remembering

UNITS, PERIODS = 4, 12


def stamp(form, hours_a_day=24):
    return lambda day, t: format(datetime(2025, 3, 29, 17) + timedelta(hours=hours_a_day * day + t), form)


def scattered(day, t, among=10**6):
    return int(np.random.default_rng(day).choice(among, PERIODS, replace=False)[t])


LABELS = {
    "date and hour": stamp("%Y%m%d_%H"),
    "ISO time": stamp("%Y-%m-%d %H:%M:%S"),
    "day first": stamp("%d.%m.%Y_%H"),
    "weekday": stamp("%a_%H"),
    "shift of 17 hours": stamp("%Y_%m_%d_%H", 17),
    "shift of an hour": stamp("%Y%m%d_%H", 1),
    "window": lambda day, t: 95 + day + t,
    "window that overlaps little": lambda day, t: 9 * day + t,
    "running number": lambda day, t: 980 + PERIODS * day + t,
    "ids": scattered,
    "reused addresses": lambda day, t: f"0x{0x7F3A5C00 + 48 * scattered(day, t, 16):x}",
}


def plan(day, label, first=0, units=UNITS):
    """Its one optimum has unit u on in period t if the table says so. The table starts at the period `first`."""
    model, wanted = Model(), np.random.default_rng(0).random((9, 99))[:units, first : first + PERIODS] < 0.5
    model.hideOutput()
    for t in range(PERIODS):
        on = [model.addVar(f"on_{u}_{label(day, t)}", "B", obj=-1 if wanted[u, t] else 1) for u in range(units)]
        model.addCons(quicksum(on) <= 10 + day + t, f"room_{label(day, t)}")
    return model


def case_of(model, number):
    problem = Problem(model)
    return Case.of(problem, (problem.cost < 0).astype(float), f"{number:x}" * 64)


def memory_of_days(models):
    cases = [case_of(model, number) for number, model in enumerate(models)]
    return memory_of_newest(cases[::-1], 1e6)


def wrong_and_unknown(memory, model):
    problem = Problem(model)
    past = AlignedMemory.of(memory, problem).solutions
    return int((past == (problem.cost > 0)).sum()), int(np.isnan(past).sum())


@pytest.mark.parametrize("label", LABELS.values(), ids=LABELS)
def test_variables_and_rows_find_their_counterparts(label):
    memory, today = memory_of_days(plan(day, label) for day in range(4)), plan(4, label)
    memory = Memory.from_arrays(memory.to_arrays())
    assert (memory.solutions.shape, len(memory.row_names)) == ((4, UNITS * PERIODS), PERIODS)
    assert wrong_and_unknown(memory, today) == (0, 0)
    aligned = AlignedMemory.of(memory, Problem(today))
    assert aligned.rows.tolist() == list(range(PERIODS))
    np.testing.assert_allclose(aligned.distances, [1.6, 1.2, 0.8, 0.4], rtol=1e-5)


@pytest.mark.parametrize("name", ["window", "shift of an hour"])
def test_a_window_over_fixed_periods_is_paired_by_name(name):
    memory = memory_of_days(plan(day, LABELS[name], first=day) for day in range(4))
    assert wrong_and_unknown(memory, plan(4, LABELS[name], first=4)) == (0, UNITS * (1 + 2 + 3 + 4))


def test_a_unit_may_come_or_go_as_the_date_changes():
    label = LABELS["date and hour"]
    memory = memory_of_days(plan(day, label, units=units) for day, units in enumerate([3, 5, 4]))
    assert wrong_and_unknown(memory, plan(3, label, units=4)) == (0, PERIODS)


def test_dated_names_may_be_listed_in_any_order():
    def names(day):
        return [f"on_{u}_{LABELS['ISO time'](day, t)}" for u, t in itertools.product(range(UNITS), range(PERIODS))]

    order = np.random.default_rng(0).permutation(UNITS * PERIODS)
    np.testing.assert_array_equal(pair([names(2)[k] for k in order], names(1), False), order)


@pytest.mark.parametrize("follows_place", [False, True])
def test_an_item_that_replaces_another_has_no_counterpart(follows_place):
    assert pair(["x1", "x3", "x4", "x9"], ["x1", "x2", "x3", "x4"], follows_place).tolist() == [0, 2, 3, -1]


@pytest.mark.parametrize(("noise", "matter"), [(0.05, True), (0.35, False)])
def test_counterparts_under_new_names_need_a_clear_agreement(noise, matter):
    models = [plan(day, scattered) for day in range(8)]
    for day, model in enumerate(models):
        flips = np.random.default_rng(day + 9).random(UNITS * PERIODS) < noise
        model.setObjective(
            quicksum((-1) ** int(f) * v.getObj() * v for v, f in zip(model.getVars(), flips, strict=True))
        )
    memory, cases = memory_of_days(models), [case_of(model, number) for number, model in enumerate(models)]
    seen = [observe(memory.without(c.source), Problem(m), c.solution) for m, c in zip(models, cases, strict=True)]
    assert np.mean([observation.agreement[1] for observation in seen]) > 0.05
    assert names_matter(list(probes_of(seen, {}))) == matter


@pytest.mark.parametrize("name", ["date and hour", "window"])
def test_a_history_and_a_diver_replay_them(name, tmp_path, caplog):
    history, label = l2dive.History(tmp_path / "history"), LABELS[name]
    for day in range(4):
        (model := plan(day, label)).optimize()
        history.record(model)
    (tmp_path / "history/.l2dive/memory.npz").unlink() if name == "window" else None
    memory = untrained_diver(l2dive.History(history.folder), plan(4, label)).memory
    assert memory.solutions.shape == (4, UNITS * PERIODS)
    assert wrong_and_unknown(memory, plan(4, label)) == (0, 0)
    remembering(memory).save(tmp_path / "a.safetensors")
    for source in (history, tmp_path / "a.safetensors"):
        assert replayed(plan(4, label), source) == model.getObjVal()
    assert not caplog.records


def test_a_memory_of_an_earlier_release_has_each_day_under_its_own_names():
    label = LABELS["date and hour"]
    memory = Memory.of([case_of(plan(day, label), day) for day in range(2)])
    assert wrong_and_unknown(memory, plan(2, label)) == (0, UNITS * PERIODS)
