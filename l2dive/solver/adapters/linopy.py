"""A solver for linopy. SCIP reads linopy's LP file, as with `solver_name="scip"`, but gets lasting names.

linopy names a variable by a running number, which moves when any variable before it grows.
"""

import itertools
import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from linopy.constants import Result, Solution, SolverStatus, Status
from pyscipopt import SCIP_PARAMEMPHASIS, SCIP_PARAMSETTING, Model

from l2dive.errors import ConfigError
from l2dive.scip.files import c_locale, rename_constraints, rename_variables
from l2dive.scip.lp import Floats
from l2dive.solver.adapters.api import Assistant, Assisted, duals_of, has_solution, keep_duals

_NUMBERED = re.compile(r"[xc](\d+)")
_PRESETS = {"setEmphasis": SCIP_PARAMEMPHASIS, "setHeuristics": SCIP_PARAMSETTING, "setPresolve": SCIP_PARAMSETTING}
# SCIP's statuses by linopy's names. All others are limits.
_CONDITIONS = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "timelimit": "time_limit",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "infeasible_or_unbounded",
    "userinterrupt": "user_interrupt",
    "terminate": "user_interrupt",
    "unknown": "unknown",
}


class LinopySolver(Assisted):
    scip_model: Model | None = None
    """Of the last solve."""

    def __init__(self, assistant: Assistant) -> None:
        for key in assistant.for_tool:
            raise ConfigError(f"{key}: attach has no such keyword; SCIP's parameters go to solve(model, **options)")
        self._assistant = assistant

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "scip_model": None}

    def solve(self, model: Any, **options: Any) -> tuple[str, str]:
        """Puts the solution into the linopy model, and returns the status and the termination condition.

        `options` are SCIP's parameters, as for `model.solve("scip", **options)`.
        """
        model.reset_solution()
        model.solver = None
        scip = _read(model)
        variables = _by_label(scip.getVars())
        rows = _by_label(scip.getConss())
        variable_names = _names_by_label(model.variables)
        row_names = _names_by_label(model.constraints)
        rename_variables(scip, list(variables.values()), [variable_names[label] for label in variables])
        rename_constraints(scip, list(rows.values()), [row_names[label] for label in rows])
        _set_options(scip, self._assistant.limits | options)
        is_lp = model.type == "LP" and keep_duals(scip)

        self.scip_model = scip
        self._optimize(scip, options)

        status = Status.from_termination_condition(_CONDITIONS.get(scip.getStatus(), "terminated_by_limit"))
        status.legacy_status = scip.getStatus()
        solution = Solution()
        if has_solution(scip):
            best = scip.getBestSol()
            status.status = SolverStatus.ok
            solution.objective = scip.getSolObjVal(best)
            solution.primal = _dense(model.variables, list(variables), [best[v] for v in variables.values()])
        elif status.is_ok:  # A limit ended it, and "ok" would promise values.
            status.status = SolverStatus.warning
        if is_lp and scip.getStatus() == "optimal":
            solution.dual = _dense(model.constraints, list(rows), duals_of(scip, rows.values()))
        ending: tuple[str, str] = model.assign_result(Result(status, solution, scip, "l2dive"))
        return ending


def _read(model: Any) -> Model:
    model.constraints.sanitize_zeros()
    model.constraints.sanitize_infinities()
    scip = Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
        path = model.to_file(Path(folder, "model.lp"), progress=False)
        with c_locale():
            scip.readProblem(str(path))
    scip.hideOutput(False)
    return scip


def _by_label(things: Sequence[Any]) -> dict[int, Any]:
    """Without those that SCIP's reader has added, as for a quadratic objective."""
    return {int(match[1]): thing for thing in things if (match := _NUMBERED.fullmatch(thing.name))}


def _names_by_label(container: Any) -> dict[int, str]:
    """`on[gas,17]`, from the name and the coordinates."""
    names = {}
    for name, item in container.items():
        labels = item.labels
        indices = itertools.product(*(map(str, labels.get_index(dimension)) for dimension in labels.dims))
        for label, index in zip(labels.values.ravel().tolist(), indices, strict=True):
            names[label] = f"{name}[{','.join(index)}]" if index else name
    return names


def _set_options(scip: Model, options: Mapping[str, Any]) -> None:
    """The presets come first, so that single parameters are laid over them."""
    for name, value in sorted(options.items(), key=lambda option: option[0] not in _PRESETS):
        try:
            if name in _PRESETS:
                getattr(scip, name)(getattr(_PRESETS[name], value.upper()))
            else:
                scip.setParam(name, value)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            raise ConfigError(f"{name}: SCIP has no such parameter, or it cannot be {value!r}") from error


def _dense(container: Any, labels: Sequence[int], values: Sequence[float]) -> Floats:
    """By label, with NaN for those that are masked."""
    dense = np.full(max((item.range[1] for _, item in container.items()), default=0), np.nan)
    dense[labels] = values
    return dense
