"""A core is the few variables that the prediction leaves in play. All others stay at their lower bounds."""

import math

import numpy as np
from scipy.special import logit

from l2dive.scip._lp import Floats
from l2dive.search._scene import Scene
from l2dive.search.lp_free._reduced_problem import ReducedProblem

_ODDS_PER_CHEAPNESS, _LARGEST_LOG_ODDS = 20.0, 12.0
_MORE_CONTINUOUS = 2
_IN_USE, _FEWEST = 1e-3, 10


def log_odds_of_use(scene: Scene) -> Floats:
    """For each variable of the model, that a good solution has it above its lower bound."""
    approximate_root, outlook = scene.approximate_root, scene.outlook
    assert approximate_root.part is not None and approximate_root.lp is not None
    lp, log_odds = approximate_root.lp, np.zeros(len(scene.problem.lower))
    log_odds[approximate_root.part.variables] = _ODDS_PER_CHEAPNESS * approximate_root.cheapness
    if (chance := outlook.learned_chance_of_use()) is not None:
        known = ~np.isnan(chance)
        log_odds[outlook.integers[known]] = logit(np.clip(chance[known], 1e-9, 1 - 1e-9))
    else:  # Among those that cost nothing to raise, the ones in use go first.
        log_odds[approximate_root.part.variables] += _IN_USE * np.minimum(lp.x - lp.lower, 1)
    return log_odds


def choose_core(
    scene: Scene, log_odds: Floats, width: float, noise: float, start: Floats | None = None
) -> ReducedProblem | None:
    """`width` times as many as the LP's estimate uses, and all that `start` uses. None if that is too narrow.

    The integer variables are chosen first, as fixing them often settles most of the continuous ones.
    """
    part, lp = scene.approximate_root.part, scene.approximate_root.lp
    assert part is not None and lp is not None
    is_used = np.zeros(len(log_odds), dtype=bool)
    is_used[part.variables] = lp.x > lp.lower + _IN_USE
    for wants_integers in (True, False):
        program, variables = part.program, part.variables
        among = np.flatnonzero((program.is_integer == wants_integers) & np.isfinite(program.lower))
        count = math.ceil(
            (1 if wants_integers else _MORE_CONTINUOUS) * width * max(int(is_used[variables[among]].sum()), _FEWEST)
        )
        if count >= len(among):
            continue
        scores = log_odds[variables[among]] + noise * scene.rng.gumbel(size=len(among))
        kept = np.ones(len(variables), dtype=bool)
        kept[among[np.argpartition(-scores, count)[count:]]] = False
        kept |= is_used[variables] & ~program.is_integer
        if start is not None:
            kept |= start[variables] > program.lower
        if (part := part.keeping(kept)) is None:
            return None
    return part


def bent_costs(part: ReducedProblem, log_odds: Floats, strength: float) -> Floats:
    """Lower for what is likely to be used, and higher for what is not.

    The odds are rounded, as the walk needs its ties: it breaks them by age, which keeps it from going in circles.
    """
    cost, odds = part.program.cost, np.clip(log_odds[part.variables], -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
    bent: Floats = cost * np.exp(-np.sign(cost) * strength * np.rint(odds))
    return bent
