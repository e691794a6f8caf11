"""An MPS file as SCIP reads it rightly: every line checked, and the sections in SCIP's order.

A regular expression passes runs of plain lines as they are. Only the other lines are taken apart in Python.
"""

import re
from collections import defaultdict
from collections.abc import Callable

from l2dive.errors import InstanceError
from l2dive.io import mps_fields as fields
from l2dive.io.mps_conflicts import mend_bounds, refuse_conflicts
from l2dive.io.numbers import PLAIN_NUMBER, any_number_of, is_number
from l2dive.io.source import CleanCopy, Piece, Source, quoted, without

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
        refuse_conflicts(copy, self.rows, self.objective or next(iter(free_rows), "\n"))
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
            pieces += mend_bounds(own) if section == "BOUNDS" else own
        return [*pieces, (self.position - 1, "ENDATA\n")]
