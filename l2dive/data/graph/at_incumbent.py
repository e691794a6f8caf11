"""The network's input around an incumbent: the user's model, with that solution in the LP's place."""

from dataclasses import replace

import numpy as np

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, FeatureTable, Graph, build_graph
from l2dive.data.graph.features import Features
from l2dive.scip.lp import Floats, Lp
from l2dive.scip.original import Images, Problem


def reads_incumbent(architecture: Architecture) -> bool:
    return not set(INCUMBENT_FEATURES).isdisjoint(architecture.variable_features)


def graph_at_incumbent(problem: Problem, incumbent: Floats, root: Floats, scaled: bool) -> tuple[Graph, Images]:
    """`root` is the root LP's solution in the user's variables."""
    graph, images = graph_at(problem, np.where(problem.is_integer, np.rint(incumbent), incumbent), scaled)
    values = np.zeros((len(INCUMBENT_FEATURES), graph.edges.shape[1]), dtype=np.float32)
    values[0] = 1
    values[1, graph.integers] = np.clip((root - incumbent)[images.column >= 0], -1, 1)
    table = FeatureTable((*graph.variables.names, *INCUMBENT_FEATURES), np.vstack([graph.variables.values, values]))
    return replace(graph, variables=table), images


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
