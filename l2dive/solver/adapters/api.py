"""The lines that users write, and what all adapters share. Each line imports its tool only when it is called."""

import importlib
import inspect
import logging
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from types import ModuleType
from typing import Any

from pyscipopt import SCIP_PARAMSETTING, Model

from l2dive.diving.diver import Diver
from l2dive.errors import ConfigError, L2DiveError
from l2dive.history.history import History
from l2dive.solver.attach import attach
from l2dive.solver.heuristic import Heuristic

log = logging.getLogger("l2dive")

Source = str | os.PathLike[str] | Diver | History
_NO_LIMIT = 1e20
_REQUIREMENTS = {
    "linopy": "linopy>=0.10,<0.11",
    "pulp": "pulp>=3.3.2,<5",
    "cvxpy": "cvxpy>=1.9,<2",
    "pyomo": "pyomo>=6.11,<7",
}


def for_pulp(diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any) -> Any:
    """A solver for PuLP: `problem.solve(l2dive.for_pulp(diver, time_limit=60))`.

    Args:
        diver: a pretrained name, the path of a diver file, a `Diver`, or a `History`, which also records the solve.
        time_limit: in seconds.
        gap_limit: the relative gap at which the solve stops, such as 0.01 for 1%.
        keywords: those of `attach`, and those of `pulp.SCIP_PY`, such as `msg` and `gapRel`.
    """
    return _adapter("pulp").PulpSolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_cvxpy(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for CVXPY: `problem.solve(solver=l2dive.for_cvxpy(diver, time_limit=60))`.

    The arguments are those of `for_pulp`, and `keywords` go to `attach`. SCIP's parameters go to `solve`.
    """
    return _adapter("cvxpy").CvxpySolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_pyomo(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for Pyomo: `l2dive.for_pyomo(diver, time_limit=60).solve(model)`.

    The arguments are those of `for_pulp`, but `keywords` go to `attach` or to `SolverFactory("scip_direct")`.
    """
    return _adapter("pyomo").PyomoSolver(Assistant(diver, time_limit, gap_limit, keywords))


def for_linopy(
    diver: Source, *, time_limit: float | None = None, gap_limit: float | None = None, **keywords: Any
) -> Any:
    """A solver for linopy: `l2dive.for_linopy(diver, time_limit=60).solve(model)`.

    The arguments are those of `for_pulp`, and `keywords` go to `attach`. SCIP's parameters go to `solve`.
    """
    return _adapter("linopy").LinopySolver(Assistant(diver, time_limit, gap_limit, keywords))


def _adapter(tool: str) -> ModuleType:
    try:
        return importlib.import_module(f"l2dive.solver.adapters.{tool}")
    except ImportError as error:
        raise L2DiveError(f"for_{tool}: {error}; install it with: pip install '{_REQUIREMENTS[tool]}'") from error


class Assistant:
    def __init__(
        self, source: Source, time_limit: float | None, gap_limit: float | None, keywords: Mapping[str, Any]
    ) -> None:
        """It takes the keywords that `attach` knows. The others are for the tool."""
        if not isinstance(source, str | os.PathLike | Diver | History):
            raise TypeError(f"diver: a name, a path, a Diver or a History is expected, not {type(source).__name__}")
        self.limits = checked_limits(time_limit, gap_limit)
        self.time_limit = self.limits.get("limits/time")
        self.gap_limit = self.limits.get("limits/gap")
        self.source = source if isinstance(source, Diver | History) else Diver.load(source)
        known = inspect.signature(attach).parameters
        self.for_attach = {key: value for key, value in keywords.items() if key in known}
        self.for_tool = {key: value for key, value in keywords.items() if key not in known}


class Assisted:
    """A solver with L2Dive. The heuristic of its last solve belongs to a SCIP model, so copies go without it."""

    _assistant: Assistant
    heuristic: Heuristic | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "heuristic": None}

    def _optimize(self, model: Model, users_parameters: Iterable[str]) -> None:
        """Call it once the user's parameters are set. Their names tell those that equal SCIP's defaults.

        A model without integer variables is left to SCIP: an early solution could cost the tool its dual values.
        """
        self.heuristic = None
        if not model.getNBinVars() + model.getNIntVars():
            model.optimize()
            return
        source = self._assistant.source
        self.heuristic = heuristic = attach(model, source, **self._assistant.for_attach)
        heuristic.leave_alone(users_parameters)
        model.optimize()
        if self._assistant.for_attach.get("strict"):
            heuristic.raise_if_failed()
        if isinstance(source, History):
            try:
                source.record(model)
            except L2DiveError as error:  # All of its faults are such, and none may cost the user the solution.
                log.warning("%s", error)


def has_solution(model: Model) -> bool:
    """Of an unbounded model SCIP may hold a point, but the tools' users expect none."""
    return model.getNSols() > 0 and model.getStatus() not in ("infeasible", "unbounded", "inforunbd")


def keep_duals(model: Model) -> bool:
    """Call it before the solve: SCIP has dual values only if the LP that it solves is the one that it was given.

    False if the model is no LP; integers that are all fixed do not count.
    """
    rows = model.getConss()
    integers = [variable for variable in model.getVars() if variable.vtype() != "CONTINUOUS"]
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


def checked_limits(time_limit: Any, gap_limit: Any) -> dict[str, float]:
    """As SCIP's parameters, without those that are None."""
    limits = {}
    if time_limit is not None:
        limits["limits/time"] = _checked_limit("time_limit", time_limit, "a number of seconds")
    if gap_limit is not None:
        limits["limits/gap"] = _checked_limit("gap_limit", gap_limit, "a relative gap, such as 0.01 for 1%")
    return limits


def _checked_limit(key: str, value: Any, expected: str) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not float(value) >= 0:
        raise ConfigError(f"{key}: must be {expected}, not {value!r}")
    return min(float(value), _NO_LIMIT)
