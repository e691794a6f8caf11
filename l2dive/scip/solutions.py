"""Solutions in a model's original variables: SCIP's .sol files, and checking them in a copy of the model."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model, Variable
from pyscipopt.scip import Solution

from l2dive.scip.capi import Bool, Pointer, address_of, byref, functions, pointers_at
from l2dive.scip.lp import Floats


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


def copy_original(scip: int, target: Model) -> tuple[list[int], bool]:
    """Returns the addresses of the variables' copies, and whether SCIP could copy each constraint."""
    c, copy = functions(), address_of(target)
    originals = pointers_at(c.SCIPgetOrigVars(scip), c.SCIPgetNOrigVars(scip)).tolist()
    variables, constraints = Pointer(), Pointer()
    is_whole = Bool()
    target.freeProb()
    for images in (variables, constraints):
        c.SCIPhashmapCreate(byref(images), c.SCIPblkmem(copy), len(originals))
    try:
        c.SCIPcopyOrigProb(scip, copy, variables, constraints, b"l2dive")
        c.SCIPcopyOrigVars(scip, copy, variables, constraints, None, None, 0)
        c.SCIPcopyOrigConss(scip, copy, variables, constraints, False, byref(is_whole))
        return [c.SCIPhashmapGetImage(variables, address) for address in originals], bool(is_whole)
    finally:
        for images in (variables, constraints):
            c.SCIPhashmapFree(byref(images))


def first_feasible(model: Model, solutions: Iterable[Floats]) -> Floats | None:
    """None also if the model has a constraint that SCIP cannot copy, as is one of a handler in Python.

    They are judged in a copy, because some handlers can check a solution only once a solve has begun.
    """
    copy = Model()
    copy.hideOutput()
    addresses, is_whole = copy_original(address_of(model), copy)
    if not is_whole:
        return None
    at = {variable.ptr(): variable for variable in copy.getVars(transformed=False)}
    variables = [at[address] for address in addresses]
    copy.setParam("limits/time", 0)
    copy.presolve()
    for values in solutions:
        if copy.checkSol(solution_from(copy, variables, values), printreason=False, original=True):
            return values
    return None
