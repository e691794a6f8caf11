"""The names, words and statements of an LP file."""

import functools
import math
import re
import unicodedata

from pyscipopt import Model

from l2dive.io.numbers import INFINITY, format_number, parse_finite, parse_number, require_satisfiable
from l2dive.io.text import SEVERAL_OBJECTIVES, quoted
from l2dive.scip import capi as _capi

# Names that SCIP's reader would take apart, such as `x[0]` or `end`, get past it in disguise.
_OPERATORS = "-+:<>=[]*^"
_STAND_INS = "".join(map(chr, range(0x0E, 0x0E + len(_OPERATORS))))
_PREFIX = "\x18"
_ESCAPE = str.maketrans(_OPERATORS, _STAND_INS)
_UNESCAPE = str.maketrans(_STAND_INS, _OPERATORS, _PREFIX)

# An index follows its name without a blank. The bracket of a quadratic part follows a blank or an operator.
_IN_BRACKETS = re.compile(r"\[(?<=[^\s+\-:<>=]\[)(?:[^\s\[\]^]|\[[^\s\[\]]*+\]){0,999}\]")
# Parentheses nest three deep, as in `on((oil(old),2),01:00)`. Without an operator or a nest they need no disguise.
_NESTED = r"\((?:[^\s()]|\([^\s()]*+\))*+\)"
_IN_PARENTHESES = re.compile(rf"\((?<=[^\s+\-:<>=*]\()[^\s()+\-:*]*+(?=[-+:*(])(?:[^\s()]|{_NESTED})*+\)")
# linopy writes a coordinate as it is, whatever it holds, but sets each name between blanks and ends it in `#number`.
_BY_LINOPY = re.compile(r"\A\s*+m(?:in|ax) *+\n *+\nobj: *+\n *+\n")
_NAME_BY_LINOPY = re.compile(r"(?<!\S)\S+#[0-9]++(?=[\s:])")


def escape_indices(text: str) -> str:
    if _BY_LINOPY.match(text) and "#" in text:
        text = _NAME_BY_LINOPY.sub(_disguised, text)
    for opening, index in (("[", _IN_BRACKETS), ("(", _IN_PARENTHESES)):
        if opening in text:
            text = index.sub(lambda match: match[0].translate(_ESCAPE), text)
    return text


def _disguised(name: re.Match[str]) -> str:
    """A name that begins with a letter is left so, since only such statements take the quick way."""
    return name[0].translate(_ESCAPE) if name[0][0].isalpha() else escape(name[0])


def escape(name: str) -> str:
    """Neither a keyword nor a number, and without an operator."""
    return _PREFIX + name.translate(_ESCAPE)


def unescape(text: str) -> str:
    return text.translate(_UNESCAPE) if has_escapes(text) else text


def has_escapes(text: str) -> bool:
    return any(map(text.__contains__, _STAND_INS + _PREFIX))


def restore_names(model: Model) -> None:
    scip = _capi.address_of(model)
    functions = _capi.functions()
    for things, rename in ((model.getVars(), functions.SCIPchgVarName), (model.getConss(), functions.SCIPchgConsName)):
        for thing in things:
            if (name := thing.name.translate(_UNESCAPE)) != thing.name:
                rename(scip, thing.ptr(), name.encode())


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
    """A position in the text. What it cannot read raises ValueError with the cause, and leaves it on that line."""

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


_TERM = rf"{SIGN}|{NAME_CHARACTER}|\["
_LONE_NUMBER = r"[+-]? *[0-9.]+(?:[eE][+-]?[0-9]+)? *\n"
_ANOTHER_OBJECTIVE = rf"{LABEL}[^<>=]*?(?:\s{KEYWORD}|\Z)"
_AFTER_ROW = re.compile(rf" *+(?:\n|{KEYWORD}|{LABEL}|[^\n<>=+\-][^\n<>=]*+[<>=])")
_COLON_IN_NAME = re.compile(r" *+[^\s:]*+:\S++")
_SOS_TYPE = rf"[sS][12]{GAP}:{GAP}:"
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


class Statements(Scanner):
    """Checks one objective, constraint or bound, and writes it again in the form that SCIP knows."""

    def __init__(self, text: str, position: int) -> None:
        super().__init__(text, position)
        self.keywords_as_names: set[str] = set()

    def objective(self) -> str:
        if self.take(r"(?i:multi-objectives?)(?=\s)"):
            raise ValueError(SEVERAL_OBJECTIVES)
        label = self._label()
        terms, constants = self._sum(is_objective=True)
        if not abs(constant := sum(constants)) < INFINITY:
            raise ValueError("the objective's constant is infinite")
        if self.at(HEADER) or self.at(END_OF_TEXT):
            return " ".join([label, *terms, _signed(constant) if constant else ""])
        if colon := _COLON_IN_NAME.match(self.text, self.position):  # `2 on_01:00` is no label of another objective.
            word = self.text[: colon.end()].rsplit(maxsplit=1)[-1]
            raise ValueError(f"{quoted(unescape(word))}: a name may hold ':' only between matching brackets; rename it")
        if self.at(_ANOTHER_OBJECTIVE) and self._label():
            raise ValueError(SEVERAL_OBJECTIVES)
        raise self.expected("a sign or 'Subject To'")

    def constraint(self) -> str:
        label = self._label()
        rows = self._rows()
        if len(rows) == 1 and self.take("->"):
            rows = [f"{rows[0]} -> {row}" for row in self._rows()]
        if not _AFTER_ROW.match(self.text, self.position):
            raise self.expected("one number on the right-hand side and then the end of the line")
        if len(rows) == 2 and label:
            return f"{label[:-1]}_lhs: {rows[0]} {label[:-1]}_rhs: {rows[1]}"
        return " ".join([label, *rows])

    def bound(self) -> str:
        limits = []
        if self.at(SIGN) or self.at(NUMBER):
            value = self._side()
            limits.append((_MIRRORED[self._relation()], value))
        name = self.name()
        if self.at(RELATION):
            limits.append((self._relation(), self._side()))
        if not limits and self.take(f"(?i:free){WORD_END}"):
            return f"{name} free"
        if not limits:
            raise ValueError(f"{quoted(unescape(name))} is neither a bound nor a section")
        _require_range(limits)
        return " ".join(f"{name} {relation} {format_number(value)}" for relation, value in limits)

    def special_ordered_set(self) -> str:
        label = "" if self.at(_SOS_TYPE) else self._label()
        kind = self.expect(_SOS_TYPE, "'S1::' or 'S2::'")[:2].upper()
        words = [label or "sos:", f"{kind}::"]
        while self.at(f"{NAME}{GAP}:{GAP}(?:{SIGN}|{NUMBER})"):
            name = self.name()
            self.take(":")
            words.append(f"{name}:{format_number(self._sign() * parse_finite(self._number()))}")
        return " ".join(words)

    def name(self) -> str:
        found = self.at(NAME)
        if found is None or _begins_like_no_name(found[1]):
            raise self.expected("a variable")
        name = found[1]
        if len(name) > MAX_NAME_LENGTH:
            raise self.expected(f"a name of at most {MAX_NAME_LENGTH} characters")
        keyword = self.at(KEYWORD)
        self.position = found.end()
        if keyword is None:
            return name
        self.keywords_as_names.add(name)
        return escape(name)

    def goes_on_as_variable(self, following: str = "[-+<>=]") -> bool:
        """Whether the keyword that comes next is a variable, by what follows it on its line."""
        return self._at_one_word() and bool(self.at(f"{NAME} *+(?:{following})"))

    def _at_one_word(self) -> bool:
        keyword = self.at(KEYWORD)
        return keyword is not None and bool(re.fullmatch(NAME, keyword[1]))

    def _at_section(self) -> bool:
        """Among terms, a keyword is one if it has two words, or if it begins a line that holds no more terms."""
        header = self.at(HEADER)
        if header is None:
            return False
        if "\n" not in header[0]:
            return not self._at_one_word()
        return header[1].lower() in ("st", "st.", "s.t.") or not self.goes_on_as_variable()

    def _at_variable(self) -> bool:
        return bool(self.at(NAME)) and not self.at(LABEL) and not self._at_section()

    def _label(self) -> str:
        name = self.take(LABEL).rstrip(": \n")
        if not name:
            return ""
        return f"{name if name.isidentifier() else escape(name)}:"

    def _rows(self) -> list[str]:
        """One row, or two for a range."""
        terms, constants = self._sum()
        relation = self._relation()
        if terms or not constants or self.at(_LONE_NUMBER):
            limits = [(relation, self._side())]
        else:
            limits = [(_MIRRORED[relation], sum(constants))]
            terms, constants = self._sum()
            if self.at(RELATION):
                limits.append((self._relation(), self._side()))
        if not math.isfinite(constant := sum(constants)):
            raise ValueError("a constant among the terms is infinite")
        _require_range(limits)
        limits.sort(reverse=True)  # The lower side comes first.
        return [" ".join([*terms, relation, format_number(side - constant)]) for relation, side in limits]

    def _sum(self, *, is_objective: bool = False) -> tuple[list[str], list[float]]:
        """The terms with a variable, and the constants."""
        terms: list[str] = []
        constants: list[float] = []
        while self.at(SIGN if terms or constants else _TERM):
            sign = self._sign()
            if is_objective and self._at_section():  # It is empty, or ends in a sign.
                break
            if self.take(r"\["):
                terms.append(self._quadratic(sign, is_objective))
                continue
            number = self._number() if self.at(NUMBER) else ""
            if not number or self.take(r"\*") or self._at_variable():
                terms.append(f"{_signed(sign * parse_finite(number or '1'))} {self.name()}")
            else:
                constants.append(sign * parse_number(number))
        return terms, constants

    def _quadratic(self, outer_sign: float, is_objective: bool) -> str:
        terms: list[str] = []
        while not self.take(r"\]"):
            if terms and not self.at(SIGN):
                raise self.expected("a sign or ']'")
            value = outer_sign * self._sign()
            if self.at(NUMBER):
                value *= parse_finite(self._number())
            first = self.name()
            if self.take(r"\*"):
                terms.append(f"{_signed(value)} {first} * {self.name()}")
            else:
                self.expect(rf"\^{GAP}2{WORD_END}", "'^2', or '*' and a variable")
                terms.append(f"{_signed(value)} {first} ^2")
        if is_objective:
            self.expect(r"/ *2(?:\.0*)?(?=[ \n+\-])", "'/ 2'")
        return f"+ [ {' '.join(terms)} ]{' / 2' if is_objective else ''}"

    def _relation(self) -> str:
        text = self.expect(RELATION, "a sign, '<=', '>=' or '='")
        return "<=" if "<" in text else ">=" if ">" in text else "="

    def _side(self) -> float:
        return self._sign() * parse_number(self._number())

    def _sign(self) -> float:
        sign = 1.0
        while word := self.take(SIGN):
            sign *= -1 if word == "-" else 1
        return sign

    def _number(self) -> str:
        word = self.expect(NUMBER, "a number")
        if word.endswith(";"):
            raise ValueError("';' looks like lp_solve's format; CPLEX LP format is expected")
        return unescape(word)


def _require_range(limits: list[tuple[str, float]]) -> None:
    if len(limits) == 2 and {relation for relation, _ in limits} != {"<=", ">="}:
        raise ValueError("the two relations of a range must point the same way")
    for relation, value in limits:
        require_satisfiable(relation, value)


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {format_number(abs(value))}"


def _begins_like_no_name(name: str) -> bool:
    """The start of `3 (x + y)`, or a digit, dash or operator from beyond ASCII."""
    if name[0].isascii():
        return name[0] in "/," or (name[0] == "(" and ")" not in name)
    return name[0] == "\u00b7" or unicodedata.category(name[0]) in ("Nd", "No", "Pd", "Sm")
