from collections import Counter

import pytest

from l2dive.solver.scheduling.scheduler import BanditSelector


@pytest.fixture
def short_turns(monkeypatch):
    """For the searches without a time share. Call it with the number of turns."""
    monkeypatch.setattr("l2dive.solver.scheduling.scheduler._ONLY_TURN", 0.15)
    monkeypatch.setattr("l2dive.search.lp_free.descend._MOST_IN_A_TURN", 4)

    def allow(turns):
        taken, retire = Counter(), BanditSelector.retire

        def retire_after_the_last(bandit, name):
            taken[bandit, name] += 1
            if taken[bandit, name] == turns:
                retire(bandit, name)

        monkeypatch.setattr(BanditSelector, "retire", retire_after_the_last)

    return allow
