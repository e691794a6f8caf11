"""One objective, constraint or bound of an LP file, checked and written again in the form that SCIP knows."""

import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field

from l2dive.io.lp_names import escape, unescape
from l2dive.io.lp_tokens import KEYWORD, MAX_NAME_LENGTH, Token, Tokens
from l2dive.io.numbers import INFINITY, format_number, parse_finite, parse_number, require_satisfiable
from l2dive.io.source import SEVERAL_OBJECTIVES, quoted

_KEYWORD = re.compile(KEYWORD)
_LABEL = re.compile(rf"([^ \n:<>=]{{1,{MAX_NAME_LENGTH}}}+)[ \n]*+:")
_MULTI_OBJECTIVE = re.compile(r"multi-objectives?[ \n]", re.IGNORECASE)
_ANOTHER_ROW = re.compile(r"[^\n<>=+\-][^\n<>=]*+[<>=]")
_HALF = re.compile(r"/ *2(?:\.0*)?(?=[ \n+\-])")
_LONE_NUMBER = re.compile(r"[+-]? *[0-9.]+(?:[eE][+-]?[0-9]+)? *\n")
_WORD = re.compile(r"\S+")
_MIRRORED = {"<=": ">=", ">=": "<=", "=": "="}


@dataclass
class _Sum:
    terms: list[str] = field(default_factory=list)
    constant: float = 0.0
    has_constant: bool = False


class Statements:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.keywords_as_names: set[str] = set()

    def objective(self) -> str:
        tokens = self.tokens
        if tokens.matches(_MULTI_OBJECTIVE):
            raise tokens.source.error(tokens.next.start, SEVERAL_OBJECTIVES)
        label, start = self._label(), tokens.next
        total = self._sum(is_objective=True)
        if tokens.next.kind != "end" and not self._at_keyword():
            self._refuse_colon_in_name()
            if tokens.matches(_LABEL) and not self._relation_before_keyword():
                raise tokens.source.error(tokens.next.start, SEVERAL_OBJECTIVES)
            raise tokens.expected("a sign or 'Subject To'")
        if abs(total.constant) >= INFINITY or math.isnan(total.constant):
            raise tokens.source.error(start.start, "the objective's constant is infinite")
        return " ".join([label, *total.terms, _signed(total.constant) if total.constant else ""])

    def constraint(self) -> str:
        tokens = self.tokens
        label, rows = self._label(), self._rows()
        if tokens.next.kind == "arrow" and len(rows) == 1:
            tokens.take()
            rows = [f"{rows[0]} -> {row}" for row in self._rows()]
        is_over = tokens.next.begins_line or tokens.next.kind == "end" or self._at_keyword()
        if not (is_over or tokens.matches(_LABEL) or tokens.matches(_ANOTHER_ROW)):
            raise tokens.expected("one number on the right-hand side and then the end of the line")
        if len(rows) == 2 and label:
            return f"{label[:-1]}_lhs: {rows[0]} {label[:-1]}_rhs: {rows[1]}"
        return " ".join([label, *rows])

    def bound(self) -> str:
        tokens, start = self.tokens, self.tokens.next
        left = None
        if start.kind in ("sign", "number"):
            value = self._side()
            left = _MIRRORED[self._relation()], value
        name = self.name()
        if left is None and tokens.take_if("free"):
            return f"{name} free"
        if left is None and tokens.next.kind != "relation":
            raise tokens.source.error(start.start, f"{quoted(unescape(start.text))} is neither a bound nor a section")
        limits = [left] if left else []
        if tokens.next.kind == "relation":
            limits.append((self._relation(), self._side()))
        self._require_range(start, limits)
        return " ".join(f"{name} {relation} {format_number(value)}" for relation, value in limits)

    def special_ordered_set(self) -> str:
        tokens = self.tokens
        label = "" if tokens.after(tokens.after(tokens.next.end).end).text == ":" else self._label()
        if tokens.next.text.upper() not in ("S1", "S2"):
            raise tokens.expected("'S1::' or 'S2::'")
        words = [label or "sos:", f"{tokens.take().text.upper()}::"]
        if not (tokens.take_if(":") and tokens.take_if(":")):
            raise tokens.expected("'::'")
        while (colon := tokens.after(tokens.next.end)).text == ":":
            if tokens.after(colon.end).kind not in ("number", "sign"):
                break
            name = self.name()
            tokens.take()
            words.append(f"{name}:{format_number(self._sign() * self._number(parse_finite))}")
        return " ".join(words)

    def name(self) -> str:
        tokens = self.tokens
        name = tokens.next.text
        if tokens.next.kind != "name" or _begins_like_no_name(name):
            raise tokens.expected("a variable")
        if len(name) > MAX_NAME_LENGTH:
            raise tokens.expected(f"a name of at most {MAX_NAME_LENGTH} characters")
        tokens.take()
        if _KEYWORD.fullmatch(name):
            self.keywords_as_names.add(name)
            return escape(name)
        return name

    def _label(self) -> str:
        label = self.tokens.matches(_LABEL)
        if label is None:
            return ""
        self.tokens.move_to(label.end())
        return f"{label[1] if label[1].isidentifier() else escape(label[1])}:"

    def _refuse_colon_in_name(self) -> None:
        """`2 on_01:00` would otherwise pass for the label of another objective."""
        token, text = self.tokens.next, self.tokens.source.text
        word = _WORD.match(text, max(text.rfind(blank, 0, token.start) for blank in " \n") + 1)
        if word and ":" in word[0][:-1] and not token.begins_line:
            cause = f"{quoted(unescape(word[0]))}: a name may hold ':' only between matching brackets; rename it"
            raise self.tokens.source.error(token.start, cause)

    def _at_keyword(self) -> bool:
        return bool(self.tokens.matches(_KEYWORD)) and not self.tokens.matches(_LABEL)

    def _relation_before_keyword(self) -> bool:
        token = self.tokens.next
        while token.kind not in ("end", "relation") and not _KEYWORD.match(self.tokens.source.text, token.start):
            token = self.tokens.after(token.end)
        return token.kind == "relation"

    def _rows(self) -> list[str]:
        """One row, or two for a range."""
        tokens, start = self.tokens, self.tokens.next
        total = self._sum()
        relation = self._relation()
        if total.terms or not total.has_constant or tokens.matches(_LONE_NUMBER):
            limits = [(relation, self._side())]
        else:
            limits, total = [(_MIRRORED[relation], total.constant)], self._sum()
            if tokens.next.kind == "relation":
                limits.append((self._relation(), self._side()))
        if not math.isfinite(total.constant):
            raise tokens.source.error(start.start, "a constant among the terms is infinite")
        self._require_range(start, limits)
        terms = " ".join(total.terms)
        return [f"{terms} {r} {format_number(value - total.constant)}" for r, value in sorted(limits, reverse=True)]

    def _require_range(self, start: Token, limits: list[tuple[str, float]]) -> None:
        try:
            if len(limits) == 2 and {relation for relation, _ in limits} != {"<=", ">="}:
                raise ValueError("the two relations of a range must point the same way")
            for relation, value in limits:
                require_satisfiable(relation, value)
        except ValueError as error:
            raise self.tokens.source.error(start.start, str(error)) from None

    def _sum(self, *, is_objective: bool = False) -> _Sum:
        tokens, total = self.tokens, _Sum()
        is_first = tokens.next.kind in ("number", "name") or tokens.next.text == "["
        if self._at_keyword() and (is_objective or tokens.next.begins_line) and not self._goes_on_as_variable():
            return total
        while is_first or tokens.next.kind == "sign":
            is_first, sign = False, self._sign()
            if tokens.next.text == "[":
                total.terms.append(self._quadratic(sign, is_objective))
            elif tokens.next.kind != "number":
                if self._at_section() and is_objective:  # A last sign with nothing after it.
                    break
                total.terms.append(f"{_signed(sign)} {self.name()}")
            elif self._is_coefficient():
                value = self._number(parse_finite)
                tokens.take_if("*")
                total.terms.append(f"{_signed(sign * value)} {self.name()}")
            else:
                total.constant += sign * self._number(parse_number)
                total.has_constant = True
        return total

    def _goes_on_as_variable(self) -> bool:
        following = self.tokens.after(self.tokens.next.end)
        return following.kind in ("sign", "relation") and not following.begins_line and not self._is_row_keyword()

    def _is_row_keyword(self) -> bool:
        return self.tokens.next.begins_line and self.tokens.next.text.lower() in ("st", "st.", "s.t.")

    def _at_section(self) -> bool:
        """Where a variable could stand, a keyword is one if it begins a line, or if it has two words."""
        tokens = self.tokens
        keyword = tokens.matches(_KEYWORD)
        if keyword is None or tokens.matches(_LABEL):
            return False
        return keyword.end() > tokens.next.end or (tokens.next.begins_line and not self._goes_on_as_variable())

    def _is_coefficient(self) -> bool:
        tokens = self.tokens
        position = tokens.position
        tokens.take()
        is_variable = tokens.next.kind == "name" and not self._at_section() and not tokens.matches(_LABEL)
        is_product = tokens.next.text == "*"
        tokens.move_to(position)
        return is_variable or is_product

    def _quadratic(self, outer_sign: float, is_objective: bool) -> str:
        tokens, terms = self.tokens, list[str]()
        tokens.take()
        while not tokens.take_if("]"):
            if terms and tokens.next.kind != "sign":
                raise tokens.expected("a sign or ']'")
            value = outer_sign * self._sign()
            if tokens.next.kind == "number":
                value *= self._number(parse_finite)
            first = self.name()
            if tokens.take_if("*"):
                terms.append(f"{_signed(value)} {first} * {self.name()}")
            elif tokens.take_if("^") and tokens.take_if("2"):
                terms.append(f"{_signed(value)} {first} ^2")
            else:
                raise tokens.expected("'^2', or '*' and a variable")
        if is_objective:
            if (half := tokens.matches(_HALF)) is None:
                raise tokens.expected("'/ 2'")
            tokens.move_to(half.end())
        return f"+ [ {' '.join(terms)} ]{' / 2' if is_objective else ''}"

    def _relation(self) -> str:
        if self.tokens.next.kind != "relation":
            raise self.tokens.expected("a sign, '<=', '>=' or '='")
        text = self.tokens.take().text
        return "<=" if "<" in text else ">=" if ">" in text else "="

    def _side(self) -> float:
        return self._sign() * self._number(parse_number)

    def _sign(self) -> float:
        sign = 1.0
        while self.tokens.next.kind == "sign":
            sign *= -1 if self.tokens.take().text == "-" else 1
        return sign

    def _number(self, parse: Callable[[str], float]) -> float:
        if self.tokens.next.kind != "number":
            raise self.tokens.expected("a number")
        token = self.tokens.take()
        if token.text.endswith(";"):
            raise self.tokens.source.error(token.start, "';' looks like lp_solve's format; CPLEX LP format is expected")
        try:
            return parse(unescape(token.text))
        except ValueError as error:
            raise self.tokens.source.error(token.start, str(error)) from None


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {format_number(abs(value))}"


def _begins_like_no_name(name: str) -> bool:
    """The start of `3 (x + y)`, or a digit, dash or operator from beyond ASCII."""
    if name[0].isascii():
        return name[0] in "/," or (name[0] == "(" and ")" not in name)
    return name[0] == "\u00b7" or unicodedata.category(name[0]) in ("Nd", "No", "Pd", "Sm")
