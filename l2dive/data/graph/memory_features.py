"""What the memory says of each integer column of the root LP. Like all features, a name keeps its meaning for ever."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import FeatureTable, Graph
from l2dive.history.memory.aligned import AlignedMemory
from l2dive.history.memory.memory import PARTS_OF_ROWS, PARTS_OF_VARIABLES, Singles
from l2dive.scip.lp import Floats
from l2dive.scip.origins import Origins
from l2dive.threads import one_blas_thread

MEMORY_FEATURES = (
    "past_known",
    "past_nearest_1",
    "past_nearest_2",
    "past_nearest_3",
    "past_mean_of_5",
    "past_weighted_mean",
    "past_mean",
    "past_log_odds",
    "past_local_mean",
    "past_trend",
    "past_offset",
    "past_outside_bounds",
    "cost_departure",
    "lower_departure",
    "upper_departure",
    "side_departure",
    "nearest_local_distance",
    "is_before_lp",
)
# Both are part of what a feature means, so trained networks depend on them.
# A larger ridge steadies the trend where past instances are few, and flattens it where they are many.
_RIDGE = 0.3
# Sharper follows the one past instance that is most alike around a variable; softer averages out its noise.
_LOCAL_SHARPNESS = 4.0


def reads_memory(architecture: Architecture) -> bool:
    return not set(MEMORY_FEATURES).isdisjoint(architecture.variable_features)


@one_blas_thread()
def memory_features(aligned: AlignedMemory | None, graph: Graph, origins: Origins, before_lp: bool = False) -> Singles:
    """One row for each name, one column for each integer column. `origins` counts in the order of the names."""
    if aligned is None:
        return np.zeros((len(MEMORY_FEATURES), len(graph.integers)), dtype=np.float32)
    own, known = aligned.problem.by_name[origins.index], origins.index >= 0
    values = np.where(known, (aligned.solutions.take(own, axis=1) - origins.shift) / origins.scale, np.nan)
    present, nearest = ~np.isnan(values), aligned.nearest
    inside = np.clip(values, graph.lower, graph.upper)
    # The network's first bit says whether a value lies above the anchor, so the history says that too.
    above = (inside > graph.anchor + 0.5).astype(np.float32)

    def mean(table: Floats | Singles, weights: Floats | float = 1.0) -> Floats:
        counted = present * weights
        averaged: Floats = (np.where(present, table, 0) * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1e-9)
        return averaged

    overall, count = mean(above), present.sum(axis=0)
    above = np.where(present, above, overall).astype(np.float32)
    local = _local_distances(aligned).take(own, axis=1)
    offset = mean(inside - graph.anchor, aligned.weights[:, None])
    departures = _departures(aligned)
    features = [
        count / len(values),
        *(above[nearest[min(rank, len(nearest) - 1)]] for rank in range(3)),
        above[nearest[:5]].mean(axis=0),
        mean(above, aligned.weights[:, None]),
        overall,
        np.log((count * overall + 0.25) / (count * (1 - overall) + 0.25)) / 3,
        mean(above, np.exp(-_LOCAL_SHARPNESS * (local - local.min(axis=0)))),
        np.clip(_trend_weights(aligned) @ (above - overall), -1, 1),
        np.copysign(np.log1p(np.abs(offset)), offset),
        mean((np.abs(inside - values) > 0.5).astype(np.float32)),
        *(departures[part][own] * np.sign(origins.scale) for part in (*PARTS_OF_VARIABLES, "side")),
        local[nearest[0]],
        np.full(len(own), before_lp),
    ]
    return np.where(known, features, 0).astype(np.float32)


def with_memory_features(graph: Graph, features: Singles) -> Graph:
    values = np.zeros((len(MEMORY_FEATURES), graph.edges.shape[1]), dtype=np.float32)
    values[:, graph.integers] = features
    table = FeatureTable((*graph.variables.names, *MEMORY_FEATURES), np.vstack([graph.variables.values, values]))
    return replace(graph, variables=table)


def _departures(aligned: AlignedMemory) -> dict[str, Floats]:
    """How far each variable's numbers, and the sides of its rows, are from their past means."""
    matrix, departures = aligned.problem.rows.matrix, {}
    for part, (places, changes) in aligned.departures.items():
        departures[part] = np.zeros(matrix.shape[part in PARTS_OF_VARIABLES])
        departures[part][places] = changes.mean(axis=0)
    signs = matrix.sign().T
    sides = signs @ (departures["lhs"] + departures["rhs"]) / np.maximum(abs(signs).sum(axis=1), 1) ** 0.5
    return departures | {"side": np.clip(sides, -4, 4) / 2}


def _local_distances(aligned: AlignedMemory) -> Singles:
    """For each past instance and variable, how much differs around it: its own numbers, its rows, its neighbours."""
    pattern = aligned.problem.rows.matrix.astype(bool).astype(np.float32)
    of_variables = np.zeros((pattern.shape[1], len(aligned.solutions)), dtype=np.float32)
    of_rows = np.zeros((pattern.shape[0], len(aligned.solutions)), dtype=np.float32)
    for part, (places, changes) in aligned.departures.items():
        (of_rows if part in PARTS_OF_ROWS else of_variables)[places] += np.abs(changes.T)
    of_rows += _averaging(pattern) @ of_variables
    distances: Singles = (of_variables + _averaging(pattern.T) @ of_rows).T
    distances /= np.maximum(distances.mean(axis=0), 1e-6)
    return distances


def _averaging(pattern: sparse.sparray) -> sparse.sparray:
    return sparse.diags_array(1 / np.maximum(pattern.sum(axis=1), 1)) @ pattern


def _trend_weights(aligned: AlignedMemory) -> Floats:
    """Ridge regression of the solutions on the profiles, as weights on the past instances."""
    count = len(aligned.solutions)
    gram, towards_today = np.zeros((count, count)), np.zeros(count)
    for _, changes in aligned.departures.values():
        today = changes.mean(axis=0)
        past = today - changes
        scale = max(float(np.square(past).sum()) / count, 1e-9)
        gram += past @ past.T / scale
        towards_today += past @ today / scale
    return np.linalg.solve(gram + _RIDGE * np.eye(count), towards_today).astype(np.float64)
