"""The network's input before there is an LP: the user's model, with the past solutions' mean in the LP's place."""

import numpy as np

from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.memory_features import memory_features, with_memory_features
from l2dive.data.graph.unsolved import graph_at
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.scip.origins import Images


def graph_before_lp(aligned: AlignedMemory, scaled: bool = False) -> tuple[Graph, Images]:
    problem, mean = aligned.problem, np.einsum("k,kj->j", aligned.weights, np.nan_to_num(aligned.solutions))
    graph, images = graph_at(problem, np.clip(mean, problem.lower, problem.upper), scaled)
    features = memory_features(aligned, graph, images.origins, before_lp=True)
    return with_memory_features(graph, features), images
