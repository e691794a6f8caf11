"""Pyomo's expressions as PySCIPOpt's, linear wherever today's parameters and fixed variables make them so."""

import math
from numbers import Real
from typing import Any

from pyomo.contrib.solver.solvers.scip.base import _PyomoToScipVisitor
from pyomo.core import expr
from pyscipopt import Expr, quicksum


class Translator(_PyomoToScipVisitor):  # type: ignore[misc]
    """Pyomo's own hands SCIP `exp(rate)` as a function, and SCIP then takes the whole model for nonlinear."""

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
