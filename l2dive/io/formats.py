"""Telling LP from MPS text."""

import re

from l2dive.errors import InstanceError
from l2dive.io.lp_format import ROWS, SENSE, clean_lp
from l2dive.io.mps_format import clean_mps
from l2dive.io.source import CleanCopy, Source

_LP_START = re.compile(r"\s*+(?:\\.*+\s*+){0,100}(?:min|max)(?:imi[sz]e)?[ \t]*+\n", re.IGNORECASE)
# With a literal first character, a search is many times faster than with `^`.
_MPS_ROWS = re.compile(r"\n[ \t]*+[Rr](?i:ows)[ \t]*+\n")
_MPS_COLUMNS = re.compile(r"\n[ \t]*+[Cc](?i:olumns)\b")
_MPS_FIRST_LINE = re.compile(r"[ \t]*+rows[ \t]*+\n", re.IGNORECASE)
_MPS_ROW = re.compile(r"\s*+(?:\*|[NLGE][ \t]++\S)", re.IGNORECASE)


def clean_copy(source: Source) -> CleanCopy:
    """The text as SCIP should see it. What it would misread is mended, or refused with the line."""
    text = source.text
    if _LP_START.match(text):
        return clean_lp(source)
    rows = _MPS_FIRST_LINE.match(text) or _MPS_ROWS.search(text)
    # An LP file may list a variable named `rows`.
    if rows and _MPS_ROW.match(text, rows.end()) and _MPS_COLUMNS.search(text, rows.end() - 1):
        return clean_mps(source)
    if SENSE.search(text, 0, rows.start() if rows else len(text)) and not (rows and "OBJSEN" in text.upper()):
        return clean_lp(source)
    if rows:
        return clean_mps(source)
    if ROWS.search(text):
        return clean_lp(source)
    raise InstanceError(f"{source.path}: no model in this file; MPS or CPLEX LP format is expected")
