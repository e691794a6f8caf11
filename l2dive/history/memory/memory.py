"""Past solutions by variable name, and what is needed to tell which past instances are nearest to today's."""

import itertools
import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.scip.files import portable
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem

Singles = NDArray[np.float32]

PARTS_OF_VARIABLES = ("cost", "lower", "upper")
PARTS = (*PARTS_OF_VARIABLES, "lhs", "rhs", "weight")
HASH_PREFIX = 12
"""This many hex digits of an instance's hash are kept, to tell when it is met again. Stored formats fix it."""
MAX_LOADED_BYTES = 1_000_000_000
"""More would admit larger memories, and let a small file from elsewhere take more of the user's RAM."""
# Stands for infinity in a profile. A larger one tells larger bounds apart, and drowns more of the other changes.
_FAR = 1e9


@dataclass(frozen=True)
class Case:
    """One solved instance."""

    names: Sequence[str]
    row_names: Sequence[str]
    is_integer: NDArray[np.bool_]
    solution: Floats
    profile: Mapping[str, Singles]
    source: str

    @classmethod
    def of(cls, problem: Problem, solution: Floats, content_hash: str) -> "Case":
        whole = np.where(problem.is_integer, np.rint(solution), solution)
        names, row_names = portable(problem.names), portable(problem.row_names)
        return cls(names, row_names, problem.is_integer, whole, profile_of(problem), content_hash[:HASH_PREFIX])


def profile_of(problem: Problem) -> dict[str, Singles]:
    """The numbers that tell instances apart. `weight`, the sum of a row's coefficients, stands for the matrix."""
    rows = problem.rows
    numbers = (problem.cost, problem.lower, problem.upper, rows.lhs, rows.rhs, rows.matrix.sum(axis=1))
    return {part: np.clip(values, -_FAR, _FAR).astype(np.float32) for part, values in zip(PARTS, numbers, strict=True)}


@dataclass(frozen=True, eq=False)
class Memory:
    """Each table has one row for each past instance, and NaN where it lacked that variable or constraint."""

    names: Sequence[str]
    row_names: Sequence[str]
    is_integer: NDArray[np.bool_]
    solutions: Floats
    varying: Mapping[str, Indices]
    """For each part of the profile, the variables or constraints whose number has ever changed."""
    profiles: Mapping[str, Singles]
    """Those numbers."""
    sources: Sequence[str]
    """The start of each instance's hash."""
    place_lead: float = 0.0
    """Above 0 if the solutions of rolling windows have agreed better by their place in the window than by name."""
    constants: Mapping[str, Singles] = field(default_factory=dict)
    """Each part in full, for the numbers that never changed. Only `cases` needs them, so a diver file has none."""

    @classmethod
    def of(cls, cases: Sequence[Case], place_lead: float = 0.0) -> "Memory":
        names, columns = _union([case.names for case in cases])
        row_names, rows = _union([case.row_names for case in cases])
        varying, profiles, constants = {}, {}, {}
        for part in PARTS:
            places, width = (columns, len(names)) if part in PARTS_OF_VARIABLES else (rows, len(row_names))
            table = _table([case.profile[part] for case in cases], places, width, np.float32)
            constants[part] = table[-1].copy()
            varying[part] = np.flatnonzero((table != table[-1]).any(axis=0))
            profiles[part] = table[:, varying[part]]
        is_integer = np.fmax.reduce(_table([case.is_integer for case in cases], columns, len(names), np.float32)) > 0
        solutions = _table([case.solution for case in cases], columns, len(names), np.float64)
        sources = [case.source for case in cases]
        return cls(names, row_names, is_integer, solutions, varying, profiles, sources, place_lead, constants)

    def __len__(self) -> int:
        return len(self.solutions)

    def cases(self) -> list[Case]:
        """The inverse of `of`."""
        cases = []
        for number, (solution, source) in enumerate(zip(self.solutions, self.sources, strict=True)):
            profile = {part: numbers.copy() for part, numbers in self.constants.items()}
            for part, numbers in profile.items():
                numbers[self.varying[part]] = self.profiles[part][number]
            columns = ~np.isnan(solution)
            rows = ~np.isnan(profile["weight"])
            profile = {part: own[columns if part in PARTS_OF_VARIABLES else rows] for part, own in profile.items()}
            names, row_names = _those(self.names, columns), _those(self.row_names, rows)
            cases.append(Case(names, row_names, self.is_integer[columns], solution[columns], profile, source))
        return cases

    def only(self, instances: Indices) -> "Memory":
        profiles = {part: table[instances] for part, table in self.profiles.items()}
        sources = [self.sources[instance] for instance in instances]
        return replace(self, solutions=self.solutions[instances], profiles=profiles, sources=sources)

    def without(self, content_hash: str) -> "Memory":
        """For judging on an instance that it may hold."""
        others = np.flatnonzero([not content_hash.startswith(source) for source in self.sources])
        return self if len(others) == len(self) else self.only(others)

    @property
    def size(self) -> int:
        """Bytes when loaded, names included."""
        tables: list[NDArray[Any]] = [self.solutions, *self.varying.values(), *self.profiles.values()]
        names = [*self.names, *self.row_names]
        return sum(table.nbytes for table in tables) + sum(map(len, names)) + 4 * len(names)

    def find(self, names: Sequence[str]) -> Indices:
        """The place of each variable, or -1."""
        return _find(names, self.names)

    def find_rows(self, names: Sequence[str]) -> Indices:
        return _find(names, self.row_names)

    def rows_of(self, instance: int) -> Indices:
        """The places of the rows that it had."""
        lacked = self.varying["weight"][np.isnan(self.profiles["weight"][instance])]
        return np.delete(np.arange(len(self.row_names)), lacked)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        solutions = sparse.csr_array(self.solutions)
        arrays = {
            "names": np.frombuffer(json.dumps([self.names, self.row_names, self.sources]).encode(), dtype=np.uint8),
            "is_integer": self.is_integer,
            **{f"solutions.{key}": getattr(solutions, key) for key in ("data", "indices", "indptr")},
            **{f"varying.{part}": places for part, places in self.varying.items()},
            **{f"profile.{part}": table for part, table in self.profiles.items()},
            **({"place_lead": np.array([self.place_lead])} if self.place_lead else {}),
        }
        return {name: np.ascontiguousarray(array) for name, array in arrays.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> "Memory":
        """Raises ValueError for arrays that do not fit each other, or that would unpack to `MAX_LOADED_BYTES`."""
        names, row_names, sources = _lists_of_names(arrays["names"])
        if (size := 8 * len(sources) * len(names)) > MAX_LOADED_BYTES:
            raise ValueError(
                f"its memory of {len(sources):,} solutions of {len(names):,} variables would take "
                f"{size / 1e6:,.0f} MB; the limit is {MAX_LOADED_BYTES / 1e6:,.0f} MB"
            )
        data, indices, starts = (arrays[f"solutions.{key}"] for key in ("data", "indices", "indptr"))
        solutions = sparse.csr_array((data, indices, starts), shape=(len(sources), len(names)))
        solutions.check_format()
        varying = {part: arrays[f"varying.{part}"] for part in PARTS}
        profiles = {part: arrays[f"profile.{part}"] for part in PARTS}
        fits = [
            data.dtype == np.float64,
            arrays["is_integer"].dtype == bool,
            arrays["is_integer"].shape == (len(names),),
        ]
        for part, places in varying.items():
            width = len(names if part in PARTS_OF_VARIABLES else row_names)
            is_list = places.dtype.kind == "i" and places.ndim == 1
            fits.append(is_list and bool(((places >= 0) & (places < width)).all()))
            fits.append(profiles[part].dtype.kind == "f" and profiles[part].shape == (len(sources), places.size))
        if not all(fits):
            raise ValueError("the tables of its memory do not fit each other")
        lead = float(arrays["place_lead"].item()) if "place_lead" in arrays else 0.0
        try:
            return cls(names, row_names, arrays["is_integer"], solutions.toarray(), varying, profiles, sources, lead)
        except MemoryError:
            raise ValueError(f"its memory would take {size / 1e6:,.0f} MB, which is more than is free") from None


def _lists_of_names(text: NDArray[Any]) -> list[list[str]]:
    try:
        lists: list[list[str]] = json.loads(text.tobytes())
    except RecursionError:
        lists = []
    if not lists or not all(isinstance(names, list) and set(map(type, names)) <= {str} for names in lists):
        raise ValueError("the names of its memory are damaged")
    return lists


def places_among(names: Sequence[str], known: Sequence[str]) -> Indices:
    """The place of each name, or -1."""
    if names == known:
        return np.arange(len(names))
    place_of = dict(zip(known, itertools.count()))
    return np.fromiter(map(place_of.get, names, itertools.repeat(-1)), np.intp, len(names))


def _find(names: Sequence[str], known: Sequence[str]) -> Indices:
    """A name that no file can hold is known by its portable form, and in an early diver file as it is."""
    places = places_among(names, known)
    if names == known or (fit := portable(names)) is names:
        return places
    by_fit_name = places_among(fit, known)
    return np.where(by_fit_name >= 0, by_fit_name, places)


def _union(lists: Sequence[Sequence[str]]) -> tuple[list[str], list[Indices]]:
    """All names, and the places of each list's among them."""
    place_of = defaultdict[str, int](itertools.count().__next__)
    places: list[Indices] = []
    for names, equal_lists in itertools.groupby(lists):
        places += [np.fromiter(map(place_of.__getitem__, names), np.intp, len(names))] * len(list(equal_lists))
    return list(place_of), places


def _those(names: Sequence[str], chosen: NDArray[np.bool_]) -> Sequence[str]:
    return names if chosen.all() else list(itertools.compress(names, chosen))


def _table(rows: Sequence[NDArray[Any]], places: Sequence[Indices], width: int, kind: type) -> NDArray[Any]:
    table: NDArray[Any] = np.full((len(rows), width), np.nan, dtype=kind)
    for target, row, place in zip(table, rows, places, strict=True):
        target[place] = row
    return table
