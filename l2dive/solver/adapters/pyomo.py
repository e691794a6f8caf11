"""Pyomo's `scip_direct`, with L2Dive attached and with the model's own names in SCIP."""

import contextlib
import copy
import math
import sys
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from numbers import Real
from pathlib import Path
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.solvers.scip.base import ScipSolutionLoader, _PyomoToScipVisitor
from pyomo.contrib.solver.solvers.scip.scip_direct import ScipDirect
from pyomo.core import expr
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.staleflag import StaleFlagManager
from pyscipopt import Expr, ExprCons, Model, quicksum

from l2dive.errors import ConfigError
from l2dive.scip.files import rename_constraints, rename_variables
from l2dive.solver.adapters.api import Assistant, Assisted, duals_of, has_solution, keep_duals

_KEYWORDS_BESIDE_THE_CONFIG = {"name", "options", "solver_io"}
_PARAMETERS = {
    "threads": "lp/threads",
    "time_limit": "limits/time",
    "rel_gap": "limits/gap",
    "abs_gap": "limits/absgap",
}


class _Direct(Assisted, ScipDirect):  # type: ignore[misc]
    _solver_model: Model
    _logfile: str | None = None

    def solve(self, model: Any) -> Any:
        """Pyomo's own sends the process's output into a pipe, whose reader cannot run while SCIP has the GIL."""
        start = datetime.now(UTC)
        config = self.config
        config.timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        self._expr_visitor = _Translator(self)
        scip_model, _, has_objective = self._create_solver_model(model, config)
        self._set_parameters(scip_model)
        is_priced = _imports_duals(model) and keep_duals(scip_model)
        if config.warmstart_discrete_vars and not is_priced:
            self._mipstart()
        config.timer.start("optimize")
        with _logged(scip_model, config.tee, self._logfile):
            self._optimize(scip_model, config.solver_options.value())
        config.timer.stop("optimize")
        loader = _Loader(scip_model, self._pyomo_var_to_solver_var_map, self._pyomo_con_to_solver_con_map, model, self)
        loader.has_duals = is_priced and scip_model.getStatus() == "optimal"
        # `scip_direct` raises an error where there is nothing to load. Pyomo's older solvers return the status.
        config.load_solutions &= has_solution(scip_model)
        results = self._populate_results(scip_model, loader, has_objective, config)
        results.timing_info.start_timestamp = start
        results.timing_info.timer = config.timer
        results.timing_info.wall_time = (datetime.now(UTC) - start).total_seconds()
        return results

    def _set_parameters(self, model: Model) -> None:
        given = {name: self.config[key] for key, name in _PARAMETERS.items() if self.config[key] is not None}
        if self.config.warmstart_discrete_vars:  # SCIP passes over a start that leaves most variables open.
            given["heuristics/completesol/maxunknownrate"] = 1
        model.setParams(given | self.config.solver_options.value())

    def _create_solver_model(self, model: Any, config: Any) -> Any:
        created = super()._create_solver_model(model, config)
        scip_model = created[0]
        variables = self._pyomo_var_to_solver_var_map
        rows = self._pyomo_con_to_solver_con_map
        if self._obj_var is not None:
            rename_variables(scip_model, [self._obj_var], ["(objective)"])
        rename_variables(scip_model, list(variables.values()), [variable.name for variable in variables])
        rename_constraints(scip_model, list(rows.values()), [row.name for row in rows])
        return created

    def _add_constraint(self, con: Any) -> None:
        """In Pyomo's standard form, to which the signs of dual values refer. It may be without variables."""
        lower, body, upper = con.to_bounded_expression(evaluate_bounds=True)
        if lower is None and upper is None:
            upper = math.inf
        row = ExprCons(Expr() + self._expr_visitor.walk_expression(body), lower, upper)
        self._pyomo_con_to_solver_con_map[con] = self._solver_model.addCons(row)

    def _set_objective(self, obj: Any) -> None:
        """Pyomo would put even a linear objective into a constraint, which hides the costs from the searches."""
        expression = Expr() + (0.0 if obj is None else self._expr_visitor.walk_expression(obj.expr))
        if not isinstance(expression, Expr) or expression.degree() > 1:
            super()._set_objective(obj)
            return
        self._solver_model.setObjective(expression, "minimize" if obj is None or obj.is_minimizing() else "maximize")
        self._objective = obj

    def _mipstart(self) -> None:
        """SCIP tries all values as they are, and also completes the integers. Any value may be missing."""
        model = self._solver_model
        columns = self._pyomo_var_to_solver_var_map
        given = [variable for variable in columns if variable.value is not None]
        integers = [variable for variable in given if variable.is_integer()]
        for variables, create in ((given, model.createSol), (integers, model.createPartialSol)):
            if variables:
                start = create()
                for variable in variables:
                    start[columns[variable]] = variable.value
                model.addSol(start)


class PyomoSolver(LegacySolverWrapper, _Direct):  # type: ignore[misc]
    """The wrapper gives it the interface of what `pyomo.environ.SolverFactory` returns."""

    name = "l2dive"

    def __init__(self, assistant: Assistant) -> None:
        for key in assistant.for_tool.keys() - {*self.CONFIG, *_KEYWORDS_BESIDE_THE_CONFIG}:
            raise ConfigError(f"{key}: neither attach nor Pyomo's scip_direct has such a keyword")
        super().__init__(**{"time_limit": assistant.time_limit, "rel_gap": assistant.gap_limit, **assistant.for_tool})
        self._assistant = assistant

    def solve(self, model: Any, *arguments: Any, warmstart: bool = False, logfile: Any = None, **keywords: Any) -> Any:
        """A copy solves, so that these keywords hold for one solve only, and so that threads can share a solver."""
        solver = copy.copy(self)
        solver.config.warmstart_discrete_vars |= bool(warmstart)
        solver._logfile = logfile
        for key in keywords.keys() & {"options", "solver_options"}:
            keywords[key] = {**self.options.value(), **(keywords[key] or {})}
        try:
            return LegacySolverWrapper.solve(solver, model, *arguments, **keywords)
        finally:
            self.heuristic = solver.heuristic
            self._solver_model = solver._solver_model

    def warm_start_capable(self) -> bool:
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        """The settings without the last solve. Each solve sets `tee`, whose streams cannot be pickled."""
        return (
            type(self),
            (self._assistant,),
            {key: value for key, value in self.config.value().items() if key != "tee"},
        )

    def __setstate__(self, settings: dict[str, Any]) -> None:
        self.config.set_value({key: value for key, value in settings.items() if key in self.config})


class _Loader(ScipSolutionLoader):  # type: ignore[misc]
    """Where there are no dual values, as in a MILP, the suffixes are left empty."""

    has_duals = False

    def get_duals(self, cons_to_load: Any = None) -> dict[Any, float]:
        rows = self._con_map if self.has_duals else {}
        return dict(zip(rows, duals_of(self._solver_model, rows.values()), strict=True))

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        columns = self._var_map if self.has_duals else {}
        return ComponentMap((variable, self._solver_model.getVarRedcost(columns[variable])) for variable in columns)


class _Translator(_PyomoToScipVisitor):  # type: ignore[misc]
    """Keeps expressions linear wherever today's parameters and fixed variables make them so.

    Pyomo's own hands SCIP `exp(rate)` as a function, and SCIP then takes the whole model for nonlinear.
    """

    def exitNode(self, node: Any, data: list[Any]) -> Any:
        if isinstance(node, expr.SumExpression):  # Pyomo's `sum` takes quadratic time.
            return sum(data) if _are_numbers(data) else quicksum(data)
        if not data:
            return super().exitNode(node, data)
        if node.is_named_expression_type():
            return data[0]
        if not _is_scaling(node, data):
            data = [_number_if_fixed(argument) for argument in data]
        # What decides the kind of the result: a power's exponent, a choice's condition, or else all arguments.
        deciding = {expr.PowExpression: data[1:], expr.Expr_ifExpression: data[:1]}.get(type(node), data)
        return node._apply_operation(data) if _are_numbers(deciding) else super().exitNode(node, data)


def _are_numbers(arguments: list[Any]) -> bool:
    return all(isinstance(argument, Real) for argument in arguments)


def _is_scaling(node: Any, data: list[Any]) -> bool:
    """There a fixed variable stays a variable, so that the rows are the same on days when it is free."""
    if isinstance(node, expr.ProductExpression):
        return isinstance(data[0], Real) or isinstance(data[1], Real)
    return isinstance(node, expr.NegationExpression) or (
        isinstance(node, expr.DivisionExpression) and isinstance(data[1], Real)
    )


def _number_if_fixed(argument: Any) -> Any:
    if not isinstance(argument, Expr):
        return argument
    terms = argument.terms
    if any(variable.getLbOriginal() != variable.getUbOriginal() for term in terms for variable in term.vartuple):
        return argument
    return sum(factor * math.prod(v.getLbOriginal() for v in term.vartuple) for term, factor in terms.items())


def _imports_duals(model: Any) -> bool:
    blocks = model.block_data_objects(active=True)
    return any(name in ("dual", "rc") for block in blocks for name, _ in active_import_suffix_generator(block))


@contextlib.contextmanager
def _logged(model: Model, streams: list[Any], logfile: str | None) -> Iterator[None]:
    """Standard output gets SCIP's log as it is written. Other streams get it after the solve."""
    others = [stream for stream in streams if stream is not sys.stdout]
    if sys.stdout in streams and sys.stdout is not sys.__stdout__:  # As in a notebook.
        model.redirectOutput()
    model.hideOutput(sys.stdout not in streams)
    if not (others or logfile):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
        path = Path(logfile or Path(folder, "log"))
        path.write_text("")  # SCIP would append, and would not raise an error if it cannot write.
        model.setLogfile(str(path))
        try:
            yield
        finally:
            model.setLogfile(None)
            for stream in others:
                stream.write(path.read_text(errors="replace"))
                stream.flush()
