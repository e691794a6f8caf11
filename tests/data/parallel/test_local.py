import contextlib
import faulthandler
import os
import signal
import sys

import pytest

from l2dive.data.pools import Failure, LocalPool, map_with_progress
from l2dive.errors import InstanceError


def test_a_segfault_or_a_bad_item_costs_that_item_only():
    def work(item):
        if item == 2:
            faulthandler.disable()
            os.kill(os.getpid(), signal.SIGSEGV)
        if item == 4:
            raise InstanceError("bad")
        import l2dive.data.collector
        import l2dive.evaluation.dive_harness  # noqa: F401

        return item, "torch" in sys.modules

    with contextlib.closing(LocalPool(2)) as pool:
        results = map_with_progress(pool, work, range(7), "")
    assert "died" in results.pop(2).reason
    assert results == [(0, False), (1, False), (3, False), Failure("bad"), (5, False), (6, False)]


def test_a_bug_is_not_blamed_on_the_item():
    with contextlib.closing(LocalPool(1)) as pool, pytest.raises(ZeroDivisionError):
        map_with_progress(pool, lambda item: 1 / item, [1, 0], "")
