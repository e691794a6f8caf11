"""One data line of an MPS file, free or fixed, as its checked fields. A bad line raises ValueError with the cause."""

from collections.abc import Container

from l2dive.io.numbers import format_number, is_number, parse_finite, parse_number, require_satisfiable
from l2dive.io.text import SEVERAL_OBJECTIVES, quoted

MAX_NAME_BYTES = 255
CARD_COLUMNS = 72
ROW_RELATIONS = {"L": "<=", "G": ">=", "E": "=", "N": "="}
_BOUND_RELATIONS = {"UP": "<=", "UI": "<=", "SC": "<=", "SI": "<=", "LO": ">=", "LI": ">=", "FX": "="}
_BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_NAMES = (1, 2, 4)


def fixed_words(line: str) -> list[str] | None:
    """The words by the fixed format's columns, if they keep to them and a name has a blank. That becomes `_`."""
    line = line[:CARD_COLUMNS]
    fields = [line[start:end].strip() for start, end in _FIXED_FIELDS]
    if " ".join(fields).split() != line.split() or not any(" " in fields[k] for k in _FIXED_NAMES):
        return None
    if any(" " in field for k, field in enumerate(fields) if k not in _FIXED_NAMES):
        return None
    return [field.replace(" ", "_") for field in fields if field]


def row_fields(words: list[str]) -> list[str]:
    kind = words[0].upper()
    if kind == "N" and len(words) == 6 and all(map(is_number, words[2:])):  # Priority, weight and two tolerances.
        raise ValueError(SEVERAL_OBJECTIVES)
    if kind not in ROW_RELATIONS or len(words) != 2:
        raise ValueError("N, L, G or E and the name of a row are expected")
    return [kind, words[1]]


def column_fields(words: list[str]) -> list[str]:
    keywords = [word.strip("'\"").upper() for word in words[-2:]]
    if keywords[0] == "MARKER" and not is_number(words[-1]):
        if keywords[-1] not in ("INTORG", "INTEND"):
            raise ValueError(f"the marker {quoted(words[-1])} is not supported")
        return ["MARKER", "'MARKER'", f"'{keywords[-1]}'"]
    if len(words) not in (3, 5):
        raise ValueError("a column and one or two pairs of a row and a number are expected")
    return [format_number(parse_finite(word)) if k in (2, 4) else word for k, word in enumerate(words)]


def side_fields(words: list[str], rows: Container[str]) -> tuple[str | None, list[str]]:
    """A line of RHS or RANGES: the vector's name, if it has one, and rows with their values."""
    if not 2 <= len(words) <= 5 or (len(words) % 2 == 0 and words[0] not in rows and words[1] in rows):
        raise ValueError("one or two pairs of a row and a number are expected")
    vector = words[0] if len(words) % 2 else None
    pairs = words[len(words) % 2 :]
    numbers = [format_number(parse_number(word)) for word in pairs[1::2]]
    for row in pairs[::2]:
        if row not in rows:
            raise ValueError(undeclared(row))
    pairs[1::2] = numbers
    return vector, pairs


def bound_fields(words: list[str], known_vector: str | None) -> tuple[str | None, list[str]]:
    """The vector's name, if it has one, and the bound's type, column and value."""
    kind = words[0].upper()
    names = words[1:]
    values = []
    if kind in _BOUND_RELATIONS:
        if len(words) not in (3, 4) or (len(words) == 3 and words[1] == known_vector):
            raise ValueError(f"a column and a number are expected after {kind}")
        value = parse_number(names.pop())
        require_satisfiable(_BOUND_RELATIONS[kind], value)
        values = [format_number(value)]
    elif kind not in _BOUNDS_WITHOUT_VALUE:
        raise ValueError(f"{quoted(words[0])} is no type of bound")
    elif len(names) == 3 or (len(names) == 2 and known_vector == "" and is_number(names[1])):
        parse_number(names.pop())  # Some writers fill the field, though it means nothing.
    if len(names) not in (1, 2):
        raise ValueError(f"a column is expected after {kind}")
    return names[0] if len(names) == 2 else None, [kind, names[-1], *values]


def sos_fields(words: list[str]) -> list[str]:
    if words[0] in ("S1", "S2"):
        return words[:2]
    if ":" in words[-1]:
        words = [*words[:-1], *words[-1].rsplit(":", 1)]
    if len(words) not in (2, 3):  # The set's name may come first.
        raise ValueError("S1, S2, or a column and its weight are expected")
    return [words[-2], format_number(parse_finite(words[-1]))]


def indicator_fields(words: list[str]) -> list[str]:
    value = parse_number(words[3]) if len(words) == 4 else 1
    if words[0].upper() != "IF" or len(words) not in (3, 4) or value not in (0, 1):
        raise ValueError("IF, a row, a binary column, and 0 or 1 are expected")
    return ["IF", words[1], words[2], str(int(value))]


def undeclared(row: str) -> str:
    return f"the row {quoted(row)} is not declared under ROWS"
