"""Checking solutions against a model that is not being solved."""

from collections.abc import Iterable

from pyscipopt import Model

from l2dive.scip.capi import address_of
from l2dive.scip.copying import copy_original
from l2dive.scip.lp import Floats
from l2dive.scip.solutions import solution_from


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
