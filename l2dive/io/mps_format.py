"""An MPS file as SCIP reads it rightly: every line checked, and the sections in SCIP's order.

A regular expression passes runs of plain lines as they are. Only the other lines are taken apart in Python.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from operator import itemgetter

from l2dive.errors import InstanceError
from l2dive.io import mps_fields as fields
from l2dive.io.numbers import INFINITY, PLAIN_NUMBER, any_number_of, is_number, parse_number, require_satisfiable
from l2dive.io.text import CleanCopy, Piece, Source, quoted, without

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
_COMMENT = r"^(?:\*(?! *(?i:sense *: *max))| ++\* ).*"  # PuLP's `*SENSE:Maximize` is none.
_REMARK = r"(?<=\S) ++\$.*"
# SCIP guesses the fixed format line by line, and then joins words of a free file. This marker ends its guessing.
_FREE_FORMAT = " no_fixed_format 'MARKER' 'INTEND'\n"

_NAME = r"[^ \n]++"
_VALUE = rf"[+-]?+{PLAIN_NUMBER}"
_PAIRS = rf"{_NAME} ++{_VALUE}(?: *+\n| ++{_NAME} ++{_VALUE} *+\n)"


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
    text = without(_REMARK, "$", without(_COMMENT, "*", source.text))
    return _Cleaner(Source(text, source.path)).clean()


class _Cleaner:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.position = 0
        self.section = ""
        self.plain = _NOTHING
        self.pieces: dict[str, list[Piece]] = defaultdict(list)
        self.sense: str | None = None
        self.objective: str | None = None
        self.rows: dict[str, str] = {}
        """The type of each row."""
        self.vectors: dict[str, str] = {}
        """For RHS, RANGES and BOUNDS, the name of the one vector; empty if it has none."""
        self.is_fixed = False

    def clean(self) -> CleanCopy:
        path = self.source.path
        try:
            while self.section != "ENDATA":
                self._take_plain_lines()
                self._take_line()
        except ValueError as error:  # Also at the end of the text.
            if not _END.search(self.source.text, self.position - 1):
                raise InstanceError(f"{path}: no ENDATA line, so the file looks cut short") from None
            raise self.source.error(self.position, str(error)) from None
        free_rows = [row for row, kind in self.rows.items() if kind == "N"]
        copy = CleanCopy(self.source, "mps", self._in_order(), free_rows=frozenset(free_rows))
        _refuse_conflicts(copy, self.rows, self.objective or next(iter(free_rows), "\n"))
        if self.objective and self.objective not in free_rows:
            raise InstanceError(f"{path}: OBJNAME is {quoted(self.objective)}, but no N row has that name")
        return copy

    def _take_plain_lines(self) -> None:
        run = self.plain.match(self.source.text, self.position)
        if run and run[0]:
            self._keep(run[0])
            self.position = run.end()

    def _take_line(self) -> None:
        end = self.source.text.index("\n", self.position)
        line = self.source.text[self.position : end]
        if line.startswith("*"):  # The one comment that is left. OBJSENSE overrules it.
            self.sense = self.sense or "MAX"
        elif words := line.split():
            self._take_words(words, line)
        self.position = end + 1

    def _take_words(self, words: list[str], line: str) -> None:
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
        at_margin = line[0] != " "
        if keyword in _HEAD_SECTIONS:
            return self.section in ("", *_HEAD_SECTIONS) or (at_margin and keyword != "NAME" and len(words) <= 2)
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
            self.pieces["ROWS"].append((self.position, f"{section}\n"))
        elif section == "QCMATRIX":
            if not arguments or arguments[0] not in self.rows:
                raise ValueError("a row that is declared under ROWS is expected after QCMATRIX")
            self._keep(f"{section} {arguments[0]}\n")
        self._choose_plain_lines()

    def _take_head_value(self, word: str) -> None:
        if self.section == "OBJNAME":
            self.objective = word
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
                self.is_fixed = True
                self.plain = _NOTHING
            return checked
        raise errors[0]

    def _without_remark(self, line: str, words: list[str]) -> list[str] | None:
        """After its last field, a line may hold a remark or a card's number, but no more data."""
        count = 2 if self.section in _ROW_SECTIONS else 4 if self.section == "BOUNDS" else 5
        if len(words) <= count or words[count] in self.rows:
            return None
        is_card_number = line[: fields.CARD_COLUMNS].split() == words[:count] and line[fields.CARD_COLUMNS] != " "
        return words[:count] if is_card_number or not is_number(words[count]) else None

    def _checked(self, words: list[str]) -> list[str]:
        if self.section == "BOUNDS":
            vector, (kind, *rest) = fields.bound_fields(words, self.vectors.get(self.section))
            checked = [kind, self._only_vector(vector), *rest]
        elif self.section in ("RHS", "RANGES"):
            vector, pairs = fields.side_fields(words, self.rows)
            checked = [self._only_vector(vector), *pairs]
        else:
            checked = _CHECKS[self.section](words)
        for word in checked:
            if len(word.encode()) > fields.MAX_NAME_BYTES:
                raise ValueError(f"the name {quoted(word)}... is longer than {fields.MAX_NAME_BYTES} bytes")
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
        if self.section in _ROW_SECTIONS:
            words = lines.split()
            self.rows.update(zip(words[1::2], words[::2], strict=True))
        self.pieces["ROWS" if self.section in _ROW_SECTIONS else self.section].append((self.position, lines))

    def _in_order(self) -> list[Piece]:
        head = f"NAME\nOBJSENSE\n {self.sense or 'MIN'}\n"
        if self.objective:
            head += f"OBJNAME\n {self.objective}\n"
        pieces = [(0, head), (0, "ROWS\n"), (0, _FREE_FORMAT), *self.pieces["ROWS"]]
        for section in _LATER_SECTIONS:
            own = self.pieces[section]
            if (own and section != "QCMATRIX") or section in ("COLUMNS", "RHS", "RANGES", "BOUNDS"):
                pieces.append((own[0][0] if own else self.position - 1, f"{section}\n"))
            pieces += _mend_bounds(own) if section == "BOUNDS" else own
        return [*pieces, (self.position - 1, "ENDATA\n")]


_FOLLOWING = {"ROWS": "COLUMNS", "COLUMNS": "RHS", "RHS": "RANGES", "RANGES": "BOUNDS"}
_ROW_ENTRY = r" [NLGE] ++(\S++) *+\n"
_PAIR = r" ({row}) ++(\S++)(?= *+\n| ++\S++ ++\S++ *+\n)"
_SUSPECT = re.compile(r"\n *+(?:(?:LO|LI|MI) |U[PI] ++\S++ ++\S++ ++-)")
_BOUND = re.compile(r"(\S++) ++(\S++) ++(\S++) *+(\S*+)")
_ZERO_IS_SPECIAL = re.compile(r" S([CI])( \S+ )(\S+)")


def _refuse_conflicts(copy: CleanCopy, kinds: Mapping[str, str], objective: str) -> None:
    """Lines that are each right, but that SCIP combines wrongly. `kinds` has the type of each row."""
    _once_each(copy, "ROWS", _ROW_ENTRY, "the row {} is declared twice")
    _once_each(copy, "COLUMNS", _PAIR.format(row=re.escape(objective)), "a second cost for {}", _column_of)
    sides = _once_each(copy, "RHS", _PAIR.format(row=r"\S++"), "the row {} has two entries under RHS")
    ranges = _once_each(copy, "RANGES", _PAIR.format(row=r"\S++"), "the row {} has two entries under RANGES")
    for row, side in sides.items():
        if abs(float(side[2])) < INFINITY or (kinds[row] == "N" and row != objective):
            continue
        try:
            require_satisfiable(fields.ROW_RELATIONS[kinds[row]], parse_number(side[2]))
        except ValueError as error:
            raise _error(copy, side, str(error)) from None
        if row in ranges:
            raise _error(copy, ranges[row], f"the row {quoted(row)} has a range and an infinite right-hand side")


def _once_each(
    copy: CleanCopy, section: str, entry: str, cause: str, key: Callable[[re.Match[str]], str] = itemgetter(1)
) -> dict[str, re.Match[str]]:
    """The section's entries by their keys. Of two costs or sides, SCIP would keep the last."""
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


def _mend_bounds(pieces: list[Piece]) -> list[Piece]:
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
