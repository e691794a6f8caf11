from dataclasses import replace

import numpy as np
from pyscipopt import Model

from l2dive.config.changes import CHANGES
from l2dive.diving.diver_file import load_parts
from l2dive.diving.settings import Schedule
from l2dive.evaluation.set_file import format_set_file, read_set_file
from l2dive.evaluation.tuning.diver_changes import with_changes
from l2dive.evaluation.tuning.scip_divers import draw_settings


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
    diver = load_parts("facilities")
    diver = replace(diver, settings=diver.settings.updated(dives=2), schedule=Schedule())
    assert len({(d.settings, d.schedule) for d in (with_changes(diver, name) for name in CHANGES)}) == len(CHANGES)
