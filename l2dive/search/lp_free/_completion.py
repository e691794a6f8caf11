"""Handing in what a search on a part has found."""

import math

import numpy as np

from l2dive.scip._lp import Floats
from l2dive.search._scene import Scene
from l2dive.search.lp_free._reduced_problem import ReducedProblem


def cost_to_beat(scene: Scene, part: ReducedProblem) -> float:
    """The incumbent's, in the terms of `part.program`."""
    best = scene.incumbent()
    return math.inf if best is None else float((scene.problem.cost * best).sum()) - part.offset


def complete(scene: Scene, part: ReducedProblem, values: Floats, seconds: float) -> None:
    """Keeps the integer values, and solves for the model's continuous variables if it has any."""
    integers = np.flatnonzero(scene.problem.is_integer)
    scene.explore(integers, np.rint(part.whole(values)[integers]), seconds)
