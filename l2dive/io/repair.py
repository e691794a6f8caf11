"""From the values that a file states to a solution that SCIP accepts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model, Variable

from l2dive.errors import InstanceError
from l2dive.scip.lp import Floats
from l2dive.scip.settings import prepare_batch_solve
from l2dive.scip.solutions import original_variables, solution_from, values_of

# Further from a whole number, a value is no rounding error but the solution of a relaxation.
_MAX_ROUNDING = 0.01


@dataclass(frozen=True)
class Feasible:
    values: Floats
    """In the order of `original_variables`."""
    objective: float
    repaired: bool


def make_feasible(model: Model, stated: Mapping[str, float], time_limit: float, path: Path) -> Feasible:
    """The stated solution, or else the best one with its integers. The model's integers may be left fixed."""
    variables = original_variables(model)
    values = np.array([stated.get(variable.name, _value_if_left_out(variable)) for variable in variables])
    as_stated = _if_feasible(model, variables, values, repaired=False)
    continuous = [v for v in variables if not _is_integer(v) and v.getLbOriginal() < v.getUbOriginal()]
    # Zeros may be feasible for what was left out, and still not be what the solver had found.
    if as_stated and (not continuous or any(variable.name in stated for variable in continuous)):
        return as_stated
    _fix_integers(model, variables, values, path)
    completed = _solve_for_the_rest(model, variables, time_limit)
    if completed and (as_stated is None or _is_better(model, completed.objective, as_stated.objective)):
        return completed
    if as_stated:
        return as_stated
    raise InstanceError(
        f"{path}: this solution is not feasible for the instance, and none was found with the same integer values"
    )


def _value_if_left_out(variable: Variable) -> float:
    """Solvers leave out zeros, and some leave out fixed variables."""
    return float(variable.getLbOriginal()) if variable.getLbOriginal() == variable.getUbOriginal() else 0.0


def _is_integer(variable: Variable) -> bool:
    return variable.vtype() in ("BINARY", "INTEGER")


def _is_better(model: Model, objective: float, other: float) -> bool:
    gain = other - objective if model.getObjectiveSense() == "minimize" else objective - other
    return gain > 0 and not model.isFeasEQ(objective, other)


def _if_feasible(model: Model, variables: Sequence[Variable], values: Floats, repaired: bool) -> Feasible | None:
    solution = solution_from(model, variables, values)
    is_feasible = model.checkSol(solution, printreason=False, original=True)
    objective = float(model.getSolObjVal(solution))
    model.freeSol(solution)
    return Feasible(values, objective, repaired) if is_feasible else None


def _fix_integers(model: Model, variables: Sequence[Variable], values: Floats, path: Path) -> None:
    for variable, value in zip(variables, values.tolist(), strict=True):
        if not _is_integer(variable):
            continue
        whole = round(value)
        within_bounds = variable.getLbOriginal() <= whole <= variable.getUbOriginal()
        if abs(value - whole) > _MAX_ROUNDING or not within_bounds:
            raise InstanceError(
                f"{path}: this solution is not feasible for the instance: '{variable.name[:40]}' is {value:.10g}, "
                f"which is {'not an integer' if within_bounds else 'outside its bounds'}"
            )
        model.chgVarLb(variable, whole)
        model.chgVarUb(variable, whole)


def _solve_for_the_rest(model: Model, variables: Sequence[Variable], time_limit: float) -> Feasible | None:
    prepare_batch_solve(model, time_limit)
    model.setParam("timing/clocktype", 1)
    # Undoing presolve can push a solution back over the tolerance, so the second try does without.
    for presolve in (SCIP_PARAMSETTING.DEFAULT, SCIP_PARAMSETTING.OFF):
        model.setPresolve(presolve)
        model.optimizeNogil()
        status = model.getStatus()
        found = model.getNSols() and status not in ("unbounded", "inforunbd")
        values = values_of(model.getBestSol(), variables) if found else None
        model.freeTransform()
        if values is not None and (feasible := _if_feasible(model, variables, values, repaired=True)):
            return feasible
        if status == "timelimit":
            break
    return None
