"""The forward passes of l2dive.learning in NumPy, so that a solve needs no torch. A test holds the two equal."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.data.graph.architecture import LARGEST_SCORE, NORM_EPSILON, Architecture
from l2dive.data.graph.bipartite import Graph
from l2dive.data.graph.edge_sums import EdgeSums
from l2dive.threads import one_blas_thread, thread_pools

Array = NDArray[np.float32]


class Network:
    def __init__(self, architecture: Architecture, weights: Mapping[str, Array]) -> None:
        self._architecture = architecture
        self._weights = {name: np.ascontiguousarray(array.T, dtype=np.float32) for name, array in weights.items()}
        thread_pools()

    def logits(self, graph: Graph) -> Array:
        """One row for each integer variable, one column for each bit."""
        variables = graph.variables.select(self._architecture.variable_features)
        rows = graph.rows.select(self._architecture.row_features)
        forward = self._paper if self._architecture.kind == "paper" else self._residual
        with one_blas_thread():
            return self._mlp("head", forward(variables, rows, graph.edges)[graph.integers])

    def _residual(self, variables: Array, rows: Array, edges: sparse.csr_array) -> Array:
        if self._architecture.scales_inputs:
            variables = self._standardised("variable_scores", variables)
            rows = self._standardised("row_scores", rows)
        variables = _normalised(self._mlp("variable_embedding", variables))
        rows = _normalised(self._mlp("row_embedding", rows))
        of_rows = _neighbourhood(edges)
        of_variables = _neighbourhood(edges.T.tocsr())
        for layer in range(self._architecture.rounds):
            rows = self._node_convolution(f"to_rows.{layer}", variables, rows, of_rows)
            variables = self._node_convolution(f"to_variables.{layer}", rows, variables, of_variables)
        return variables

    def _standardised(self, name: str, nodes: Array) -> Array:
        scores = (nodes - self._weights[f"{name}.mean"]) / self._weights[f"{name}.deviation"]
        return np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE, out=scores)

    def _node_convolution(self, name: str, sources: Array, targets: Array, neighbourhood: sparse.csr_array) -> Array:
        messages = _relu(self._linear(f"{name}.message", sources)).reshape(-1, self._architecture.width)
        hidden = self._linear(f"{name}.own", targets)
        hidden += self._linear(f"{name}.gathered", neighbourhood @ messages)
        updated = self._linear(f"{name}.output", _relu(hidden))
        updated += targets
        return _normalised(updated)

    def _paper(self, variables: Array, rows: Array, edges: sparse.csr_array) -> Array:
        variables = self._mlp("variable_embedding", self._batch_norm("variable_norm", variables))
        rows = self._mlp("row_embedding", self._batch_norm("row_norm", rows))
        for layer in range(self._architecture.rounds):
            rows = self._edge_convolution(f"to_rows.{layer}", variables, rows, edges)
            variables = self._edge_convolution(f"to_variables.{layer}", rows, variables, edges.T.tocsr())
        return variables

    def _edge_convolution(self, name: str, sources: Array, targets: Array, edges: sparse.csr_array) -> Array:
        degree = np.diff(edges.indptr)
        terms = self._linear(f"{name}.source", sources), self._linear(f"{name}.target", targets)
        ends = edges.indices, np.repeat(np.arange(len(targets)), degree)
        hidden = EdgeSums(*terms, self._weights[f"{name}.edge.weight"][0], ends, edges.data).sums()
        # The last layer of the message is linear, so it can follow the sum.
        summed = hidden @ self._weights[f"{name}.output.weight"]
        summed += degree[:, None].astype(np.float32) * self._weights[f"{name}.output.bias"]
        summed = self._affine(f"{name}.norm", _normalised(summed))
        return self._mlp(f"{name}.combine", np.hstack([targets, summed]))

    def _batch_norm(self, name: str, nodes: Array) -> Array:
        mean, variance = self._weights[f"{name}.running_mean"], self._weights[f"{name}.running_var"]
        return self._affine(name, (nodes - mean) / np.sqrt(variance + np.float32(NORM_EPSILON)))

    def _affine(self, name: str, nodes: Array) -> Array:
        return nodes * self._weights[f"{name}.weight"] + self._weights[f"{name}.bias"]

    def _mlp(self, name: str, nodes: Array) -> Array:
        return self._linear(f"{name}.2", _relu(self._linear(f"{name}.0", nodes)))

    def _linear(self, name: str, nodes: Array) -> Array:
        result: Array = nodes @ self._weights[f"{name}.weight"]
        if (bias := self._weights.get(f"{name}.bias")) is not None:
            result += bias
        return result


def _neighbourhood(edges: sparse.csr_array) -> sparse.csr_array:
    """Each source has two messages. An edge takes that of its sign, with the weight sqrt(|coefficient| / degree)."""
    degree = np.diff(edges.indptr)
    weight = np.sqrt(np.abs(edges.data) / np.repeat(degree.astype(np.float32), degree))
    message = 2 * edges.indices + (edges.data < 0)
    return sparse.csr_array((weight, message, edges.indptr), shape=(edges.shape[0], 2 * edges.shape[1]))


def _relu(nodes: Array) -> Array:
    np.maximum(nodes, 0, out=nodes)
    return nodes


def _normalised(nodes: Array) -> Array:
    """Layer normalisation in place. A matrix product takes the mean of short rows quicker than `mean` does."""
    average = np.full(nodes.shape[1], 1 / nodes.shape[1], dtype=np.float32)
    nodes -= (nodes @ average)[:, None]
    nodes *= ((np.square(nodes) @ average + NORM_EPSILON) ** -0.5)[:, None]
    return nodes
