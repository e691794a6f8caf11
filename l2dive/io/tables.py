"""Tables of names and numbers: the `.sol` files of Gurobi and SCIP, and what spreadsheets and scripts save."""

import csv
import itertools
import math
import re
from collections.abc import Iterable, Set
from pathlib import Path
from typing import NamedTuple

from l2dive.errors import InstanceError
from l2dive.io.numbers import is_number, parse_number
from l2dive.io.text import quoted

_REMARK = re.compile(
    r"#|sep=|=obj=|log started|all other variables"
    r"|(?:(?:solution |model )?status|obj(?:ective|val)?(?:_value)?|total|sum)(?=[ :=]|$)",
    re.IGNORECASE,
)
_VALUE_HEADINGS = ("value", "values", "val", "x", "solution", "solution value", "final value", "level", "primal")
_TRUTH = {"true": "1", "false": "0"}
_WITH_COMMA = re.compile(r"[+-]?[0-9]*+,[0-9]++(?:[eE][+-]?[0-9]++)?")
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[ ',.])[0-9]{3}(?:\1[0-9]{3})*+(?:(?!\1)[.,][0-9]++)?")


class Entry(NamedTuple):
    place: str
    name: str
    value: str


class _Row(NamedTuple):
    place: str
    cells: list[str]


def values_by_name(entries: Iterable[Entry], names: Set[str], path: Path) -> dict[str, float]:
    values: dict[str, float] = {}
    for place, word, number in entries:
        name = _known_name(word, names)
        if name is None:
            raise InstanceError(f"{path}: {place}: the instance has no variable {quoted(word)}")
        value = parse_number(number) if is_number(number) else math.nan
        if not math.isfinite(value):
            cause = f"a finite number is expected for {quoted(name)}, not {quoted(number)}"
            raise InstanceError(f"{path}: {place}: {cause}")
        if values.setdefault(name, value) != value:
            raise InstanceError(f"{path}: {place}: a second value for {quoted(name)}")
    return values


def table_entries(text: str, names: Set[str], path: Path) -> list[Entry]:
    """The names that are expected show where the table begins, and which of its columns holds them."""
    lines = text.split("\n")
    # The delimiter is the one that sets the names apart. `csv.Sniffer` fails on titles and on names such as x[1,2].
    delimiters = [delimiter for delimiter in "\t;,|" if delimiter in text] + [" "]
    fitting = (d for line in lines for d in delimiters if _is_entry(_cells(line, d, names), names))
    delimiter = max(delimiters, key=list(itertools.islice(fitting, 100)).count)
    rows = [_Row(f"line {number}", _cells(line, delimiter, names)) for number, line in enumerate(lines, start=1)]
    rows = [row for row in rows if any(row.cells) and not _is_remark(row.cells, names)]
    if not rows:
        return []
    return _with_decimal_points(_entries_across(rows, names) or _entries_down(rows, names, delimiter, path), path)


def _known_name(word: str, names: Set[str]) -> str | None:
    """Blanks in the names of a fixed MPS file have become `_`."""
    name = word if word in names else word.replace(" ", "_")
    return name if name in names else None


def _cells(line: str, delimiter: str, names: Set[str]) -> list[str]:
    if delimiter == " ":
        return [word if word in names else word.strip('"') for word in line.split() if word != "="]
    name, _, value = line.rpartition(delimiter)
    if name.strip() in names:  # Scripts write x[1,2] without quotes.
        return [name.strip(), value.strip().strip('"')]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _is_value(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _TRUTH or bool(_WITH_COMMA.fullmatch(cell) or _GROUPED.fullmatch(cell))


def _is_entry(cells: list[str], names: Set[str]) -> bool:
    return len(cells) > 1 and any(_known_name(cell, names) for cell in cells) and any(map(_is_value, cells))


def _is_remark(cells: list[str], names: Set[str]) -> bool:
    filled = list(filter(None, cells))
    if not _REMARK.match(" ".join(filled)):
        return False
    return filled[0] not in names or (len(filled) > 1 and not _is_value(filled[1]))


def _is_heading(cells: list[str], names: Set[str]) -> bool:
    """Or a title. Not an entry of another instance, nor one of this instance with a bad value."""
    filled = list(filter(None, cells))
    if filled[0] in names:
        return any(cell.lower() in _VALUE_HEADINGS for cell in cells[1:])
    is_entry = len(filled) > 1 and any(map(_is_value, filled[:2]))
    return not is_entry or filled == ["0", "1"]  # As pandas heads columns that have no names.


def _entries_across(rows: list[_Row], names: Set[str]) -> list[Entry]:
    """One row of names above one row of values."""
    above = rows[-2].cells if len(rows) > 1 else []
    place, below = rows[-1]
    holds_names = sum(cell in names for cell in above) > 1 and not any(map(_is_value, above))
    if not holds_names or len(below) != len(above) or not names.isdisjoint(below):
        return []
    return [Entry(place, name, value) for name, value in zip(above, below, strict=True) if name]


def _entries_down(rows: list[_Row], names: Set[str], delimiter: str, path: Path) -> list[Entry]:
    first = next((k for k, row in enumerate(rows) if _is_entry(row.cells, names)), len(rows))
    # Up to the last line without a number, it is title and headings. What follows must be entries.
    start = next((k + 1 for k in reversed(range(first)) if _is_heading(rows[k].cells, names)), 0)
    if start == len(rows):
        raise InstanceError(f"{path}: no line has a name and its value")
    headings = rows[start - 1].cells if start else []
    name_at, value_at = _columns(rows[min(first, len(rows) - 1)], headings, names, delimiter, path)
    last = max(name_at, value_at)
    width = len(headings) if len(headings) > last else len(rows[start].cells)
    entries = []
    for place, cells in rows[start:]:
        if cells == headings:
            continue
        if delimiter == "," and any(cells[width:]):
            raise InstanceError(f"{path}: {place}: more cells than above; write a decimal point, not a comma")
        padded = cells + [""] * last
        entries.append(Entry(place, padded[name_at], padded[value_at]))
    return entries


def _columns(row: _Row, headings: list[str], names: Set[str], delimiter: str, path: Path) -> tuple[int, int]:
    """Of the names and of the values, told from one entry."""
    filled = [k for k, cell in enumerate(row.cells) if cell]
    name_at = next((k for k in filled if _known_name(row.cells[k], names)), filled[0])
    if delimiter == " " and len(headings) != len(row.cells):  # Headings of several words mark no column.
        return name_at, name_at + 1
    for heading in _VALUE_HEADINGS:
        for k, cell in enumerate(headings):
            if cell.lower() == heading and k != name_at:
                return name_at, k
    numeric = [k for k in filled if k != name_at and _is_value(row.cells[k])]
    candidates = [k for k in numeric if k > name_at] or numeric or [name_at + 1]
    if len(candidates) > 1:
        raise InstanceError(f"{path}: {row.place}: several numbers; put the heading 'value' above the right one")
    return name_at, candidates[0]


def _with_decimal_points(entries: list[Entry], path: Path) -> list[Entry]:
    """`1,000` alone can be one or a thousand. The file's other numbers must tell."""
    marks = {"."}
    if with_comma := next((entry for entry in entries if "," in entry.value), None):
        marks = {mark for mark in ",." for entry in entries if _shows_decimal_mark(entry.value, mark)}
        if len(marks) != 1:
            cause = f"the comma in {quoted(with_comma.value)} is ambiguous"
            raise InstanceError(
                f"{path}: {with_comma.place}: {cause}; write a decimal point and no thousands separator"
            )
    (mark,) = marks
    return [Entry(place, name, _plain_number(value, mark)) for place, name, value in entries]


def _shows_decimal_mark(value: str, mark: str) -> bool:
    grouped = _GROUPED.fullmatch(value)
    return value.count(mark) == 1 and not (grouped and grouped["mark"] == mark)


def _plain_number(value: str, decimal_mark: str) -> str:
    if (grouped := _GROUPED.fullmatch(value)) and grouped["mark"] != decimal_mark:
        value = value.replace(grouped["mark"], "")
    return value.replace(decimal_mark, ".") if _WITH_COMMA.fullmatch(value) else _TRUTH.get(value.lower(), value)
