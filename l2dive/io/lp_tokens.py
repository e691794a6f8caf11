"""The words of an LP file, one at a time."""

import re
from typing import NamedTuple

from l2dive.errors import InstanceError
from l2dive.io.lp_names import unescape
from l2dive.io.source import Source, quoted

MAX_NAME_LENGTH = 1000
NAME_CHARACTER = r"[^ \n+\-:<>=\[\]*^]"
WORD_END = rf"(?!{NAME_CHARACTER})"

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
KEYWORD = f"(?i:{'|'.join(SECTIONS.values())}){WORD_END}"

_TOKEN = re.compile(
    rf"""[ \n]*+(?:
      (?P<number>(?:[0-9]++\.[0-9]*+D[+-][0-9]{{2,3}}(?=[ \n])|(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?)
        (?:(?:[.,/%;(\x0e-\x18]|['_][0-9]){NAME_CHARACTER}*+)?  # Such a tail makes no name, but a bad number.
        |(?i:inf(?:inity)?|nan(?:\([^ \n]*\))?|\u221e){WORD_END})
    | (?P<arrow>->)
    | (?P<sign>[+-])
    | (?P<relation><=?|>=?|=[<>=]?)
    | (?P<symbol>[:\[\]*^])
    | (?P<name>{NAME_CHARACTER}++)
    | (?P<end>\Z))""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int
    begins_line: bool


class Tokens:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.move_to(0)

    def move_to(self, position: int) -> None:
        self.position = position
        """The end of what has been taken."""
        self.next = self.after(position)

    def after(self, position: int) -> Token:
        text = self.source.text
        match = _TOKEN.match(text, position)
        assert match is not None
        assert match.lastgroup is not None
        start = match.start(match.lastgroup)
        while position and text[position - 1] in " \n":
            position -= 1
        begins_line = position == 0 or text.find("\n", position, start) >= 0
        return Token(match.lastgroup, match[match.lastgroup], start, match.end(), begins_line)

    def take(self) -> Token:
        token = self.next
        self.move_to(token.end)
        return token

    def take_if(self, text: str) -> bool:
        found = self.next.text.lower() == text
        if found:
            self.take()
        return found

    def matches(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.source.text, self.next.start)

    def expected(self, what: str) -> InstanceError:
        if self.next.kind == "end":
            return self.source.error(self.position - 1, f"{what} is expected, so the file looks cut short")
        return self.source.error(self.next.start, f"{what} is expected, not {quoted(unescape(self.next.text))}")
