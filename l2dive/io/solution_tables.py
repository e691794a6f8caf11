"""Tables of names and values: the `.sol` files of Gurobi and SCIP, and what spreadsheets and scripts save."""

import csv
import re
from collections.abc import Set
from pathlib import Path
from typing import NamedTuple

from l2dive.errors import InstanceError
from l2dive.io.numbers import is_number
from l2dive.io.source import quoted

_DELIMITERS = ("\t", ";", ",", "|", " ")
_REMARK = re.compile(
    r"#|sep=|=obj=|log started|all other variables"
    r"|(?:(?:solution |model )?status|obj(?:ective|val)?(?:_value)?|total|sum)(?=[ :=]|$)",
    re.IGNORECASE,
)
_VALUE_HEADINGS = ("value", "values", "val", "x", "solution", "solution value", "final value", "level", "primal")
_GROUPED_BY_BLANKS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?:[ '][0-9]{3})++(?:[.,][0-9]++)?")
_TRUTH = {"true": "1", "false": "0"}
_WITH_COMMA = re.compile(r"[+-]?[0-9]*+,[0-9]++(?:[eE][+-]?[0-9]++)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:\{mark}[0-9]{{3}})++(?:\{other}[0-9]++)?")
    for mark, other in (",.", ".,")
}


class Entry(NamedTuple):
    place: str
    name: str
    value: str


class _Row(NamedTuple):
    place: str
    cells: list[str]


def known_name(word: str, names: Set[str]) -> str | None:
    """Blanks in the names of a fixed MPS file have become `_`."""
    return next((name for name in (word, word.replace(" ", "_")) if name in names), None)


def table_entries(text: str, names: Set[str], path: Path) -> list[Entry]:
    lines = [(f"line {number}", line) for number, line in enumerate(text.split("\n"), start=1) if line.strip()]
    delimiter = _delimiter([line for _, line in lines], names)
    rows = [_Row(place, _cells(line, delimiter, names)) for place, line in lines]
    rows = [row for row in rows if any(row.cells) and not _is_remark(row.cells, names)]
    if across := _entries_across(rows, names):
        return _with_decimal_points(across, path)
    first = next((k for k, row in enumerate(rows) if _is_entry(row.cells, names)), len(rows))
    # Up to the last line without a number, it is title and headings. What follows must be the instance's.
    start = next((k + 1 for k in reversed(range(first)) if _is_heading(rows[k].cells, names)), 0)
    if not rows:
        return []
    if start == len(rows):
        raise InstanceError(f"{path}: no solution in this file; no line has a variable's name and its value")
    headings = rows[start - 1].cells if start else []
    name_at, value_at = _columns(rows[min(first, len(rows) - 1)], headings, names, delimiter, path)
    width = len(headings) if len(headings) > max(name_at, value_at) else len(rows[start].cells)
    entries = []
    for place, cells in rows[start:]:
        if cells != headings:
            if delimiter == "," and any(cells[width:]):
                raise InstanceError(f"{path}: {place}: more cells than above; write a decimal point, not a comma")
            name, value = (cells[k] if k < len(cells) else "" for k in (name_at, value_at))
            entries.append(Entry(place, name, value))
    return _with_decimal_points(entries, path)


def _delimiter(lines: list[str], names: Set[str]) -> str:
    """The one that makes the most entries of the first lines."""
    sample = [line for line in lines if not line.startswith("#")][:200]

    def entries(delimiter: str) -> tuple[int, int, int]:
        rows = [_cells(line, delimiter, names) for line in sample]
        known = sum(cell in names for cells in rows for cell in cells)
        return sum(_is_entry(cells, names) for cells in rows), known, sum(any(map(_is_value, cells)) for cells in rows)

    return max(_DELIMITERS, key=entries)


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
    patterns = (_WITH_COMMA, _GROUPED_BY_BLANKS, *_GROUPED.values())
    return is_number(cell) or cell.lower() in _TRUTH or any(pattern.fullmatch(cell) for pattern in patterns)


def _is_entry(cells: list[str], names: Set[str]) -> bool:
    return len(cells) > 1 and any(known_name(cell, names) for cell in cells) and any(map(_is_value, cells))


def _is_remark(cells: list[str], names: Set[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if not _REMARK.match(" ".join(filled)):
        return False
    return filled[0] not in names or (len(filled) > 1 and not _is_value(filled[1]))


def _is_heading(cells: list[str], names: Set[str]) -> bool:
    """Or a title. Not an entry of another instance, nor one of this instance with a bad value."""
    filled = [cell for cell in cells if cell]
    if filled[0] in names:
        return any(cell.lower() in _VALUE_HEADINGS for cell in cells[1:])
    is_entry = len(filled) > 1 and (_is_value(filled[1]) or _is_value(filled[0]))
    return not is_entry or filled == ["0", "1"]  # As pandas heads columns that have no names.


def _entries_across(rows: list[_Row], names: Set[str]) -> list[Entry]:
    """One row of names above one row of values."""
    if len(rows) < 2 or sum(cell in names for cell in rows[-2].cells) < 2 or any(map(_is_value, rows[-2].cells)):
        return []
    if len(rows[-1].cells) != len(rows[-2].cells) or any(cell in names for cell in rows[-1].cells):
        return []
    return [Entry(rows[-1].place, *pair) for pair in zip(rows[-2].cells, rows[-1].cells, strict=True) if pair[0]]


def _columns(row: _Row, headings: list[str], names: Set[str], delimiter: str, path: Path) -> tuple[int, int]:
    """Of the names and of the values, told from one entry."""
    filled = [k for k, cell in enumerate(row.cells) if cell]
    name_at = next((k for k in filled if known_name(row.cells[k], names)), filled[0])
    numeric = [k for k in filled if k != name_at and _is_value(row.cells[k])]
    if len(headings) == len(row.cells) or delimiter != " ":
        for heading in _VALUE_HEADINGS:
            headed = [k for k, cell in enumerate(headings) if cell.lower() == heading and k != name_at]
            if headed:
                return name_at, headed[0]
    candidates = [k for k in numeric if k > name_at] or numeric
    if len(candidates) > 1 and (delimiter != " " or len(headings) == len(row.cells)):
        raise InstanceError(f"{path}: {row.place}: several numbers; put the heading 'value' above the solution's")
    return name_at, candidates[0] if candidates and delimiter != " " else name_at + 1


def _with_decimal_points(entries: list[Entry], path: Path) -> list[Entry]:
    """`1,000` alone can be one or a thousand. The file's other numbers must tell."""
    values = [re.sub("[ ']", "", e.value) if _GROUPED_BY_BLANKS.fullmatch(e.value) else e.value for e in entries]
    if any("," in value for value in values):
        marks = {mark for mark in ",." for value in values if _shows_decimal_mark(value, mark)}
        if len(marks) != 1:
            place, _, value = next(entry for entry in entries if "," in entry.value)
            cause = "write a decimal point and no thousands separator"
            raise InstanceError(f"{path}: {place}: the comma in {quoted(value)} is ambiguous; {cause}")
        grouping = "." if marks == {","} else ","
        values = [value.replace(grouping, "") if _GROUPED[grouping].fullmatch(value) else value for value in values]
        if grouping == ".":
            values = [value.replace(",", ".") if _WITH_COMMA.fullmatch(value) else value for value in values]
    return [e._replace(value=_TRUTH.get(value.lower(), value)) for e, value in zip(entries, values, strict=True)]


def _shows_decimal_mark(value: str, mark: str) -> bool:
    return value.count(mark) == 1 and not _GROUPED[mark].fullmatch(value)
