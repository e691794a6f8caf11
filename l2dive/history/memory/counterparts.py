"""Finding the past counterpart of each of a model's variables and rows: by its name, its pattern or its place."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from l2dive.history.memory.memory import Case, Memory
from l2dive.history.memory.name_patterns import or_by_place, pair
from l2dive.scip.lp import Indices
from l2dive.scip.names import portable
from l2dive.scip.original import Problem

# A lower share lets a model that has changed more use its past, and takes more strangers for kin.
_LEAST_OVERLAP = 0.5
MOST_TRIED = 4
"""The past instances with which new names are compared. More serve more dated families, and delay a stranger."""


@dataclass(frozen=True)
class Counterparts:
    memory: Memory
    model: Problem | Case
    variables: Indices
    """For each of the model's variables, its column in the memory, or -1."""
    instance: int
    """The past instance with whose names the model's were paired."""
    follows_place: bool

    @classmethod
    def of(cls, memory: Memory, model: Problem | Case, follows_place: bool | None = None) -> "Counterparts | None":
        """None for a stranger: under half of its integer variables have a counterpart in any one past instance.

        `follows_place` says how to pair a rolling window. By default, it is as the memory has learned.
        """
        follows_place = memory.place_lead > 0 if follows_place is None else follows_place
        if len(memory.names) < _LEAST_OVERLAP * np.count_nonzero(model.is_integer):
            return None
        exact = memory.find(model.names)
        overlaps = _overlaps(memory, model, exact)
        order = np.argsort(overlaps, kind="stable")[::-1].tolist()
        if (exact < 0).any():
            names = portable(model.names)
            for instance, columns in itertools.islice(_layouts(memory, model, order), MOST_TRIED):
                past = [memory.names[column] for column in columns.tolist()]
                found = pair(names, past, follows_place)
                if (found < 0).any() and _has_same_shape(memory, model, instance, columns):
                    found = or_by_place(found, names, past)
                counterparts = cls(memory, model, _completed(found, columns, exact), instance, follows_place)
                if len(counterparts.kin):
                    return counterparts
        return cls(memory, model, exact, order[0], False) if order and overlaps.max() >= _LEAST_OVERLAP else None

    @functools.cached_property
    def kin(self) -> Indices:
        """The past instances to which the model is no stranger."""
        return np.flatnonzero(_overlaps(self.memory, self.model, self.variables) >= _LEAST_OVERLAP)

    @functools.cached_property
    def rows(self) -> Indices:
        """Like `variables`."""
        exact = self.memory.find_rows(self.model.row_names)
        if (exact >= 0).all():
            return exact
        rows = self.memory.rows_of(self.instance)
        names = portable(self.model.row_names)
        past = [self.memory.row_names[row] for row in rows.tolist()]
        return _completed(or_by_place(pair(names, past, self.follows_place), names, past), rows, exact)


def families_in(memory: Memory) -> list[set[str]]:
    """The sources of its instances, in groups that are strangers to each other. The latest group comes first."""
    present = (~np.isnan(memory.solutions) & memory.is_integer).astype(np.float32)
    sizes = present.sum(axis=1)
    is_kin = present @ present.T >= _LEAST_OVERLAP * np.maximum.outer(sizes, sizes)
    labels = np.arange(len(memory))
    for kin in is_kin:  # Each group ends up with the number of its latest instance.
        is_joined = np.isin(labels, labels[kin])
        labels[is_joined] = labels[is_joined].max()
    return [set(itertools.compress(memory.sources, labels == label)) for label in np.unique(labels)[::-1]]


def _overlaps(memory: Memory, model: Problem | Case, places: Indices) -> NDArray[np.float64]:
    """For each past instance, the integer variables that it shares, as a share of the larger number of them."""
    shared = np.zeros(len(memory.names), dtype=bool)
    shared[places[(places >= 0) & model.is_integer]] = True
    present = ~np.isnan(memory.solutions) & memory.is_integer
    larger = np.maximum(present.sum(axis=1), max(int(np.count_nonzero(model.is_integer)), 1))
    overlaps: NDArray[np.float64] = (present & shared).sum(axis=1) / larger
    return overlaps


def _layouts(memory: Memory, model: Problem | Case, instances: Sequence[int]) -> Iterator[tuple[int, Indices]]:
    """Instances of about the model's size, each with other columns than those before it, and these columns."""
    seen = set()
    own = int(np.count_nonzero(model.is_integer))
    for instance in instances:
        is_present = ~np.isnan(memory.solutions[instance])
        past = int(np.count_nonzero(is_present & memory.is_integer))
        if min(own, past) >= _LEAST_OVERLAP * max(own, past) and (key := is_present.tobytes()) not in seen:
            seen.add(key)
            yield instance, np.flatnonzero(is_present)


def _has_same_shape(memory: Memory, model: Problem | Case, instance: int, columns: Indices) -> bool:
    has_same_types = np.array_equal(model.is_integer, memory.is_integer[columns])
    return has_same_types and len(model.row_names) == len(memory.rows_of(instance))


def _completed(found: Indices, chosen: Indices, exact: Indices) -> Indices:
    """As places in the memory. A name that this instance lacks keeps its namesake in the others."""
    return np.where(found >= 0, np.append(chosen, -1)[found], np.where(np.isin(exact, chosen), -1, exact))
