"""The warm start: what a user of plain SCIP can do with past solutions."""

import numpy as np
from pyscipopt import Model

from l2dive.history.memory.memory import Memory

_LAST, _SHARED_BY = 3, 0.9


def add_warm_start(model: Model, past: Memory) -> None:
    """The last three solutions, and the values that nine in ten share, as partial solutions that SCIP completes."""
    variables = [variable for variable in model.getVars() if variable.vtype() != "CONTINUOUS"]
    places = past.find([variable.name for variable in variables])
    solutions = np.where(places >= 0, past.solutions[:, places], np.nan)
    middle = np.sort(solutions, axis=0)[len(solutions) // 2]
    shared = np.where((solutions == middle).mean(axis=0) >= _SHARED_BY, middle, np.nan)
    model.setParam("heuristics/completesol/maxunknownrate", 1.0)
    for values in [*solutions[::-1][:_LAST], shared]:
        partial = model.createPartialSol()
        for variable, value in zip(variables, values.tolist(), strict=True):
            if variable.getLbOriginal() <= value <= variable.getUbOriginal():
                model.setSolVal(partial, variable, value)
        model.addSol(partial)
