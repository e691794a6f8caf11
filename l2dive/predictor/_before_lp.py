"""The network's input before there is an LP: the user's model, with the past solutions' mean in the LP's place."""

import numpy as np

from l2dive.graph._bipartite import Graph, build_graph
from l2dive.graph._features import Features
from l2dive.memory._aligned import AlignedMemory
from l2dive.predictor._memory_features import memory_features, with_memory_features
from l2dive.scip._lp import Lp
from l2dive.scip._origins import Images


def graph_before_lp(aligned: AlignedMemory) -> tuple[Graph, Images]:
    """Fixed variables are left out, as presolve would."""
    problem, rows = aligned.problem, aligned.problem.rows
    mean = np.einsum("k,kj->j", aligned.weights, np.nan_to_num(aligned.solutions))
    x, free = np.clip(mean, problem.lower, problem.upper), np.flatnonzero(problem.lower < problem.upper)
    settled = rows.matrix @ np.where(problem.lower < problem.upper, 0.0, x)
    integers = np.flatnonzero(problem.is_integer[free])
    of_columns, of_rows = np.zeros(len(free)), np.zeros(len(rows.lhs))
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

    images = Images.of_own(problem, free[integers])
    graph = build_graph(Features(lp, with_beliefs=False))
    features = memory_features(aligned, graph, images.origins, before_lp=True)
    return with_memory_features(graph, features), images
