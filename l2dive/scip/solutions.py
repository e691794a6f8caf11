"""Solutions in a model's original variable space, and SCIP's .sol files."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, Variable
from pyscipopt.scip import Solution


def original_variables(model: Model) -> list[Variable]:
    """Sorted by name: the one order that depends on neither the reader nor presolve."""
    return sorted(model.getVars(transformed=False), key=lambda variable: variable.name)


def values_of(solution: Solution, variables: Sequence[Variable]) -> NDArray[np.float64]:
    return np.array([solution[variable] for variable in variables], dtype=np.float64)


def solution_from(model: Model, variables: Sequence[Variable], values: NDArray[np.float64]) -> Solution:
    solution = model.createOrigSol()
    for index in np.flatnonzero(values).tolist():
        model.setSolVal(solution, variables[index], float(values[index]))
    return solution


def format_sol(model: Model) -> str:
    """The best solution in SCIP's .sol format, at full precision."""
    best = model.getBestSol()
    lines = [f"objective value: {model.getSolObjVal(best)!r}"]
    lines += [f"{v.name} {best[v]!r}" for v in model.getVars(transformed=False) if best[v] != 0]
    return "\n".join(lines) + "\n"
