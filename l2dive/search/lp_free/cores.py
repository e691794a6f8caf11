"""A core is the few variables that the prediction leaves in play. All others stay at their lower bounds."""

import math

import numpy as np
from scipy.special import logit

from l2dive.diving.loop import Report
from l2dive.scip.lp import Floats
from l2dive.scip.work import REDUCTION, size_of
from l2dive.search.lp_free.estimated import ApproximateRoot, OnEstimate, ReducedProblem
from l2dive.search.scene import Scene

# More trusts the reduced costs more, against the noise.
_ODDS_PER_CHEAPNESS = 20.0
_LARGEST_LOG_ODDS = 12.0
_MORE_CONTINUOUS = 2  # More keeps a core feasible more often, and makes its LP slower.
# A lower threshold takes more of the estimate's dust for use, and widens cores.
_IN_USE = 1e-3
_FEWEST = 10
# Faster growth finds the width sooner, and stays near it less well.
_NARROWEST = 0.3
_WIDEST = 1e6
_GROWTH = 1.3
_NOISE = 0.5  # More varies the cores, and leaves likely variables out.
_TURNS = 2  # A longer search allows a wider core, and overruns its turn.


class Core(OnEstimate):
    """A sub-MIP on a core, as in kernel search (Angelelli et al. 2010). It widens after an exhaustive search."""

    _width = 1.0
    _noise = 0.0

    def search(self, scene: Scene, seconds: float) -> Report:
        core = choose_core(scene, log_odds_of_use(scene), self._width, self._noise, scene.incumbent())
        self._noise = _NOISE
        exhaustive = True
        if core is not None:
            others = np.setdiff1d(np.arange(len(scene.problem.lower)), core.variables, assume_unique=True)
            values = core.whole(core.program.lower)[others]
            exhaustive = scene.explore(others, values, scene.clock.stretched(seconds, _TURNS))
        self._width = float(np.clip(self._width * _GROWTH ** (1 if exhaustive else -1), _NARROWEST, _WIDEST))
        return Report(subproblems=int(core is not None))


def log_odds_of_use(scene: Scene) -> Floats:
    """For each variable of the model, that a good solution has it above its lower bound."""
    root = scene.shared(ApproximateRoot)
    outlook = scene.outlook
    log_odds = np.zeros(len(scene.problem.lower))
    log_odds[root.reduced.variables] = _ODDS_PER_CHEAPNESS * root.cheapness
    if (chance := outlook.learned_chance_of_use()) is not None:
        known = ~np.isnan(chance)
        log_odds[outlook.integers[known]] = logit(np.clip(chance[known], 1e-9, 1 - 1e-9))
    else:  # Among those that cost nothing to raise, the ones in use go first.
        log_odds[root.reduced.variables] += _IN_USE * np.minimum(root.lp.x - root.lp.lower, 1)
    return log_odds


def choose_core(
    scene: Scene, log_odds: Floats, width: float, noise: float, start: Floats | None = None
) -> ReducedProblem | None:
    """`width` times as many as the LP's estimate uses, and all that `start` uses. None if that is too narrow.

    The integer variables are chosen first, as fixing them often settles most of the continuous ones.
    """
    root = scene.shared(ApproximateRoot)
    core = root.reduced
    is_used = np.zeros(len(log_odds), dtype=bool)
    is_used[core.variables] = root.lp.x > root.lp.lower + _IN_USE
    for wants_integers in (True, False):
        program, variables = core.program, core.variables
        among = np.flatnonzero((program.is_integer == wants_integers) & np.isfinite(program.lower))
        used = max(int(is_used[variables[among]].sum()), _FEWEST)
        count = math.ceil((1 if wants_integers else _MORE_CONTINUOUS) * width * used)
        if count >= len(among):
            continue
        scores = log_odds[variables[among]] + noise * scene.rng.gumbel(size=len(among))
        kept = np.ones(len(variables), dtype=bool)
        kept[among[np.argpartition(-scores, count)[count:]]] = False
        kept |= is_used[variables] & ~program.is_integer
        if start is not None:
            kept |= start[variables] > program.lower
        scene.clock.charge(REDUCTION.at(size_of(program.rows.matrix)))
        if (narrower := core.within(program.lower, np.where(kept, program.upper, program.lower))) is None:
            return None
        core = narrower
    return core


def bent_costs(core: ReducedProblem, log_odds: Floats, strength: float) -> Floats:
    """Lower for what is likely to be used, and higher for what is not.

    The odds are rounded, as the walk needs its ties: it breaks them by age, which keeps it from going in circles.
    """
    cost = core.program.cost
    odds = np.clip(log_odds[core.variables], -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    bent: Floats = cost * np.exp(-np.sign(cost) * strength * np.rint(odds))
    return bent
