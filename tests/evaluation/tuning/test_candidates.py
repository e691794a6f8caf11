from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pyscipopt import Model

from l2dive.config.changes import CHANGES
from l2dive.diving.diver import Diver
from l2dive.diving.settings import Schedule
from l2dive.evaluation.solve_harness import Arm
from l2dive.evaluation.tuning.trials import Trials
from l2dive.io.set_file import format_set_file, read_set_file
from l2dive.problems.instance import Instance
from l2dive.tune import draw_settings, winner_of, with_changes
from tests.evaluation.support import solve_row


def test_tuning_draws_the_papers_choices_and_scip_reads_the_file(tmp_path):
    rng = np.random.default_rng(0)
    draws = [draw_settings(rng) for _ in range(30)]
    assert {draw["heuristics/fracdiving/freq"] for draw in draws} == {-1, 5, 10, 20}
    assert {draw["heuristics/fracdiving/freqofs"] for draw in draws} == {0, 3}
    (tmp_path / "a.set").write_text(format_set_file(draws[0], "a comment"))
    model = Model()
    model.readParams(str(tmp_path / "a.set"))
    assert {name: model.getParam(name) for name in draws[0]} == draws[0] == read_set_file(tmp_path / "a.set")


def test_each_named_change_gives_another_diver():
    diver = Diver.load("facilities")
    diver = replace(diver, settings=diver.settings.updated(dives=2), schedule=Schedule())
    assert len({(d.settings, d.schedule) for d in (with_changes(diver, name) for name in CHANGES)}) == len(CHANGES)


@pytest.mark.parametrize(
    ("seconds", "winner"),
    [
        ({"same": [5, 5, 5], "late": [1, 7, 6]}, "same"),
        ({"same": [5, 5, 5], "late": [0, 7, 6], "deep": [4.9, 4.8, 4.9], "more": [4.5, 4.4, 4.6]}, "more"),
        ({"same": [5, 5, 5], "late": [None, 6, 6]}, "same"),
        ({"same": [None, None], "late": [6, 6]}, "late"),
        ({"same": [5], "late": [4]}, "late"),
    ],
)
def test_a_change_must_lead_by_a_standard_error(seconds, winner):
    """None is a solve that failed."""
    rows = [
        solve_row(str(number), name, "error" if value is None else "optimal", value or 0, 1.0)
        for name, values in seconds.items()
        for number, value in enumerate(values)
    ]
    instances = [Instance(str(number), Path(), "") for number in range(len(seconds["same"]))]
    trials = Trials(SimpleNamespace(run=lambda *_: rows), instances, {}, "seconds")
    assert winner_of([Arm(name, diver=Diver.load("setcover")) for name in seconds], trials).name == winner
