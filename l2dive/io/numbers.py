"""Numbers in model files. SCIP takes `NA` for 0 and `1,5` for 1, so it only sees what has passed here."""

import math
import re

from l2dive.io.text import quoted

INFINITY = 1e20
"""SCIP's own: from here on a number counts as infinite."""

# What C reads rightly, and is certainly below INFINITY. All else takes the slow way, through `parse_number`.
PLAIN_NUMBER = (
    r"(?:[0-9]{1,19}+(?:\.[0-9]{1,40}+|)|[0-9]{1,9}+(?:\.[0-9]{0,40}+|)[eE](?:-[0-9]{1,3}+|\+?0{0,2}[0-9])"
    r"|[0-9]{10,19}+[eE]-[0-9]{1,3}+)"  # Some writers put all digits before the exponent: 1551210880279541e-20.
)

# Fortran writes D for E, and no letter at all before an exponent of three digits.
_NUMBER = re.compile(r"([+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++))(?:[ed]([+-]?[0-9]++)|([+-][0-9]{3}))?", re.IGNORECASE)
_INFINITE = re.compile(r"[+-]?(?:inf(?:inity)?|\u221e)", re.IGNORECASE)
_WITH_COMMA = re.compile(r"[+-]?[0-9.]*+,[0-9]")


def is_number(word: str) -> bool:
    return bool(_NUMBER.fullmatch(word) or _INFINITE.fullmatch(word))


def parse_number(word: str) -> float:
    """Raises ValueError with the cause."""
    if number := _NUMBER.fullmatch(word):
        value = float(f"{number[1]}e{number[2] or number[3] or 0}")
        return value if abs(value) < INFINITY else math.copysign(math.inf, value)
    if _INFINITE.fullmatch(word):
        return -math.inf if word.startswith("-") else math.inf
    if _WITH_COMMA.match(word):
        raise ValueError("a comma inside a number; write a decimal point and no thousands separator")
    raise ValueError(f"{quoted(word)} is not a number")


def parse_finite(word: str) -> float:
    if math.isinf(value := parse_number(word)):
        raise ValueError(f"{quoted(word)} is infinite for SCIP, which only a bound or a right-hand side may be")
    return value


def require_satisfiable(relation: str, value: float) -> None:
    """For `anything <relation> value`, where the relation is `<=`, `>=` or `=`."""
    if (value == math.inf and relation != "<=") or (value == -math.inf and relation != ">="):
        raise ValueError(f"nothing can be {relation} {value}; SCIP takes {INFINITY:g} and more for infinite")


def format_number(value: float) -> str:
    # Well beyond INFINITY, so that it stays infinite when SCIP adds a side to a range.
    return repr(math.copysign(1e30, value) if math.isinf(value) else value)


def any_number_of(pattern: str) -> str:
    """A repetition that never backtracks. Before Python 3.11.5, `*+` is right only around an atomic group."""
    return f"(?:(?>{pattern}))*+"
