"""From stored solutions to what the loss needs: the set X, on the divable variables, as bits."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.bits import encode, used_bits
from l2dive.data.solution_store import Solutions
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Origins

_TIE = 1e-7


@dataclass(frozen=True)
class Labels:
    mask: NDArray[np.bool_]
    """Integer variables by bits: those that are divable and have a known value."""
    assignments: NDArray[np.bool_]
    """The distinct assignments of the masked bits, one a row."""
    assignment_of: Indices
    """For each solution, its row in `assignments`."""
    excess: Floats
    """For each solution, how much worse it is than the best, as a share of the best's magnitude."""


def make_labels(
    graph: Graph, origins: Origins, solutions: Solutions, solution_set: str, bits: int, max_optima: int = 100
) -> Labels:
    """`solution_set` is `best`, `pool` or `optima`."""
    costs = solutions.costs
    excess = (costs - costs[0]) / (abs(costs[0]) or 1.0)
    chosen = {"best": np.arange(len(costs)) == 0, "pool": ~solutions.enumerated, "optima": excess <= _TIE}[solution_set]
    if solution_set == "optima":  # The cache may hold more, from another run.
        chosen &= np.cumsum(chosen) <= max_optima
    values = origins.column_values(solutions.values[chosen])
    whole = np.rint(values)
    # Presolve may have cut this very solution off, keeping another that is as good.
    known = (np.abs(values[0] - whole[0]) < 1e-3) & (whole[0] >= graph.lower) & (whole[0] <= graph.upper)
    mask = used_bits(graph.anchor, graph.lower, graph.upper, bits) & known[:, None]
    patterns = encode(np.clip(np.nan_to_num(whole), graph.lower, graph.upper), graph.anchor, bits)[:, mask]
    row_of: dict[bytes, int] = {}
    assignment_of = np.array([row_of.setdefault(pattern.tobytes(), len(row_of)) for pattern in patterns])
    return Labels(mask, patterns[np.unique(assignment_of, return_index=True)[1]], assignment_of, excess[chosen])
