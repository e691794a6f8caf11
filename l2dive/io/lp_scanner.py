"""The words of an LP file as regular expressions, and a position that moves past them."""

import functools
import re

from l2dive.io.lp_names import unescape
from l2dive.io.source import quoted

MAX_NAME_LENGTH = 1000
SECTIONS = {
    "Minimize": r"min(?:imi[sz]e|imum)?",
    "Maximize": r"max(?:imi[sz]e|imum)?",
    "Subject To": r"subject\s+to|such\s+that|s\.t\.|st\.?",
    "Lazy Constraints": r"lazy\s+constraints",
    "User Cuts": r"user\s+cuts",
    "Bounds": r"bounds?",
    "unsupported": r"gen(?:eral)? +constraints?|gencons|pwlobj|pwl(?= *\n)|scenario(?= +\w+ *\n)",
    "Generals": r"gen(?:erals?)?|int(?:egers?)?",
    "Binaries": r"bin(?:ary|aries)?",
    "Semis": r"semi(?:-continuous|s)?",
    "SOS": r"sos",
    "End": r"end",
}

GAP = r"[ \n]*+"
NAME_CHARACTER = r"[^ \n+\-:<>=\[\]*^]"
WORD_END = rf"(?!{NAME_CHARACTER})"
_FINITE = r"[0-9]++\.[0-9]*+D[+-][0-9]{2,3}(?=[ \n])|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_BAD_TAIL = rf"(?:[.,/%;(\x0e-\x18]|['_][0-9]){NAME_CHARACTER}*+"  # It begins no name, but spoils the number.
NUMBER = rf"(?:{_FINITE})(?:{_BAD_TAIL})?|(?i:inf(?:inity)?|nan(?:\([^ \n]*\))?|\u221e){WORD_END}"
NAME = rf"(?!{NUMBER}){NAME_CHARACTER}++"
SIGN = r"\+|-(?!>)"
RELATION = r"<=?|>=?|=[<>=]?"
LABEL = rf"[^ \n:<>=]{{1,{MAX_NAME_LENGTH}}}+{GAP}:"
KEYWORD = f"(?i:{'|'.join(SECTIONS.values())}){WORD_END}"
HEADER = f"(?!{LABEL}){KEYWORD}"
END_OF_TEXT = r"\Z"


class Scanner:
    """What it cannot read raises ValueError with the cause, and leaves `position` on the line at fault."""

    def __init__(self, text: str, position: int) -> None:
        self.text = text
        self.position = position

    def at(self, pattern: str) -> re.Match[str] | None:
        """The match if the pattern comes next. Its first group leaves out the blanks before it."""
        return _after_gap(pattern).match(self.text, self.position)

    def take(self, pattern: str) -> str:
        """Empty if the pattern does not come next."""
        match = self.at(pattern)
        if match is None:
            return ""
        self.position = match.end()
        return match[1]

    def expect(self, pattern: str, what: str) -> str:
        if word := self.take(pattern):
            return word
        raise self.expected(what)

    def expected(self, what: str) -> ValueError:
        if word := self.take(f"{NUMBER}|{NAME}|{RELATION}|->|."):
            return ValueError(f"{what} is expected, not {quoted(unescape(word))}")
        return ValueError(f"{what} is expected, so the file looks cut short")


@functools.cache
def _after_gap(pattern: str) -> re.Pattern[str]:
    return re.compile(f"{GAP}({pattern})")
