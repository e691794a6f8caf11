"""The values in a solution file of Gurobi, CPLEX, HiGHS, CBC, SCIP or a spreadsheet. The format is told by content."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Set
from pathlib import Path
from xml.parsers import expat

from l2dive.errors import InstanceError
from l2dive.io.numbers import is_number
from l2dive.io.tables import Entry, table_entries, values_by_name
from l2dive.io.text import read_text

_NO_SOLUTION = re.compile(
    r"^ *+(?:no solution|=infeas=|(?:integer )?infeasible - |unbounded - |stopped.{0,40}no integer solution"
    r"|# primal solution values *+\n *+none)",
    re.IGNORECASE | re.MULTILINE,
)
_STATES_OBJECTIVE = re.compile(r"objective|=obj=", re.IGNORECASE)
_CBC_HEADER = re.compile(r"\s*+[A-Z][^\n]{0,80} - objective value", re.IGNORECASE)
_HIGHS_COLUMNS = re.compile(r"^ *+# Columns +-?(\d{1,10})(?: +sparse)? *+\n", re.MULTILINE)
_HIGHS_TABLE = re.compile(r"^ *+Columns *+\n *+Index +Status +Lower +Upper +Primal\b.*\n", re.MULTILINE)
_GLPK_TABLE = re.compile(r"^ *+No\. +Column name +(?:St +)?Activity.*\n[- ]++\n", re.MULTILINE)
_GLPK_COLUMN = re.compile(r" *+\d++ ++(\S++)\s++(?:(?:\*|B|N[LUFS]) ++)?(\S++).*\n")
_GLPK_RAW = re.compile(r"^s (?:mip|bas|ipt) \d+ \d+ ", re.MULTILINE)


def is_solver_output(path: Path, max_bytes: int) -> bool:
    """For JSON and XML: whether it is Gurobi's or CPLEX's. One that cannot be read counts, so that it is reported."""
    try:
        text = read_text(path, max_bytes)
    except InstanceError:
        return True
    return any(mark in text for mark in ('"SolutionInfo"', '"VarName"', "<CPLEXSolution"))


def read_solution(path: Path, names: Set[str], max_bytes: int) -> dict[str, float]:
    """What the file states, by the instance's names for its variables."""
    if path.suffix.lower() == ".xlsx":
        raise InstanceError(f"{path}: workbooks are not read; save the sheet as CSV")
    text = read_text(path, max_bytes)
    if not _NO_SOLUTION.search(text):
        values = values_by_name(_entries(text, names, path), names, path)
        # Solvers that leave out zeros write a solution of only zeros as its objective alone.
        if values or (_STATES_OBJECTIVE.search(text) and text.lstrip()[0] not in "<{"):
            return values
    raise InstanceError(f"{path}: no solution in this file")


def _entries(text: str, names: Set[str], path: Path) -> Iterable[Entry]:
    start = text.lstrip()[:40]
    if start.startswith("<") and "<CPLEXSolution" in text:
        return _cplex_entries(text.lstrip(), path)
    if re.match(r'\{\s*"', start):
        return _json_entries(text, path)
    if columns := _HIGHS_COLUMNS.search(text):
        return _highs_entries(_lines_after(columns), int(columns[1]), path)
    if table := _HIGHS_TABLE.search(text):
        return _highs_table_entries(_lines_after(table))
    if table := _GLPK_TABLE.search(text):
        return _glpk_entries(table)
    if _GLPK_RAW.search(text):
        raise InstanceError(f"{path}: GLPK's raw style has no names of variables; write the solution in another style")
    if header := _CBC_HEADER.match(text):
        return _cbc_entries(itertools.islice(_lines_after(header), 1, None))
    return table_entries(text, names, path)


def _lines_after(match: re.Match[str]) -> Iterator[tuple[str, list[str]]]:
    text = match.string
    for number, line in enumerate(text[match.end() :].split("\n"), start=text.count("\n", 0, match.end()) + 1):
        yield f"line {number}", line.split()


def _cplex_entries(text: str, path: Path) -> list[Entry]:
    """Of a pool, the first solution, which is the incumbent."""
    parser = expat.ParserCreate()
    entries: list[Entry] = []
    solutions = 0

    def take(tag: str, attributes: dict[str, str]) -> None:
        nonlocal solutions
        solutions += tag == "CPLEXSolution"
        if tag == "variable" and solutions == 1:
            place = f"line {parser.CurrentLineNumber}"
            entries.append(Entry(place, attributes.get("name", ""), attributes.get("value", "").strip()))

    def refuse_entity(*_: object) -> None:
        raise InstanceError(f"{path}: line {parser.CurrentLineNumber}: XML entities are not read")

    parser.StartElementHandler = take
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = f"the XML is damaged or cut short ({expat.ErrorString(error.code)})"
        raise InstanceError(f"{path}: line {error.lineno}: {cause}") from None
    return entries


def _json_entries(text: str, path: Path) -> Iterator[Entry]:
    try:
        content = json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise InstanceError(f"{path}: line {error.lineno}: the JSON is damaged or cut short ({error.msg})") from None
    except RecursionError:
        raise InstanceError(f"{path}: the JSON is nested too deeply") from None
    variables = content.get("Vars")
    for number, variable in enumerate(variables if isinstance(variables, list) else [], start=1):
        if not isinstance(variable, dict) or not {"VarName", "X"} <= variable.keys():
            raise InstanceError(f"{path}: entry {number} of Vars: VarName and X are expected")
        yield Entry(f"entry {number} of Vars", str(variable["VarName"]), str(variable["X"]).strip())


def _highs_entries(lines: Iterator[tuple[str, list[str]]], count: int, path: Path) -> list[Entry]:
    """The sparse style has the column's index after its value."""
    filled = ((place, words) for place, words in lines if words)
    columns = itertools.takewhile(lambda line: line[1][:2] != ["#", "Rows"], filled)
    entries = [Entry(place, words[0], "".join(words[1:2])) for place, words in itertools.islice(columns, count)]
    if len(entries) < count:
        raise InstanceError(f"{path}: {len(entries)} of {count} columns, so the file looks cut short")
    return entries


def _highs_table_entries(lines: Iterator[tuple[str, list[str]]]) -> Iterator[Entry]:
    """Status, dual value and type may each be blank."""
    for place, words in itertools.takewhile(lambda line: line[1] != ["Rows"], lines):
        if words:
            numbers = [word for word in words[1:-1] if is_number(word)]
            yield Entry(place, words[-1], "".join(numbers[2:3]))


def _glpk_entries(table: re.Match[str]) -> Iterator[Entry]:
    """HiGHS can write this style too. After a long name, the value is on the next line."""
    number = table.string.count("\n", 0, table.end()) + 1
    position = table.end()
    while column := _GLPK_COLUMN.match(table.string, position):
        yield Entry(f"line {number}", column[1], column[2])
        number += column[0].count("\n")
        position = column.end()


def _cbc_entries(lines: Iterator[tuple[str, list[str]]]) -> list[Entry]:
    """Index, name, value and reduced cost. Rows may come first, with indices of their own."""
    entries: list[Entry] = []
    previous = -1
    for place, marked in lines:
        words = marked[1:] if marked[:1] == ["**"] else marked  # The mark of a value beyond its bounds.
        if len(words) >= 3 and words[0].isdecimal() and len(words[0]) < 12:
            if int(words[0]) <= previous:
                entries.clear()
            previous = int(words[0])
            entries.append(Entry(place, words[1], words[2]))
        elif words:
            return [*entries, Entry(place, words[min(1, len(words) - 1)], "")]
    return entries
