"""Lines of an MPS file that are each right, but that SCIP combines wrongly."""

import re
from collections.abc import Callable, Mapping
from operator import itemgetter

from l2dive.errors import InstanceError
from l2dive.io.mps_fields import ROW_RELATIONS
from l2dive.io.numbers import INFINITY, parse_number, require_satisfiable
from l2dive.io.source import CleanCopy, Piece, quoted

_FOLLOWING = {"ROWS": "COLUMNS", "COLUMNS": "RHS", "RHS": "RANGES", "RANGES": "BOUNDS"}
_ROW = r" [NLGE] ++(\S++) *+\n"
_PAIR = r" ({row}) ++(\S++)(?= *+\n| ++\S++ ++\S++ *+\n)"
_SUSPECT = re.compile(r"\n *+(?:(?:LO|LI|MI) |U[PI] ++\S++ ++\S++ ++-)")
_BOUND = re.compile(r"(\S++) ++(\S++) ++(\S++) *+(\S*+)")
_ZERO_IS_SPECIAL = re.compile(r" S([CI])( \S+ )(\S+)")


def refuse_conflicts(copy: CleanCopy, kinds: Mapping[str, str], objective: str) -> None:
    """`kinds` has the type of each row. Of two costs or sides, SCIP would keep the last."""
    _once_each(copy, "ROWS", _ROW, "the row {} is declared twice")
    _once_each(copy, "COLUMNS", _PAIR.format(row=re.escape(objective)), "a second cost for {}", _column_of)
    sides = _once_each(copy, "RHS", _PAIR.format(row=r"\S++"), "the row {} has two entries under RHS")
    ranges = _once_each(copy, "RANGES", _PAIR.format(row=r"\S++"), "the row {} has two entries under RANGES")
    for row, side in sides.items():
        if abs(float(side[2])) < INFINITY or (kinds[row] == "N" and row != objective):
            continue
        try:
            require_satisfiable(ROW_RELATIONS[kinds[row]], parse_number(side[2]))
        except ValueError as error:
            raise _error(copy, side, str(error)) from None
        if row in ranges:
            raise _error(copy, ranges[row], f"the row {quoted(row)} has a range and an infinite right-hand side")


def _once_each(
    copy: CleanCopy, section: str, entry: str, cause: str, key: Callable[[re.Match[str]], str] = itemgetter(1)
) -> dict[str, re.Match[str]]:
    """The section's entries by their keys."""
    texts = [text for _, text in copy.pieces]
    start, end = (sum(map(len, texts[: texts.index(f"{name}\n")])) for name in (section, _FOLLOWING[section]))
    found: dict[str, re.Match[str]] = {}
    for match in re.compile(entry).finditer(copy.text, start, end):
        name = key(match)
        if found.setdefault(name, match) is not match:
            raise _error(copy, match, cause.format(quoted(name)))
    return found


def _column_of(entry: re.Match[str]) -> str:
    start = entry.start()
    return entry.string[entry.string.rfind("\n", 0, start) : start].split()[0]


def _error(copy: CleanCopy, entry: re.Match[str], cause: str) -> InstanceError:
    return copy.error(copy.text.count("\n", 0, entry.start()) + 1, cause)


def mend_bounds(pieces: list[Piece]) -> list[Piece]:
    """The pieces of the BOUNDS section, and after them the lines that put matters right."""
    text = "\n" + "".join(text for _, text in pieces)
    if not _SUSPECT.search(text):
        return pieces
    lower: dict[str, str] = {}
    at_most_one: dict[str, str] = {}
    negative: dict[str, str] = {}
    restated = []
    for kind, vector, column, value in _BOUND.findall(text):
        if kind in ("LO", "LI", "MI"):
            lower[column] = value if kind != "MI" else "-inf"
            # At a lower bound, SCIP turns what it took for a binary into an integer without an upper bound.
            if column in at_most_one:
                restated.append(at_most_one[column])
        elif kind == "BV" or (kind in ("UP", "UI") and float(value) <= 1):
            at_most_one[column] = f" {kind} {vector} {column} {value}\n"
            if kind != "BV" and float(value) < 0:
                negative[column] = f" MI {vector} {column}\n{at_most_one[column]}"
        else:
            at_most_one.pop(column, None)
            negative.pop(column, None)
    # By the format's old rule, a negative upper bound takes away the default lower bound of 0.
    restated += [lines for column, lines in negative.items() if column not in lower]

    def without_gap(semi: re.Match[str]) -> str:
        """SCIP takes a semi-continuous column's lower bound of 0 for one that is missing, and makes it 1."""
        is_zero = float(lower.get(semi[3], "1")) == 0
        return f" {'UP' if semi[1] == 'C' else 'UI'}{semi[2]}{semi[3]}" if is_zero else semi[0]

    mended = [(position, _ZERO_IS_SPECIAL.sub(without_gap, text)) for position, text in pieces]
    return [*mended, *((pieces[-1][0], lines) for lines in restated)]
