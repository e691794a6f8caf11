"""The dual values of an LP. SCIP has them only if the LP that it solves is the one that it was given."""

from collections.abc import Iterable
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model


def keep_duals(model: Model) -> bool:
    """Call it before the solve. False if the model is no LP; integers that are all fixed do not count."""
    rows, integers = model.getConss(), [variable for variable in model.getVars() if variable.vtype() != "CONTINUOUS"]
    if not (all(map(_is_fixed_at_integer, integers)) and all(row.getConshdlrName() == "linear" for row in rows)):
        return False
    for variable in integers:
        model.chgVarType(variable, "C")
    for row in rows:  # Otherwise a row with one variable becomes a bound, and its dual value a reduced cost.
        model.setModifiable(row, model.getConsNVars(row) == 1)
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.disablePropagation()
    return True


def duals_of(model: Model, rows: Iterable[Any]) -> list[float]:
    """What the optimum gains as each row's side rises by one."""
    sign = 1 if model.getObjectiveSense() == "minimize" else -1
    return [sign * model.getDualsolLinear(row) for row in rows]


def _is_fixed_at_integer(variable: Any) -> bool:
    return bool(variable.getLbOriginal() == variable.getUbOriginal() and variable.getLbOriginal().is_integer())
