"""The network's input around an incumbent: the user's model, with that solution in the LP's place."""

from dataclasses import replace

import numpy as np

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, FeatureTable, Graph
from l2dive.data.graph.unsolved import graph_at
from l2dive.scip.lp import Floats
from l2dive.scip.original import Problem
from l2dive.scip.origins import Images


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
