"""The arrays of a plain MPS file, several times sooner than from a SCIP model of it.

Most of a file is its matrix, which is read here. SCIP still decides the types, bounds and order of the variables, from
a file with nothing else in it. In a family that file is mostly the same as the last one, and is then not read again.
"""

import functools
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.errors import InstanceError
from l2dive.io.formats import clean_copy
from l2dive.io.numbers import INFINITY
from l2dive.io.reader import parse
from l2dive.io.source import Source
from l2dive.io.text import decode
from l2dive.io.words import Lines
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem, Rows

_SECTIONS = ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
_WITHOUT_VALUE = ("BV", "FR", "MI", "PL")
_MARKER, _MARKS = "'MARKER'", ("'INTEND'", "'INTORG'")
_TINY = 1e-8  # SCIP takes numbers somewhat below this for zero.
_NO_PATH = Path("plain.mps")


def plain_problem(data: bytes) -> Problem | None:
    """What `Problem(read_model(...))` has. None for an unusual file, which only that can read or refuse."""
    try:
        return _read(data)
    except (InstanceError, ValueError):
        return None


def _read(data: bytes) -> Problem:
    start = data.index(b"\nROWS") + 1
    lines = Lines.of(np.frombuffer(data, np.uint8, offset=start))
    sections, words = _sections(lines), lines.words
    kinds, rows = words[sections["ROWS"].of_sizes(2).field(0)], sections["ROWS"].field(1)
    (objective,) = np.flatnonzero(kinds == "N")
    _require(set(kinds) <= set("NLGE"))
    sign = _sign(decode(data[:start], _NO_PATH), words[rows[objective]])

    entries, is_marked = _without_markers(sections["COLUMNS"].of_sizes(3, 5))
    is_first = np.diff(entries.field(0), prepend=-1) != 0
    columns, column_of_line = entries.field(0)[is_first], np.cumsum(is_first, dtype=np.int32) - 1
    _require(len(columns) > 0 and np.array_equal(is_marked, is_marked[is_first][column_of_line]))
    order, lower, upper, is_integer = _variables(_file_of_variables(is_marked[is_first], columns, sections["BOUNDS"]))

    line, row, values = _pairs(entries, rows)
    place = np.argsort(order).astype(np.int32)[column_of_line[line]]
    matrix = sparse.csr_array((values, (row, place)), shape=(len(rows), len(columns)))
    _require(matrix.nnz == len(values))
    matrix.eliminate_zeros()
    lhs, rhs = _sides(kinds, rows, sections["RHS"], sections["RANGES"])
    kept, cost = kinds != "N", sign * matrix[[objective]].toarray()[0]
    names, row_names = words[columns[order]].tolist(), words[rows[kept]].tolist()
    return Problem.of_arrays(names, cost, lower, upper, is_integer, row_names, Rows(matrix[kept], lhs[kept], rhs[kept]))


def _sections(lines: Lines) -> dict[str, Lines]:
    """The lines of each. They must come in the usual order."""
    heads = lines.at_margin.tolist()
    names = lines.words[lines[heads].of_sizes(1).field(0)].tolist()
    _require(names == [name for name in _SECTIONS if name in names] and names[:2] == ["ROWS", "COLUMNS"])
    _require(names[-1] == "ENDATA")
    found = {name: lines[head + 1 : end] for name, head, end in zip(names, heads, heads[1:], strict=False)}
    return dict.fromkeys(_SECTIONS, lines[:0]) | found


def _sign(head: str, objective: str) -> float:
    """Of the costs in a minimisation. The head must hold nothing but the title and the sense."""
    copy, bare = (clean_copy(Source(f"{text}ROWS\n N {objective}\nENDATA\n", _NO_PATH)) for text in (head, ""))
    (first, *others), (_, *expected) = ([text for _, text in own.pieces] for own in (copy, bare))
    _require(others == expected and "ENDATA" not in head.upper())
    return -1.0 if "OBJSENSE\n MAX\n" in first else 1.0


def _without_markers(lines: Lines) -> tuple[Lines, NDArray[np.bool_]]:
    """The other lines, and whether each stands between the markers of integer columns."""
    is_marker = lines.field(1) == lines.number_of(_MARKER)
    marks = lines.words[lines[is_marker].of_sizes(3).field(2)]
    _require(set(marks) <= set(_MARKS))
    is_marked = np.append(False, marks == _MARKS[True])[np.cumsum(is_marker)]
    return lines[~is_marker], is_marked[~is_marker]


def _pairs(lines: Lines, rows: NDArray[np.int32]) -> tuple[Indices, NDArray[np.int32], Floats]:
    """The line, the row and the value of each entry. A line has one or two."""
    longer = np.flatnonzero(lines.of_sizes(3, 5).sizes == 5)
    names, values = (np.append(lines.field(place), lines[longer].field(place + 2)) for place in (1, 2))
    sizes = np.abs(numbers := lines.values_of(values))
    _require(bool((sizes < INFINITY / 2).all() and ((sizes > _TINY) | (sizes == 0)).all()))
    return np.append(np.arange(len(lines)), longer), lines.places_in(rows, names), numbers


def _sides(kinds: NDArray[np.object_], rows: NDArray[np.int32], sides: Lines, ranges: Lines) -> tuple[Floats, Floats]:
    side, width = np.zeros(len(rows)), np.full(len(rows), np.nan)
    for lines, target in ((sides, side), (ranges, width)):
        _, row, values = _pairs(lines, rows)
        _require(len(np.unique(lines.field(0))) <= 1 and np.bincount(row, minlength=1).max() <= 1)
        target[row] = values
    _require(bool(np.isnan(width[kinds == "N"]).all()))
    reach = np.where(np.isnan(width), np.inf, np.abs(width))
    goes_down, goes_up = (
        (kinds == "L") | ((kinds == "E") & (width < 0)),
        (kinds == "G") | ((kinds == "E") & (width > 0)),
    )
    return np.where(goes_down, side - reach, side), np.where(goes_up, side + reach, side)


def _file_of_variables(is_marked: NDArray[np.bool_], columns: NDArray[np.int32], bounds: Lines) -> str:
    """Its columns are named by their places, so that it does not change with their names."""
    lines, words = [f" x{place} cost 0\n" for place in range(len(columns))], bounds.words
    for place in np.flatnonzero(np.diff(is_marked, prepend=False)).tolist():
        lines[place] = f" marker {_MARKER} {_MARKS[int(is_marked[place])]}\n{lines[place]}"
    kinds, has_value = words[bounds.of_sizes(3, 4).field(0)], bounds.sizes == 4
    _require(len(np.unique(bounds.field(1))) <= 1 and set(kinds[~has_value]) <= set(_WITHOUT_VALUE))
    values = np.full(len(bounds), "", dtype=object)
    values[has_value] = words[bounds[has_value].field(3)]
    places = bounds.places_in(columns, bounds.field(2)).tolist()
    of_bounds = "".join(f" {kind} bound x{at} {value}\n" for kind, at, value in zip(kinds, places, values, strict=True))
    return f"NAME\nROWS\n N cost\nCOLUMNS\n{''.join(lines)}RHS\nBOUNDS\n{of_bounds}ENDATA\n"


@functools.lru_cache(maxsize=1)
def _variables(text: str) -> tuple[Indices, Floats, Floats, NDArray[np.bool_]]:
    """In SCIP's order: their places in the file, their bounds, and which are integer."""
    model = parse(clean_copy(Source(text, _NO_PATH)))
    problem = Problem(model)
    return np.array([int(name[1:]) for name in problem.names]), problem.lower, problem.upper, problem.is_integer


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError("not a plain MPS file")
