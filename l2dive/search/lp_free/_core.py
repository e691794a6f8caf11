"""A subproblem on a core. It also leaves out continuous variables, so its LP is a fraction of the whole."""

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.search._scene import Scene
from l2dive.search._search import Report
from l2dive.search.lp_free._cores import choose_core, log_odds_of_use
from l2dive.search.lp_free._estimated import OnEstimate

_NARROWEST, _WIDEST, _GROWTH = 0.3, 1e6, 1.3
_NOISE = 0.5
_TURNS = 2


class Core(OnEstimate):
    """The core widens after an exhaustive search, and narrows after one that ran out of time."""

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._width, self._noise = 1.0, 0.0

    def search(self, scene: Scene, seconds: float) -> Report:
        part = choose_core(scene, log_odds_of_use(scene), self._width, self._noise, scene.incumbent())
        exhaustive, self._noise = True, _NOISE
        if part is not None:
            others = np.setdiff1d(np.arange(len(scene.problem.lower)), part.variables, assume_unique=True)
            exhaustive = scene.explore(others, part.whole(part.program.lower)[others], _TURNS * seconds)
        self._width = float(np.clip(self._width * _GROWTH ** (1 if exhaustive else -1), _NARROWEST, _WIDEST))
        return Report(subproblems=int(part is not None))
