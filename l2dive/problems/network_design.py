"""Fixed-charge network design as a daily problem: one network, and new demands each day."""

from typing import ClassVar

import numpy as np
from pyscipopt import Model, quicksum

from l2dive.problems.generated import Generated, require


def network_design(
    rng: np.random.Generator, nodes: int, arcs: int, commodities: int, variation: float = 0.3, network: int = 0
) -> Model:
    """`network` seeds what all instances share. Each day's demands lie within `variation` of the usual ones."""
    require(nodes >= 3 and commodities >= 1, "nodes must be at least 3, and commodities at least 1")
    require(nodes <= arcs <= nodes * (nodes - 1), "arcs must lie between nodes and nodes * (nodes - 1)")
    require(0 <= variation < 1, "variation must be at least 0 and below 1")
    shared = np.random.default_rng(network)
    ring = [(node, (node + 1) % nodes) for node in range(nodes)]
    others = [(a, b) for a in range(nodes) for b in range(nodes) if a != b and (a, b) not in ring]
    links = ring + [others[k] for k in shared.permutation(len(others))[: arcs - nodes]]
    routes = [shared.choice(nodes, 2, replace=False) for _ in range(commodities)]
    usual = shared.integers(10, 40, commodities)
    unit_cost, fixed_cost = shared.integers(5, 20, arcs), shared.integers(400, 1200, arcs)
    capacity = shared.integers(40, 120, arcs)
    demand = np.maximum(np.rint(usual * rng.uniform(1 - variation, 1 + variation, commodities)), 1)
    # The ring is dear, but it can carry everything, so every day has a solution.
    capacity[:nodes], fixed_cost[:nodes] = 2 * usual.sum(), 4 * fixed_cost[:nodes]

    model = Model("network_design")
    net_flow: list[list[list[object]]] = [[[] for _ in range(nodes)] for _ in routes]
    for arc, (a, b) in enumerate(links):
        is_open = model.addVar(f"open_{a}_{b}", vtype="B", obj=fixed_cost[arc])
        flows = [model.addVar(f"flow_{a}_{b}_{k}", ub=demand[k], obj=unit_cost[arc]) for k in range(commodities)]
        model.addCons(quicksum(flows) <= int(capacity[arc]) * is_open, f"capacity_{a}_{b}")
        for at_nodes, flow in zip(net_flow, flows, strict=True):
            at_nodes[a].append(flow)
            at_nodes[b].append(-flow)
    for k, (source, sink) in enumerate(routes):
        for node in range(nodes):
            supply = demand[k] * (int(node == source) - int(node == sink))
            model.addCons(quicksum(net_flow[k][node]) == supply, f"balance_{node}_{k}")
    return model


class NetworkDesign(Generated):
    name = "network_design"
    build = staticmethod(network_design)
    sizes: ClassVar = {
        "tiny": {"nodes": 7, "arcs": 28, "commodities": 8},
        "small": {"nodes": 15, "arcs": 120, "commodities": 30},
        "medium": {"nodes": 20, "arcs": 230, "commodities": 50},
        "large": {"nodes": 30, "arcs": 520, "commodities": 100},
    }
