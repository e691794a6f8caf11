"""CVXPY's SCIP, with L2Dive attached and with names that are the same in every build of a model.

CVXPY names a column by its position in one long vector, which moves when any variable grows or a constraint is added.
"""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import NonNeg, Zero
from cvxpy.reductions.solvers.conic_solvers.scip_conif import SCIP, STATUS_MAP, ConstraintTypes
from pyscipopt import Expr, Model

from l2dive.errors import ConfigError
from l2dive.scip.files import rename_constraints, rename_variables
from l2dive.solver.adapters.api import Assistant, Assisted, duals_of, has_solution, keep_duals

_USERS_PARAMETERS = "l2dive_parameters"  # A key of one solve's data, as threads may share the solver.
_MADE_UP_NAME = re.compile(rf"{settings.VAR_PREFIX}(\d+)")


class CvxpySolver(Assisted, SCIP):  # type: ignore[misc]
    def __init__(self, assistant: Assistant) -> None:
        for key in assistant.for_tool:
            raise ConfigError(f"{key}: attach has no such keyword; SCIP's parameters go to solve(scip_params=...)")
        super().__init__()
        self._assistant = assistant

    def name(self) -> str:
        return "L2DIVE"

    def add_model_lin_constr(self, model: Model, variables: Any, rows: Any, ctype: str, A: Any, b: Any) -> list[Any]:
        """CVXPY drops a row without variables, even `0 >= 1`. The dual values of the rows after it then slip too."""
        added: list[Any] = super().add_model_lin_constr(model, variables, rows, ctype, A, b)
        for place, row in enumerate(rows):
            if added[place] is None:
                added[place] = model.addCons(Expr() == b[row] if ctype == ConstraintTypes.EQUAL else Expr() <= b[row])
        return added

    def _create_variables(self, model: Model, data: Any, c: Any) -> list[Any]:
        """CVXPY drops the bounds of a boolean variable."""
        variables: list[Any] = super()._create_variables(model, data, c)
        lower, upper = data.get(settings.LOWER_BOUNDS), data.get(settings.UPPER_BOUNDS)
        for column in sorted(data[settings.BOOL_IDX]):
            if lower is not None and lower[column] > 0:
                model.addCons(variables[column] >= lower[column], f"lower{column}")
            if upper is not None and upper[column] < 1:
                model.addCons(variables[column] <= upper[column], f"upper{column}")
        return variables

    def _set_params(self, model: Model, verbose: bool, options: dict[str, Any], data: Any, dims: Any) -> None:
        data[_USERS_PARAMETERS] = [*options, *options.get("scip_params", {})]
        model.setParams(self._assistant.limits)
        super()._set_params(model, verbose, options, data, dims)

    def _solve(self, model: Model, variables: list[Any], constraints: list[Any], data: Any, dims: Any) -> Any:
        # The variables and constraints that stand for cones come last, and keep their names.
        names = _column_names(data)
        rename_variables(model, variables[: len(names)], names)
        row_names = list(_row_names(data))
        rename_constraints(model, constraints[: len(row_names)], row_names)
        is_lp = not (data[settings.BOOL_IDX] or data[settings.INT_IDX]) and keep_duals(model)
        # CVXPY's own method would log any exception of the solve and go on, also that of a signal handler.
        self._optimize(model, data[_USERS_PARAMETERS])
        solution = {
            "status": _status(model),
            "scip_status": model.getStatus(),
            "model": model,
            settings.SOLVE_TIME: model.getSolvingTime(),
            settings.NUM_ITERS: model.getNLPIterations(),
        }
        if has_solution(model):
            best = model.getBestSol()
            solution.update(primal=np.array([best[variable] for variable in variables]), value=model.getSolObjVal(best))
        if is_lp and model.getStatus() == "optimal":
            solution["y"] = -np.array(duals_of(model, constraints))
            solution[settings.EQ_DUAL], solution[settings.INEQ_DUAL] = np.split(solution["y"], [dims[settings.EQ_DIM]])
        return solution


def _status(model: Model) -> Any:
    status = STATUS_MAP.get(model.getStatus(), settings.SOLVER_ERROR)
    if not has_solution(model):
        return status if status in settings.INF_OR_UNB else settings.SOLVER_ERROR
    is_at_limit = model.getStatus().endswith("limit")
    return settings.OPTIMAL_INACCURATE if status == settings.SOLVER_ERROR and is_at_limit else status


def _column_names(data: Any) -> list[str]:
    """`on[2,17]` for a named variable. The others are counted by kind in the order of their making: `binary0[2,17]`."""
    program = data[settings.PARAM_PROB]
    names = [""] * len(data[settings.C])
    counts = Counter[str]()
    for variable in sorted(program.variables, key=_age):
        start = program.var_id_to_col[variable.id]
        stem = variable.name()
        if _MADE_UP_NAME.fullmatch(stem):
            is_binary, is_integer = start in data[settings.BOOL_IDX], start in data[settings.INT_IDX]
            kind = "binary" if is_binary else "integer" if is_integer else "continuous"
            stem = f"{kind}{counts[kind]}"
            counts[kind] += 1
        names[start : start + variable.size] = _indexed(stem, variable.shape)
    return names


def _age(variable: Any) -> int:
    """A variable with attributes has been replaced by a younger one, which keeps the name with the first id in it."""
    made_up = _MADE_UP_NAME.fullmatch(variable.name())
    return int(made_up[1] if made_up else variable.id)


def _row_names(data: Any) -> Iterator[str]:
    for stem, cone in (("equality", Zero), ("inequality", NonNeg)):
        for number, constraint in enumerate(data[settings.PARAM_PROB].constr_map[cone]):
            yield from _indexed(f"{stem}{number}", constraint.shape)


def _indexed(stem: str, shape: Sequence[int]) -> list[str]:
    """In CVXPY's order, in which the first index runs fastest."""
    indices = itertools.product(*(map(str, range(length)) for length in reversed(shape)))
    return [f"{stem}[{','.join(reversed(index))}]" if index else stem for index in indices]
