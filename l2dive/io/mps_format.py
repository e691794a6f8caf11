"""An MPS file as SCIP reads it rightly: every line checked, and the sections in SCIP's order.

A regular expression passes runs of plain lines as they are. Only the other lines are taken apart in Python.
"""

import math
import re
from collections import defaultdict
from collections.abc import Callable

from l2dive.errors import InstanceError
from l2dive.io import mps_fields as fields
from l2dive.io.mps_bounds import mend_bounds
from l2dive.io.numbers import PLAIN_NUMBER, any_number_of, format_number, is_number, require_satisfiable
from l2dive.io.source import CleanCopy, Piece, Source, quoted

_ROW_SECTIONS = ("ROWS", "USERCUTS", "LAZYCONS")
_LATER_SECTIONS = ("COLUMNS", "RHS", "RANGES", "BOUNDS", "SOS", "QMATRIX", "QUADOBJ", "QCMATRIX", "INDICATORS")
_HEAD_SECTIONS = ("NAME", "OBJSENSE", "OBJSENS", "OBJSEN", "OBJNAME")
_UNSUPPORTED_SECTIONS = ("QSECTION", "CSECTION", "GENCONS", "PWLOBJ", "PWLNAM", "PWLCON", "SCENARIOS", "SETS")
_CHECKS: dict[str, Callable[[list[str]], list[str]]] = {
    **dict.fromkeys(_ROW_SECTIONS, fields.row_fields),
    **dict.fromkeys(("COLUMNS", "QMATRIX", "QUADOBJ", "QCMATRIX"), fields.column_fields),
    "SOS": fields.sos_fields,
    "INDICATORS": fields.indicator_fields,
}
_END = re.compile(r"\n *+ENDATA\b", re.IGNORECASE)
_PULP_SENSE = re.compile(r"\* *SENSE *: *(MIN|MAX)", re.IGNORECASE)
# SCIP guesses the fixed format line by line, and then joins words of a free file. This marker ends its guessing.
_FREE_FORMAT = " no_fixed_format 'MARKER' 'INTEND'\n"
_CARD_COLUMNS = 72

_NAME, _VALUE = r"[^ \n$][^ \n]*+", rf"[+-]?+{PLAIN_NUMBER}"
_PAIRS = rf"{_NAME} ++{_VALUE}(?: *+\n| ++{_NAME} ++{_VALUE} *+\n)"
_SIDE_ROWS = re.compile(r" ++\S++ ++(\S++) ++\S++(?: ++(\S++) ++\S++|) *+\n")


def _plain_lines(line: str) -> re.Pattern[str]:
    return re.compile(any_number_of(rf"(?=.{{0,{fields.MAX_NAME_BYTES}}}+\n) ++(?:{line})"))


_PLAIN_ROWS = _plain_lines(rf"[LGE] ++{_NAME} *+\n")
_PLAIN_COLUMNS = _plain_lines(rf"{_NAME} ++(?:{_PAIRS}|'MARKER' ++'INT(?:ORG|END)' *+\n)")
_NOTHING = re.compile("")


def _plain_bounds(vector: str) -> re.Pattern[str]:
    column = rf" ++{re.escape(vector)} ++{_NAME}"
    infinite = rf"(?:U[PI]{column} ++\+?|L[OI]{column} ++-)1(?:\.0{{0,20}}|)[eE]\+?[23]0"
    return _plain_lines(rf"(?:(?:BV|FR|MI|PL){column}|(?:UP|LO|FX|UI|LI){column} ++{_VALUE}|{infinite}) *+\n")


def clean_mps(source: Source) -> CleanCopy:
    return _Cleaner(Source(source.text.replace("\t", " "), source.path)).clean()


def without_comments(text: str) -> str:
    """But for PuLP's, which makes the model a maximisation."""
    text = re.sub(r"\n(?:\*(?! *(?i:sense *: *max))| ++\* ).*", "\n", "\n" + text)
    return re.sub(r"(?<=\S) ++\$.*", "", text) if "$" in text else text


class _Cleaner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = 0
        self.section = ""
        self.plain = _NOTHING
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        self.sense: str | None = None
        self.commented_sense = "MIN"
        self.objective: str | None = None
        self.rows: dict[str, str] = {}
        """The type of each row."""
        self.free_rows: list[str] = []
        self.vectors: dict[str, str] = {}
        """For RHS, RANGES and BOUNDS, the name of the one vector; empty if it has none."""
        self.rows_with: dict[str, set[str]] = {"RHS": set(), "RANGES": set(), "infinite side": set()}
        self.is_fixed = False

    def clean(self) -> CleanCopy:
        text = self.source.text
        while self.section != "ENDATA":
            if self.position == len(text):
                raise self._cut_short()
            self._take_plain_lines()
            if self.position < len(text):
                self._take_line()
        objective = self.objective or next(iter(self.free_rows), None)
        if objective is not None:
            if objective not in self.free_rows:
                raise InstanceError(f"{self.source.path}: OBJNAME is {quoted(objective)}, but no N row has that name")
            self._refuse_repeated_costs(objective)
        return CleanCopy(self.source, "mps", self._in_order(), free_rows=frozenset(self.free_rows))

    def _cut_short(self) -> InstanceError:
        return InstanceError(f"{self.source.path}: no ENDATA line, so the file looks cut short")

    def _take_plain_lines(self) -> None:
        run = self.plain.match(self.source.text, self.position)
        assert run is not None
        lines = run[0]
        if not lines:
            return
        if self._note_new_rows(lines):
            self._keep(lines)
            self.position = run.end()
        else:  # Line by line, the cause is found.
            self.plain = _NOTHING

    def _note_new_rows(self, lines: str) -> bool:
        """False, with nothing noted, if these plain lines name a row again."""
        if self.section in _ROW_SECTIONS:
            words = lines.split()
            new = dict(zip(words[1::2], words[::2], strict=True))
            if 2 * len(new) < len(words) or not self.rows.keys().isdisjoint(new):
                return False
            self.rows |= new
        elif self.section in ("RHS", "RANGES"):
            rows = [row for pair in _SIDE_ROWS.findall(lines) for row in pair if row]
            distinct, seen = set(rows), self.rows_with[self.section]
            if len(distinct) < len(rows) or not all(map(distinct.isdisjoint, (seen, self.rows_with["infinite side"]))):
                return False
            seen |= distinct
        return True

    def _take_line(self) -> None:
        text = self.source.text
        end = text.index("\n", self.position) + 1
        line = text[self.position : end - 1]
        try:
            if sense := _PULP_SENSE.match(line):
                self.commented_sense = sense[1].upper()
            elif line.strip() and not line.lstrip().startswith("*" if line[0] == "*" else "* "):
                self._take_words(line)
        except ValueError as error:
            if not _END.search(text, self.position - 1):
                raise self._cut_short() from None
            raise self.source.error(self.position, str(error)) from None
        self.position = end

    def _take_words(self, line: str) -> None:
        words = fields.free_words(line)
        keyword = words[0].upper()
        if self._is_header(keyword, words, line):
            self._begin(keyword, words[1:])
        elif self.section.startswith("OBJ"):
            self._take_head_value(words[0])
        elif self.section not in ("", "NAME"):
            self._keep(" " + " ".join(self._data_fields(line, words)) + "\n")
        elif self.pieces["ROWS"]:  # Else it is a title.
            raise ValueError(f"a section is expected, not {quoted(words[0])}")

    def _is_header(self, keyword: str, words: list[str], line: str) -> bool:
        in_head, at_margin = self.section in ("", *_HEAD_SECTIONS), line[0] != " "
        if keyword in _HEAD_SECTIONS:
            return in_head or (at_margin and keyword != "NAME" and len(words) <= 2)
        if not self.pieces["ROWS"]:
            return keyword in _ROW_SECTIONS and len(words) == 1
        if keyword in (*_ROW_SECTIONS, *_LATER_SECTIONS, *_UNSUPPORTED_SECTIONS, "ENDATA"):
            return len(words) == 1 or (at_margin and len(words) == 2) or (at_margin and keyword == "ENDATA")
        return False

    def _begin(self, section: str, arguments: list[str]) -> None:
        if section in _UNSUPPORTED_SECTIONS:
            raise ValueError(f"the section {section} is not supported")
        self.section = section
        if section.startswith("OBJ") and arguments:
            self._take_head_value(arguments[0])
        elif section in _ROW_SECTIONS:
            self._keep(f"{section}\n")
        elif section == "QCMATRIX":
            if not arguments or arguments[0] not in self.rows:
                raise ValueError("a row that is declared under ROWS is expected after QCMATRIX")
            self._keep(f"{section} {arguments[0]}\n")
        self._choose_plain_lines()

    def _take_head_value(self, word: str) -> None:
        if self.section == "OBJNAME":
            self.objective = self._checked_names([word])[0]
        elif word[:3].upper() in ("MIN", "MAX"):
            self.sense = word[:3].upper()
        else:
            raise ValueError(f"MIN or MAX is expected, not {quoted(word)}")
        self.section = "NAME"

    def _choose_plain_lines(self) -> None:
        vector = self.vectors.get(self.section)
        if self.is_fixed:
            self.plain = _NOTHING
        elif vector and self.section == "BOUNDS":
            self.plain = _plain_bounds(vector)
        elif vector:
            self.plain = _plain_lines(rf"{re.escape(vector)} ++{_PAIRS}")
        elif self.section in _ROW_SECTIONS:
            self.plain = _PLAIN_ROWS
        else:
            self.plain = _PLAIN_COLUMNS if self.section == "COLUMNS" else _NOTHING

    def _data_fields(self, line: str, words: list[str]) -> list[str]:
        """By the first reading of the line that holds. If none does, the first one's fault is raised."""
        fixed = fields.fixed_words(line)
        readings = [fixed, words] if self.is_fixed else [words, fixed]
        errors = []
        for reading in filter(None, [*readings, self._without_remark(line, words)]):
            try:
                checked = self._checked(reading)
            except ValueError as error:
                errors.append(error)
                continue
            if reading is fixed:
                self.is_fixed, self.plain = True, _NOTHING
            return checked
        raise errors[0]

    def _without_remark(self, line: str, words: list[str]) -> list[str] | None:
        """After its last field, a line may hold a remark or a card's number, but no more data."""
        count = 2 if self.section in _ROW_SECTIONS else 4 if self.section == "BOUNDS" else 5
        if len(words) <= count or words[count] in self.rows:
            return None
        is_card_number = line[:_CARD_COLUMNS].split() == words[:count] and line[_CARD_COLUMNS] != " "
        return words[:count] if is_card_number or not is_number(words[count]) else None

    def _checked(self, words: list[str]) -> list[str]:
        if self.section == "BOUNDS":
            vector, (kind, *rest) = fields.bound_fields(words, self.vectors.get(self.section))
            return self._checked_names([kind, self._only_vector(vector), *rest])
        if self.section in ("RHS", "RANGES"):
            return self._checked_names(self._checked_sides(words))
        checked = self._checked_names(_CHECKS[self.section](words))
        if self.section in _ROW_SECTIONS:
            kind, row = checked
            if row in self.rows:
                raise ValueError(f"the row {quoted(row)} is declared twice")
            self.rows[row] = kind
            if kind == "N":
                self.free_rows.append(row)
        return checked

    @staticmethod
    def _checked_names(words: list[str]) -> list[str]:
        for word in words:
            if len(word.encode()) > fields.MAX_NAME_BYTES:
                raise ValueError(f"the name {quoted(word)}... is longer than {fields.MAX_NAME_BYTES} bytes")
        return words

    def _checked_sides(self, words: list[str]) -> list[str]:
        vector, entries = fields.side_fields(words, self.rows)
        checked = [self._only_vector(vector)]
        for row, value in entries:
            if row in self.rows_with[self.section]:
                raise ValueError(f"the row {quoted(row)} has two entries under {self.section}")
            self.rows_with[self.section].add(row)
            is_spare = self.rows[row] == "N" and row != (self.objective or self.free_rows[0])
            if self.section == "RHS" and math.isinf(value) and not is_spare:
                require_satisfiable(fields.ROW_RELATIONS[self.rows[row]], value)
                self.rows_with["infinite side"].add(row)
            if row in self.rows_with["infinite side"] and row in self.rows_with["RANGES"]:
                raise ValueError(f"the row {quoted(row)} has a range and an infinite right-hand side")
            checked += [row, format_number(value)]
        return checked

    def _only_vector(self, name: str | None) -> str:
        if self.section not in self.vectors:
            self.vectors[self.section] = name or ""
            self._choose_plain_lines()
        first = self.vectors[self.section]
        if name and first and name != first:
            raise ValueError(
                f"{quoted(name)} is a second vector under {self.section}, after {quoted(first)}; "
                "solvers differ on which counts, so keep one"
            )
        return first or self.section

    def _keep(self, lines: str) -> None:
        self.pieces["ROWS" if self.section in _ROW_SECTIONS else self.section].append((self.position, lines))

    def _refuse_repeated_costs(self, objective: str) -> None:
        """SCIP would keep the last, where it adds up those of other rows."""
        name = re.escape(objective)
        cost = re.compile(rf" {name} (?= *+[^ \n]++(?: *+\n| ++[^ \n]++ ++[^ \n]++ *+\n))")
        previous = None
        for position, lines in self.pieces["COLUMNS"]:
            for entry in cost.finditer(lines):
                start = entry.start()
                before = lines[lines.rfind("\n", 0, start) + 1 : start].split()
                if len(before) % 2 == 0:  # A column or a number that is spelt like the objective.
                    continue
                if before[0] == previous:
                    line = self.source.line_at(position) + lines.count("\n", 0, start)
                    raise InstanceError(f"{self.source.path}: line {line}: a second cost for {quoted(before[0])}")
                previous = before[0]

    def _in_order(self) -> list[Piece]:
        head = f"NAME\nOBJSENSE\n {self.sense or self.commented_sense}\n"
        if self.objective:
            head += f"OBJNAME\n {self.objective}\n"
        pieces = [(0, f"{head}ROWS\n{_FREE_FORMAT}"), *self.pieces["ROWS"]]
        for section in _LATER_SECTIONS:
            own = self.pieces[section]
            if (own and section != "QCMATRIX") or section in ("COLUMNS", "RHS"):
                pieces.append((own[0][0] if own else self.position - 1, f"{section}\n"))
            pieces += mend_bounds(own) if section == "BOUNDS" else own
        return [*pieces, (self.position - 1, "ENDATA\n")]
