"""Searches that leave some variables free and fix the others. They differ in which ones, and learn how many.

The noise on each urgency trades the prediction's best guess against trying other neighbourhoods in later turns.
"""

import math
import time
from typing import ClassVar

import numpy as np
from scipy import sparse

from l2dive.diving.report import Report
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.probing import Probing
from l2dive.search.lns.neighbourhood_size import AdaptiveNeighbourhoodSize, noisy_log, spread_from
from l2dive.search.scene import Scene
from l2dive.search.search import Needs, Search

# More searches each neighbourhood deeper, and tries fewer.
_FIRST_STALL_NODES = 50
_STALL_NODES_PER_FAILURE = 15
# Shares left free. More reaches further, and repeats the main solve.
_FIRST_POLISHED = 0.15
_MOST_POLISHED = 0.9
_POLISH_FAILURES = 20  # More finds more, and holds up SCIP for longer.
_REGION_STEPS = 4  # More reaches variables that are linked more loosely, and blurs the region.
_RUINED_PER_FREE = 1.5  # The share of nonzero variables over that of all. More leaves less room for replacements.


class Neighbourhood(Search):
    """Large neighbourhood search (Shaw 1998), with a sub-MIP for the free variables."""

    needs = Needs.INCUMBENT
    _mends: ClassVar[bool] = False

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._size = AdaptiveNeighbourhoodSize()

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
        self._step(scene, seconds)
        return Report(subproblems=1)

    def _step(self, scene: Scene, seconds: float, stall_nodes: int = -1) -> bool:
        """True if it found a better solution."""
        integers = scene.outlook.integers
        centre = self.centre(scene)
        old_count = scene.incumbents.count
        fixed = self._size.fixed(self.urgency(scene, centre))
        exhaustive = scene.explore(integers[fixed], centre[fixed], seconds, mend=self._mends, stall_nodes=stall_nodes)
        gained = scene.incumbents.count > old_count
        self._size.adapt(exhaustive, gained)
        return gained


class Around(Neighbourhood):
    """Like RENS (Berthold 2014), but around the prediction. It needs no incumbent, and widens until it finds one."""

    needs = Needs.NOTHING
    _mends = True

    def centre(self, scene: Scene) -> Floats:
        return scene.outlook.likeliest[0]

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.likeliest[1], 0.4, scene.rng)


class Doubt(Neighbourhood):
    """Like RINS (Danna, Rothberg and Le Pape 2005), but frees what the prediction doubts in the incumbent."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.doubt(centre), 0.7, scene.rng)


class Polish(Doubt):
    """`Doubt` at the root LP, under node limits, until so many subproblems in a row held nothing better."""

    needs = Needs.LP | Needs.INCUMBENT

    def run(self, scene: Scene, seconds: float) -> Report:
        assert scene.lp is not None
        lp = Probing(scene.lp, scene.heuristic)
        end = time.perf_counter() + seconds
        count = failures = 0
        self._size = AdaptiveNeighbourhoodSize(_FIRST_POLISHED, _MOST_POLISHED)
        while failures < _POLISH_FAILURES and scene.node.objective < lp.cutoff and not scene.incumbents.must_stop:
            if (left := end - time.perf_counter()) <= 0:
                break
            gained = self._step(scene, left, _FIRST_STALL_NODES + _STALL_NODES_PER_FAILURE * failures)
            count += 1
            failures = 0 if gained else failures + 1
        return Report(subproblems=count)


class Cross(Neighbourhood):
    """Crossover (Rothberg 2007): frees where the incumbent differs from one past solution, then a second, and so on."""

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
    """A constraint graph neighbourhood, as in SCIP's GINS: frees what the rows link closely to a doubtful value."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers = scene.outlook.integers
        doubt = scene.outlook.doubt(centre)
        seed = np.zeros(len(scene.problem.lower))
        seed[integers[noisy_log(doubt, 1.0, scene.rng).argmax()]] = 1
        closeness = spread_from(scene.problem.pattern, seed, _REGION_STEPS)[integers]
        urgency: Floats = np.log(closeness + 1e-12) + 0.5 * noisy_log(doubt, 0.5, scene.rng)
        return urgency


class Ruin(Neighbourhood):
    """Ruin and recreate (Schrimpf et al. 2000): frees some nonzero variables, and those that could replace them."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers = scene.outlook.integers
        doubt = scene.outlook.doubt(centre)
        used = centre != 0
        noisy = noisy_log(np.sqrt(doubt), 1.0, scene.rng)
        count = math.ceil(np.count_nonzero(used) * min(self._size.share * _RUINED_PER_FREE, 1))
        ruined = np.argsort(-np.where(used, noisy, -np.inf))[:count]
        room = _room_made(scene.problem.pattern, integers[used], integers[ruined])[integers]
        urgency = np.where(used, -np.inf, 2 * np.log(room + 1e-3) + noisy_log(doubt, 0.5, scene.rng) / 2)
        urgency[ruined] = np.inf
        return urgency


def _room_made(pattern: sparse.csr_array, used: Indices, ruined: Indices) -> Floats:
    """For each variable, the mean over its rows of the share of their used variables that are ruined.

    A row with fewer used variables counts for more, and one with none for nothing.
    """
    is_used, is_ruined = np.zeros((2, pattern.shape[1]))
    is_used[used] = 1
    is_ruined[ruined] = 1
    used_in_row = pattern @ is_used
    share_ruined = (pattern @ is_ruined) / np.maximum(used_in_row, 1)
    weight = (used_in_row > 0) / np.maximum(used_in_row, 1)
    room: Floats = (pattern.T @ (share_ruined * weight)) / np.maximum(pattern.T @ weight, 1e-9)
    return room
