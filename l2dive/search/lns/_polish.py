"""Polishing: free the variables whose value in the incumbent is most in doubt, and let SCIP search those."""

import time

import numpy as np

from l2dive.predictor._prediction import Prediction
from l2dive.scip._lp import Floats
from l2dive.scip._probing import Node
from l2dive.scip._subproblem import Subproblems
from l2dive.search._scene import Scene
from l2dive.search._search import Needs, Report, Search

_FIRST_SHARE, _LARGEST_SHARE, _GROWTH = 0.15, 0.9, 1.25
_FIRST_STALL_NODES, _STALL_NODES_PER_FAILURE = 50, 15
_NOISE = 0.5
_DOUBT_AT_NO_COST, _DECAY_WITH_COST = 0.25, 15


class Polish(Search):
    """Searches until `schedule.polish` subproblems in a row have held nothing better."""

    needs = Needs.LP | Needs.INCUMBENT

    def is_ready(self, scene: Scene) -> bool:
        return bool(self.schedule.polish and scene.model.getDepth() == 0)

    def run(self, scene: Scene, seconds: float) -> Report:
        assert scene.lp is not None
        subproblems, root, prediction = Subproblems(scene.lp, scene.heuristic), scene.node, scene.prediction
        failures, share, end = 0, _FIRST_SHARE, time.perf_counter() + seconds
        while failures < self.schedule.polish and subproblems.can_start and root.objective < subproblems.cutoff:
            # Presolving may have cut the incumbent off.
            values = np.clip(subproblems.incumbent(), root.lower, root.upper)
            doubt = lp_doubt(root, values, subproblems.cutoff - root.objective)
            if prediction is not None:
                doubt += self.settings.model_weight * (model_doubt(root, values, prediction) - doubt)
            urgency = np.log(np.maximum(doubt, 1e-9)) + _NOISE * scene.rng.gumbel(size=len(doubt))
            fixed = np.argsort(-urgency)[int(np.ceil(share * len(doubt))) :]
            solutions = subproblems.solutions
            stall_nodes = _FIRST_STALL_NODES + _STALL_NODES_PER_FAILURE * failures
            exhaustive = subproblems.search(fixed, values[fixed], stall_nodes)
            failures = 0 if subproblems.solutions > solutions else failures + 1
            share = min(share * _GROWTH, _LARGEST_SHARE) if exhaustive else share / _GROWTH
            if time.perf_counter() > end:
                break
        return Report(subproblems=subproblems.count)


def lp_doubt(root: Node, values: Floats, gap: float) -> Floats:
    """High where the LP disagrees with a value, and moderate where changing it would cost little of the gap."""
    cheapness = _DOUBT_AT_NO_COST * np.exp(-_DECAY_WITH_COST * np.abs(root.reduced_costs) / gap)
    doubt: Floats = np.maximum(np.minimum(np.abs(root.x - values), 1), cheapness)
    return doubt


def model_doubt(root: Node, values: Floats, prediction: Prediction) -> Floats:
    """The predicted chance that each variable has another value."""
    columns = np.arange(len(values))
    higher = np.where(values < root.upper, prediction.above(columns, values + 0.5), 0)
    lower = np.where(values > root.lower, 1 - prediction.above(columns, values - 0.5), 0)
    return higher + lower
