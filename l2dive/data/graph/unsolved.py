"""The graph of the user's own model, with some point in the place of an LP solution."""

import numpy as np

from l2dive.data.graph.bipartite import Graph, build_graph
from l2dive.data.graph.features import Features
from l2dive.scip.lp import Floats, Lp
from l2dive.scip.original import Problem
from l2dive.scip.origins import Images


def graph_at(problem: Problem, x: Floats, scaled: bool) -> tuple[Graph, Images]:
    """Fixed variables are left out, as presolve would. There are no duals and no basis."""
    rows = problem.rows
    free = np.flatnonzero(problem.lower < problem.upper)
    settled = rows.matrix @ np.where(problem.lower < problem.upper, 0.0, x)
    integers = np.flatnonzero(problem.is_integer[free])
    of_columns = np.zeros(len(free))
    of_rows = np.zeros(len(rows.lhs))
    numbers = problem.cost[free], problem.lower[free], problem.upper[free], x[free], of_columns
    lp = Lp(
        rows.matrix[:, free],
        rows.lhs - settled,
        rows.rhs - settled,
        *numbers,
        of_rows,
        of_columns > 0,
        of_rows > 0,
        integers,
    )
    return build_graph(Features(lp, with_beliefs=False, scaled=scaled)), Images.of_own(problem, free[integers])
