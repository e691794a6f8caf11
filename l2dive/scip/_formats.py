"""Telling LP from MPS text, and mending or refusing what SCIP would misread in silence."""

import re
from pathlib import Path

from l2dive.scip._errors import InstanceError

_FLAGS = re.IGNORECASE | re.MULTILINE
_MPS_ROWS = re.compile(r"^[ \t]*ROWS[ \t]*$", _FLAGS)
_MPS_END = re.compile(r"^[ \t]*ENDATA\b", _FLAGS)
_MPS_SECTION = re.compile(r"^(?:name|rows|columns|rhs|ranges|bounds|objsense|endata)\b", _FLAGS)
_MPS_SENSE = re.compile(r"^OBJSENSE\s+m\w+", _FLAGS)
_MPS_COMMENT = re.compile(r"^\*.*", _FLAGS)
_MPS_DECIMAL_COMMA = re.compile(r"^[ \t]+\S+[ \t]+\S+.*[ \t][+-]?[\d.]+,[\d,.]+(?:e[+-]?\d+)?(?=\s)", _FLAGS)
_MPS_FREE_ROW = re.compile(r"^[ \t]+N[ \t]+(.*\S)", re.MULTILINE)
_DROPPED_ENTRY = re.compile(r'^Warning line (\d+): \w+ ".*" for row "(.*)" ignored$', re.MULTILINE)
_LP_SENSE = re.compile(r"^[ \t]*(min|max)(?:imi[sz]e|imum)?(?=[\s:\\])", _FLAGS)
_LP_ROWS = re.compile(r"^[ \t]*(?:subject\s+to|such\s+that|s\.t\.|st\.?)(?=\s)", _FLAGS)
_LP_END = re.compile(r"(?:^|\s)end\s*(?:\\.*)?$", _FLAGS)
_LP_COMMENT = re.compile(r"\\.*")
_LP_DECIMAL_COMMA = re.compile(r"(?<![^\s=<>:+-])\d+,\d")
_LP_RELATION = re.compile(r"[<>=]")


def prepare(text: str, path: Path) -> tuple[str, str]:
    """The text as SCIP should see it, and `lp` or `mps`."""
    if _MPS_ROWS.search(text):
        return _prepare_mps(text, path), "mps"
    if _LP_SENSE.search(text) or _LP_ROWS.search(text):
        return _prepare_lp(text, path), "lp"
    raise InstanceError(f"{path}: no model in this file; MPS or CPLEX LP format is expected")


def lacks_end(text: str, file_format: str) -> bool:
    return file_format == "lp" and not _LP_END.search(text)


def _prepare_mps(text: str, path: Path) -> str:
    if not _MPS_END.search(text):
        raise InstanceError(f"{path}: no ENDATA line, so the file looks cut short")
    text = _MPS_COMMENT.sub("*", text)
    _refuse_decimal_comma(_MPS_DECIMAL_COMMA, text, path)
    first = _MPS_SECTION.search(text)
    title_end = first.start() if first else 0
    text = "*\n" * text.count("\n", 0, title_end) + text[title_end:]
    for keywords in (_MPS_SECTION, _MPS_SENSE):
        text = keywords.sub(lambda match: match[0].upper(), text)
    return text


def _refuse_decimal_comma(pattern: re.Pattern[str], text: str, path: Path) -> None:
    """SCIP would read 1,5 as 1."""
    if "," in text and (comma := pattern.search(text)):
        raise InstanceError(
            f"{path}: line {_line_at(text, comma.start())}: a comma inside a number; "
            "write a decimal point and no thousands separator"
        )


def _prepare_lp(text: str, path: Path) -> str:
    text = _LP_COMMENT.sub("", text)
    sense, rows = _LP_SENSE.search(text), _LP_ROWS.search(text)
    if sense and text[sense.end() :].lstrip(" \t").startswith(":"):
        raise InstanceError(
            f"{path}: line {_line_at(text, sense.start())}: '{sense[0].strip()}:' looks like lp_solve's format; "
            "CPLEX LP format is expected"
        )
    _refuse_decimal_comma(_LP_DECIMAL_COMMA, text, path)
    if sense is None:
        # SCIP skips all that stands before the first keyword it knows, a misspelt objective too.
        if rows and (skipped := text[: rows.start()].strip()):
            raise InstanceError(f"{path}: 'Minimize' or 'Maximize' is expected, not '{skipped.splitlines()[0][:40]}'")
        return text
    if rows is None and not _LP_RELATION.search(text) and not _LP_END.search(text):
        raise InstanceError(f"{path}: no constraints and no 'End', so the file looks cut short")
    # The title goes, as it may hold a keyword; its lines stay, so that line numbers hold.
    title_lines = "\n" * text.count("\n", 0, sense.start())
    return f"{title_lines}{sense[1]}imize{text[sense.end() :]}"


def refuse_undeclared_rows(log: str, text: str, path: Path) -> None:
    """SCIP drops an MPS entry whose row it does not know. That is right for a free row only."""
    dropped = _DROPPED_ENTRY.findall(log)
    free_rows = {name.replace(" ", "_") for name in _MPS_FREE_ROW.findall(text)} if dropped else set()
    for line, row in dropped:
        if row not in free_rows:
            raise InstanceError(f"{path}: line {line}: the row {row[:40]!r} is not declared under ROWS")


def _line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1
