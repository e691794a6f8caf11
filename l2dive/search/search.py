"""The one interface of every way of making solutions."""

import enum
from typing import ClassVar

import numpy as np

from l2dive.diving.report import Report
from l2dive.diving.rule import find_subclass
from l2dive.diving.settings import SEARCHES, DiveSettings, Schedule
from l2dive.scip.lp import Floats
from l2dive.search.scene import Scene


class Needs(enum.Flag):
    """What must be there before a search can run. Join them with `|`."""

    NOTHING = 0
    LP = enum.auto()
    """A solved LP with a fractional solution. Such searches run whenever the schedule has dives."""
    INCUMBENT = enum.auto()


class Search:
    """One object serves one solve."""

    needs: ClassVar[Needs] = Needs.NOTHING
    claim: ClassVar[float] = 1.0
    """Its share of the time beside a search that gains as much."""

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        self.settings = settings
        self.schedule = schedule

    def is_ready(self, scene: Scene) -> bool:
        """Whether it has something to try, given that its needs are met."""
        return True

    def run(self, scene: Scene, seconds: float) -> Report | None:
        """Takes one turn of about this many seconds at most, which may be infinite."""
        raise NotImplementedError


def find_search(name: str) -> type[Search]:
    return find_subclass(Search, name, SEARCHES, key="schedule.searches")


def complete(scene: Scene, values: Floats, seconds: float) -> None:
    """Keeps the integer values of a solution, and solves for the best continuous ones."""
    integers = np.flatnonzero(scene.problem.is_integer)
    scene.explore(integers, np.rint(values[integers]), seconds)
