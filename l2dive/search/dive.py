"""The dive as a search."""

import math
from dataclasses import replace

from l2dive.diving.guided_rule import Unguided
from l2dive.diving.loop import Dives
from l2dive.diving.report import Report
from l2dive.diving.rule import DiveContext, find_rule
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.limits import stretched
from l2dive.scip.probing import Probing
from l2dive.search.scene import Scene
from l2dive.search.search import Needs, Search

_BEFORE_FINISHING = 0.85  # Of the time left. More dives deeper, and may leave no time to finish.
_TURNS_FOR_A_LONG_DIVE = 4  # More lets a slow dive reach its end, and holds up SCIP's root for longer.
_SHARE_FOR_QUESTIONS = 0.5  # Of a turn. More gives a better first solution, and gives it later.


class Dive(Search):
    needs = Needs.LP

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._rule = find_rule(settings.rule)

    def run(self, scene: Scene, seconds: float) -> Report:
        assert scene.lp is not None and scene.guidance is not None
        guidance = scene.guidance
        settings = self.settings
        prediction = guidance.prediction if self._rule.needs_prediction else None
        rule = Unguided if self._rule.needs_prediction and prediction is None else self._rule
        context = DiveContext(
            prediction,
            settings,
            scene.rng,
            number=0,
            root=scene.node._replace(solves_left=settings.max_depth),
            beliefs=guidance.beliefs if rule.uses_beliefs and settings.belief_weight > 0 else None,
            hubs=guidance.hubs if settings.hubs_first else None,
            ask=guidance.asker(scene.lp, _SHARE_FOR_QUESTIONS * seconds) if settings.ask_again else None,
            costs=guidance.costs if settings.costly_first else None,
        )
        if math.isfinite(seconds) and (settings.finish or context.ask):
            seconds = stretched(scene.model, seconds, _TURNS_FOR_A_LONG_DIVE)
        if settings.finish:
            seconds = min(seconds, _BEFORE_FINISHING * scene.seconds_left)
        dives = Dives(Probing(scene.lp, scene.heuristic), settings, seconds)
        return dives.run(context.root, lambda number: rule(replace(context, number=number)))
