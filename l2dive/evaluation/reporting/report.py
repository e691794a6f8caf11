"""Summaries as people read them: in the terminal, and in report.html, which is one file with nothing to fetch."""

import base64
import math
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from l2dive.evaluation.reporting.methods import meaning
from l2dive.io.storage import write_atomically

_HEADINGS = {
    "solved": "finished",
    "no_optimum": "infeasible or unbounded",
    "gap_percent": "gap %",
    "seconds_shifted_geomean": "shifted geomean",
    "primal_dual_integral": "primal-dual integral",
    "final_gap_percent": "final gap %",
    "dual_gap_percent": "dual gap %",
    "validation_gap_percent": "validation gap %",
}
_ERRORS = {"gap_percent": "gap_standard_error"}
_ONLY_IF_ANY = ("no_optimum", "errors", "skipped", "not_dived")
_SHORT_COLUMNS = {
    "dive": ["gap_percent", "gap_standard_error", "seconds", "instances", "no_solution"],
    "solve": ["runs", "solved", "seconds", "final_gap_percent", "primal_dual_integral", "primal_integral"],
}
_DIGITS = 3  # More would show mostly noise, and widen the tables.
_MOST_DECIMALS = 4


@dataclass(frozen=True)
class Section:
    title: str
    harness: str
    summary: pd.DataFrame
    leading: Mapping[str, str]
    """The labels of the methods that answer the question, by method."""
    notes: Sequence[str]
    pictures: Mapping[str, str]
    """The paths of PNG files, by title. The first goes with the short table."""
    verdict: Sequence[str] = ()

    @property
    def short_table(self) -> pd.DataFrame:
        rows = self.summary.set_index("method").loc[list(self.leading)].rename(index=self.leading)
        return rows.filter([*_SHORT_COLUMNS[self.harness], *_ONLY_IF_ANY]).reset_index()


def write_report(path: Path, sections: Sequence[Section], overviews: Mapping[str, pd.DataFrame] | None = None) -> None:
    """`overviews` are the tables at the top, by title."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["readable"] = readable
    environment.filters["meaning"] = meaning
    environment.filters["base64"] = lambda file: base64.b64encode(Path(file).read_bytes()).decode()
    page = environment.get_template("report.html.jinja").render(sections=sections, overviews=overviews or {})
    write_atomically(path, page.encode(errors="replace"))


def readable(summary: pd.DataFrame) -> pd.DataFrame:
    """All cells as text, with each standard error beside its mean."""
    columns = {}
    for name in summary.columns:
        if name.endswith("_standard_error") or (name in _ONLY_IF_ANY and not summary[name].any()):
            continue
        cells = summary[name].astype(object).map(_format)
        if (error := _ERRORS.get(name, f"{name}_standard_error")) in summary:
            cells += [_format_error(*pair) for pair in zip(summary[name], summary[error], strict=True)]
        columns[_HEADINGS.get(name, name.replace("_", " "))] = cells
    return pd.DataFrame(columns)


def print_table(summary: pd.DataFrame, title: str) -> None:
    cells = readable(summary)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, heading in enumerate(cells.columns):
        width = max(map(len, [*heading.split(), *cells[heading]]))
        table.add_column(Text(heading), justify="right" if position else "left", width=width + 1)
    for row in cells.itertuples(index=False):
        table.add_row(*map(Text, row))
    print(f"\n{title}\n")
    Console(file=sys.stdout, width=400).print(table)  # A long line is better than a number cut off.
    print()


def _format(value: Any) -> str:
    if pd.isna(value):
        return "-"
    if not isinstance(value, float):
        return str(value)
    least = 10.0**-_MOST_DECIMALS
    return f"< {least:.{_MOST_DECIMALS}f}" if 0 < value < least else f"{value:,.{_decimals(value)}f}"


def _format_error(mean: float, error: float) -> str:
    """To the same decimal place as its mean."""
    return "" if pd.isna(error) else f" ± {error:,.{_decimals(mean)}f}"


def _decimals(value: float) -> int:
    if value == 0 or not math.isfinite(value):
        return 0
    exponent = int(f"{value:.{_DIGITS - 1}e}".partition("e")[2])  # After rounding, as 9.999 becomes 10.0.
    return min(max(_DIGITS - 1 - exponent, 0), _MOST_DECIMALS)
