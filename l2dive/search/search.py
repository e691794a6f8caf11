"""The one interface of every way of making solutions, and the dive behind it."""

import enum
import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from l2dive.diving.loop import Dives, Report
from l2dive.diving.our_rules import Guided, Unguided
from l2dive.diving.rule import DiveContext, find_rule, find_subclass
from l2dive.diving.settings import SEARCHES, DiveSettings, Schedule
from l2dive.scip.lp import Floats
from l2dive.scip.probing import Probing
from l2dive.scip.work import DIVE_STEP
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
        """Takes one turn of about this many seconds of work at most, which may be infinite."""
        raise NotImplementedError


def find_search(name: str) -> type[Search]:
    return find_subclass(Search, name, SEARCHES, key="schedule.searches")


def complete(scene: Scene, values: Floats, seconds: float) -> None:
    """Keeps the integer values of a solution, and solves for the best continuous ones."""
    integers = np.flatnonzero(scene.problem.is_integer)
    scene.explore(integers, np.rint(values[integers]), seconds)


_TIME_TO_FINISH = 0.15  # Of the real time left. Less dives deeper, and may leave no time to finish.
_TURNS_FOR_A_LONG_DIVE = 4  # More lets a slow dive reach its end, and holds up SCIP's root for longer.
_SHARE_FOR_QUESTIONS = 0.5  # Of a turn. More gives a better first solution, and gives it later.


class Dive(Search):
    """The paper's dive as a search."""

    needs = Needs.LP

    def run(self, scene: Scene, seconds: float) -> Report:
        assert scene.lp is not None and scene.guidance is not None
        guidance = scene.guidance
        settings = self.settings
        rule = find_rule(settings.rule)
        prediction = guidance.prediction if rule.needs_prediction else None
        if rule.needs_prediction and prediction is None:
            rule = Unguided
        context = DiveContext(
            prediction,
            settings,
            scene.rng,
            number=0,
            root=scene.node._replace(solves_left=settings.max_depth),
            beliefs=guidance.beliefs if issubclass(rule, Guided) and settings.belief_weight > 0 else None,
            hubs=guidance.hubs if settings.hubs_first else None,
            ask=guidance.asker(scene.lp, _SHARE_FOR_QUESTIONS * seconds) if settings.ask_again else None,
            costs=guidance.costs if settings.costly_first else None,
        )
        if math.isfinite(seconds) and (settings.finish or context.ask):
            seconds = scene.clock.stretched(seconds, _TURNS_FOR_A_LONG_DIVE)
        share_spent = scene.clock.share_spent_of(seconds, reserve=_TIME_TO_FINISH if settings.finish else 0)
        dives = Dives(Probing(scene.lp, scene.heuristic), settings, share_spent)
        report = dives.run(context.root, lambda number: rule(replace(context, number=number)))
        scene.clock.charge(report.lp_solves * DIVE_STEP.at(guidance.size))
        return report
