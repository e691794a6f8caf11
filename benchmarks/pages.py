"""Keeps the manual's marked tables and figures equal to the stored results. README.md here shows the markers."""

import difflib
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from benchmarks.table import BenchmarkError, Table

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_CALL = r"(?P<name>\w+)(?:\.(?P<function>\w+))?(?P<arguments>[^>\n]*?)"
_TABLE = re.compile(rf"^(?P<marker><!-- table: {_CALL} -->\n)(?:\|.*\n)*(?:\n<sub>.*</sub>\n)?", re.MULTILINE)
_FIGURE = re.compile(rf"(?:\d[\d.,]*%?)?(?P<marker><!-- figure: {_CALL} -->)")
_CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`\n]*`|\]\([^)\n]*\)", re.MULTILINE | re.DOTALL)
_VERSION = re.compile(r"\b(?:Python|PySCIPOpt|SCIP) [\d.]+")


def refreshed(text: str, tables: Mapping[str, Table]) -> str:
    def table_of(match: re.Match[str]) -> Table:
        if match["name"] not in tables:
            raise BenchmarkError(f"{match['marker'].strip()} names no file in benchmarks/tables/")
        return tables[match["name"]]

    def with_table(match: re.Match[str]) -> str:
        return match["marker"] + table_of(match).render(match["function"] or "table", match["arguments"].split())

    def with_figure(match: re.Match[str]) -> str:
        return table_of(match).call(match["function"] or "figure", match["arguments"].split()) + match["marker"]

    return _FIGURE.sub(with_figure, _TABLE.sub(with_table, text))


def write_pages(tables: Mapping[str, Table], pages: Sequence[Path]) -> None:
    """A marker that cannot be filled yet is reported and left as it is, so that it holds up no other."""

    def where_possible(marked: re.Match[str]) -> str:
        try:
            return refreshed(marked[0], tables)
        except BenchmarkError as error:
            print(error, file=sys.stderr)
            return marked[0]

    for page in pages:
        if (text := _FIGURE.sub(where_possible, _TABLE.sub(where_possible, page.read_text()))) != page.read_text():
            page.write_text(text)


def faults(tables: Mapping[str, Table], pages: Sequence[Path]) -> list[str]:
    found = [f"{page}: {fault}" for page in pages for fault in _faults_of(page, tables)]
    shown = {match["name"] for page in pages for match in _TABLE.finditer(page.read_text())}
    unseen = [table for name, table in tables.items() if table.path.exists() and name not in shown]
    return found + [f"{table.path}: no page has <!-- table: {table.name} -->" for table in unseen]


def _faults_of(page: Path, tables: Mapping[str, Table]) -> Iterator[str]:
    text = page.read_text()
    try:
        changes = difflib.unified_diff(text.splitlines(), refreshed(text, tables).splitlines(), n=0, lineterm="")
    except BenchmarkError as error:
        yield str(error)
        return
    if lines := list(changes)[2:]:
        yield "\n".join(["differs from the stored results; run `python -m benchmarks --write`", *lines])
    unmarked = _VERSION.sub("", _CODE_OR_LINK.sub("", _FIGURE.sub("", _TABLE.sub("", text))))
    if page.name == "README.md":
        yield from (f"{figure} comes from no stored result" for figure in re.findall(r"\d+\.\d+%?|\d+%", unmarked))
    elif _TABLE.search(text):
        rows = re.findall(r"^\|.*\d\.\d.*", unmarked, re.MULTILINE)
        yield from (f"this row comes from no stored result: {row}" for row in rows)
