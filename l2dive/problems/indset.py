"""Maximum independent set on Barabási-Albert graphs, with clique rows."""

from typing import ClassVar

import networkx as nx
import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require


def indset(rng: np.random.Generator, nodes: int, affinity: int = 4) -> Model:
    require(1 <= affinity < nodes, "affinity must be at least 1 and below nodes")
    graph = nx.barabasi_albert_graph(nodes, affinity, seed=int(rng.integers(2**32)))
    cliques = _greedy_clique_partition(graph)
    clique_of = {node: number for number, clique in enumerate(cliques) for node in clique}
    loose_edges = [[u, v] for u, v in sorted(graph.edges) if clique_of[u] != clique_of[v]]

    model = Model("indset")
    model.setMaximize()
    x = [model.addVar(f"x{node}", vtype="B", obj=1) for node in range(nodes)]
    for number, group in enumerate([clique for clique in cliques if len(clique) > 1] + loose_edges):
        model.addCons(quicksum(x[node] for node in group) <= 1, f"clique{number}")
    return model


def _greedy_clique_partition(graph: nx.Graph) -> list[list[int]]:
    def highest_degree_first(node: int) -> tuple[int, int]:
        return -graph.degree[node], node

    free = set(graph)
    cliques = []
    for centre in sorted(graph, key=highest_degree_first):
        if centre not in free:
            continue
        clique = [centre]
        for neighbour in sorted(free.intersection(graph[centre]), key=highest_degree_first):
            if all(graph.has_edge(neighbour, member) for member in clique):
                clique.append(neighbour)
        free.difference_update(clique)
        cliques.append(clique)
    return cliques


class IndependentSet(Generated):
    name = "indset"
    build = staticmethod(indset)
    sizes: ClassVar = {
        "tiny": {"nodes": 120, "affinity": 6},
        "small": {"nodes": 500},
        "medium": {"nodes": 1000},
        "large": {"nodes": 1500},
    }
    mix_ranges: ClassVar = {"nodes": (200, 480), "affinity": (4, 5)}
