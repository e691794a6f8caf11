"""Features from a user's own folder. Each goes by the dotted name of its class."""

import abc
import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from l2dive.data.graph.bipartite import FeatureTable, Graph
from l2dive.errors import ConfigError
from l2dive.own_code import blamed_on, imported_class, module_of
from l2dive.scip.lp import Lp
from l2dive.threads import one_blas_thread

VARIABLES_KEY = "model.extra_variable_features"
ROWS_KEY = "model.extra_row_features"


class Feature(abc.ABC):
    """One more input of the network. It is made without arguments, once for each LP."""

    @abc.abstractmethod
    def values(self, lp: Lp) -> ArrayLike:
        """One finite number for each column of the LP, or for each row."""


def is_own(name: str) -> bool:
    return bool(module_of(name))


@dataclass(frozen=True)
class OwnFeatures:
    of_variables: tuple[str, ...] = ()
    of_rows: tuple[str, ...] = ()

    @property
    def by_key(self) -> dict[str, tuple[str, ...]]:
        return {VARIABLES_KEY: self.of_variables, ROWS_KEY: self.of_rows}

    def check(self) -> None:
        for key, names in self.by_key.items():
            for name in names:
                _feature_class(name, key)

    def added_to(self, graph: Graph) -> Graph:
        variables = _extended(graph.variables, self.of_variables, graph.lp, VARIABLES_KEY)
        return replace(graph, variables=variables, rows=_extended(graph.rows, self.of_rows, graph.lp, ROWS_KEY))


def _extended(table: FeatureTable, names: Sequence[str], lp: Lp | None, key: str) -> FeatureTable:
    missing = [name for name in names if name not in table.names]
    if not missing:
        return table
    assert lp is not None, "a stored graph holds the features that it was built for"
    added = [_values(name, lp, table.values.shape[1], key) for name in missing]
    return FeatureTable((*table.names, *missing), np.vstack([table.values, *added]))


def _values(name: str, lp: Lp, count: int, key: str) -> NDArray[np.float32]:
    feature = _feature_class(name, key)
    with blamed_on(name, key), one_blas_thread():
        # A copy, as the searches go on to use this LP.
        values = np.asarray(feature().values(copy.deepcopy(lp)), dtype=np.float32)
    if values.shape != (count,):
        node = "column" if key == VARIABLES_KEY else "row"
        raise ConfigError(f"{key}: '{name}' must give a number for each {node}, {count} here, not shape {values.shape}")
    if not np.isfinite(values).all():
        raise ConfigError(f"{key}: '{name}' gives numbers that are not finite; bounds and sides can be infinite")
    return values


def _feature_class(name: str, key: str) -> type[Feature]:
    found = imported_class(name)
    if found is None or not issubclass(found, Feature):
        raise ConfigError(f"{key}: '{name}' is not a subclass of l2dive.Feature")
    return found
