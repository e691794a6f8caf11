import itertools
from collections import Counter
from types import SimpleNamespace

import pytest

from l2dive.solver.scheduling.scheduler import BanditSelector

_LONG_TURN = 60.0
_STRETCHES_OF_A_WALK = 15


@pytest.fixture
def untimed_turns(monkeypatch):
    """Without a time share, work ends each turn and the clock does not. Call it with the number of turns."""
    monkeypatch.setattr("l2dive.solver.scheduling.scheduler._ONLY_TURN", _LONG_TURN)
    monkeypatch.setattr("l2dive.search.lp_free.descend._MOST_IN_A_TURN", 4)
    ticks = itertools.count(step=_LONG_TURN / _STRETCHES_OF_A_WALK)
    monkeypatch.setattr("l2dive.search.lp_free.walk.time", SimpleNamespace(perf_counter=lambda: next(ticks)))

    def allow(turns):
        taken, retire = Counter(), BanditSelector.retire

        def retire_after_the_last(bandit, name):
            taken[bandit, name] += 1
            if taken[bandit, name] == turns:
                retire(bandit, name)

        monkeypatch.setattr(BanditSelector, "retire", retire_after_the_last)

    return allow
