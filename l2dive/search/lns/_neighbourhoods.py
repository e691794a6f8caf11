"""Searches that leave some variables free and fix the others. They differ in which ones, and learn how many."""

import math
from typing import ClassVar

import numpy as np

from l2dive._settings import DiveSettings, Schedule
from l2dive.scip._lp import Floats
from l2dive.search._scene import Scene
from l2dive.search._search import Needs, Report, Search
from l2dive.search.lns._neighbourhood_size import AdaptiveNeighbourhoodSize, noisy_log, spread_from


class Neighbourhood(Search):
    needs = Needs.INCUMBENT
    _mends: ClassVar[bool] = False

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._share = AdaptiveNeighbourhoodSize()

    def centre(self, scene: Scene) -> Floats:
        """The values that `scene.outlook.integers` are fixed to."""
        incumbent = scene.incumbent()
        assert incumbent is not None
        return np.rint(incumbent[scene.outlook.integers])

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        """The variables with the highest stay free."""
        raise NotImplementedError

    def is_ready(self, scene: Scene) -> bool:
        """With neither a memory nor an LP it could only guess, and would hold up the LP that tells it more."""
        return scene.outlook.is_informed and len(scene.outlook.integers) > 0

    def run(self, scene: Scene, seconds: float) -> Report:
        integers, centre, found = scene.outlook.integers, self.centre(scene), scene.incumbents.count
        fixed = self._share.fixed(self.urgency(scene, centre))
        exhaustive = scene.explore(integers[fixed], centre[fixed], seconds, mend=self._mends)
        self._share.adapt(exhaustive, gained=scene.incumbents.count > found)
        return Report(subproblems=1)


class Around(Neighbourhood):
    """Around the prediction. It needs no incumbent, and widens as long as it finds nothing."""

    needs = Needs.NOTHING
    _mends = True

    def centre(self, scene: Scene) -> Floats:
        return scene.outlook.likeliest[0]

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.likeliest[1], 0.4, scene.rng)


class Doubt(Neighbourhood):
    """Frees what the prediction doubts in the incumbent."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.doubt(centre), 0.7, scene.rng)


class Cross(Neighbourhood):
    """Frees where the incumbent differs from one past solution, then from a second, and so on."""

    def is_ready(self, scene: Scene) -> bool:
        return scene.aligned is not None and super().is_ready(scene)

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        aligned = scene.aligned
        assert aligned is not None
        order = np.argsort(-np.log(aligned.weights) - scene.rng.gumbel(size=len(aligned.weights)))
        differs = aligned.solutions[order].take(scene.outlook.integers, axis=1) != centre
        first = np.where(differs.any(axis=0), differs.argmax(axis=0), len(order))
        urgency: Floats = 0.01 * noisy_log(scene.outlook.doubt(centre), 1.0, scene.rng) - first
        return urgency


class Region(Neighbourhood):
    """Frees the variables that are linked most closely, through the rows, to one that is in doubt."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers, doubt = scene.outlook.integers, scene.outlook.doubt(centre)
        seed = np.zeros(len(scene.problem.lower))
        seed[integers[noisy_log(doubt, 1.0, scene.rng).argmax()]] = 1
        closeness = spread_from(scene.problem.pattern, seed, 4)[integers]
        urgency: Floats = np.log(closeness + 1e-12) + 0.5 * noisy_log(doubt, 0.5, scene.rng)
        return urgency


class Ruin(Neighbourhood):
    """Frees some of the nonzero variables, and those zero ones that could take their place."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers, doubt = scene.outlook.integers, scene.outlook.doubt(centre)
        pattern, used = scene.problem.pattern, centre != 0
        noisy = noisy_log(np.sqrt(doubt), 1.0, scene.rng)
        count = math.ceil(np.count_nonzero(used) * min(self._share.share * 1.5, 1))
        ruined = np.argsort(-np.where(used, noisy, -np.inf))[:count]
        removed, present = np.zeros((2, pattern.shape[1]))
        removed[integers[ruined]], present[integers[used]] = 1, 1
        freed = (pattern @ removed) / np.maximum(pattern @ present, 1)
        occupied = (pattern @ present > 0) / np.maximum(pattern @ present, 1)
        closeness = ((pattern.T @ (freed * occupied)) / np.maximum(pattern.T @ occupied, 1e-9))[integers]
        urgency = np.where(used, -np.inf, 2 * np.log(closeness + 1e-3) + noisy_log(doubt, 0.5, scene.rng) / 2)
        urgency[ruined] = np.inf
        return urgency
