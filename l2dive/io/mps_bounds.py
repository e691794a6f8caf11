"""Bounds of an MPS file that are each right, but that SCIP combines wrongly."""

import re

from l2dive.io.source import Piece

_SUSPECT = re.compile(r"\n *+(?:(?:LO|LI|MI) |U[PI] ++\S++ ++\S++ ++-)")
_BOUND = re.compile(r"(\S++) ++(\S++) ++(\S++) *+(\S*+)")
_ZERO_IS_SPECIAL = re.compile(r" S([CI])( \S+ )(\S+)")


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
