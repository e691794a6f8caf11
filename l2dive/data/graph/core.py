"""The part of a graph that says something. Where most variables are continuous, it is a small part."""

from dataclasses import replace

import numpy as np

from l2dive.data.graph.bipartite import Graph


def core_of(graph: Graph, max_idle: int | None) -> Graph:
    """Keeps `max_idle` idle variables for each integer variable: those that the LP would take up first.

    A continuous variable is idle if it lies at a bound. A row goes with its variables once it links no two others.
    The nodes that stay keep the features that they have in the whole LP.
    """
    features = graph.variables
    is_idle = features["at_lower_bound"] + features["at_upper_bound"] > 0
    is_idle[graph.integers] = False
    idle = np.flatnonzero(is_idle)
    if max_idle is None or len(idle) <= max_idle * len(graph.integers):
        return graph
    cheapest_first = np.lexsort((np.abs(features["cost"][idle]), np.abs(features["reduced_cost"][idle])))
    stays = ~is_idle
    stays[idle[cheapest_first[: max_idle * len(graph.integers)]]] = True
    edges = graph.edges[:, stays]
    rows = np.diff(edges.indptr) >= np.minimum(np.diff(graph.edges.indptr), 2)
    return replace(
        graph,
        variables=replace(features, values=features.values[:, stays]),
        rows=replace(graph.rows, values=graph.rows.values[:, rows]),
        edges=edges[rows],
        integers=(np.cumsum(stays) - 1)[graph.integers],
        lp=None,
    )
