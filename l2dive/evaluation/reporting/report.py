"""report.html: one file, with nothing to fetch."""

import base64
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2
import pandas as pd

from l2dive.evaluation.reporting.plots import dive_figures, solve_figures
from l2dive.evaluation.reporting.tables import readable
from l2dive.io.storage import write_atomically

_LEGENDS = {
    "dive": (
        "Gaps are relative to the best solution known, as mean ± standard error over the instances where the method "
        "found one; an instance's seeds are averaged first. Wins are among methods with as many dives, and ties count "
        "for each. SCIP's rules ran both in our loop and in SCIP's own; the better is shown. 'control' is our rule "
        "without the network, and 'control-lp' also without belief propagation. 'oracle' is our rule when told the "
        "best solution that the cache or another method has, and 'mode-only' is the prediction without a dive."
    ),
    "solve": (
        "Mean ± standard error over instances, of the runs on which no arm failed. A solve has finished if it ended "
        "with a proof or at the gap limit. Infeasible and unbounded instances count in the times, and in no gap or "
        "integral. Wins, ratios and p-values (Wilcoxon signed-rank, paired by instance) are for the measure in the "
        "heading. The dual gap lies between the final dual bound and the best solution known. 'settings' is SCIP with "
        "the learned settings and no search of L2Dive's. 'memory' is L2Dive without its network, 'network' without "
        "its past solutions, and 'control' has the same searches and settings with neither. 'warm-start' is SCIP "
        "given past solutions to complete, 'aggressive' is SCIP with aggressive heuristics, and 'highs', 'cp-sat' and "
        "'balans' are other solvers. 'oracle' starts with the best solution that the cache or another arm has, and "
        "competes for no wins. The primal integral sums the gap to the best known solution over the seconds, and the "
        "primal-dual integral the gap to the dual bound."
    ),
}
_CAPTIONS = {
    "Primal gap over time": "From the best solution so far to the best known. Lower and further left is better.",
    "Solves finished": "A solve finishes with a proof, or at the gap limit. Higher and further left is better.",
    "Gap over time": "From the best solution so far to the dual bound. A solve ends at 0, or at the gap limit.",
    "Which search found the solutions": "Means for one solve with L2Dive. SCIP's own solutions are not counted.",
}


@dataclass(frozen=True)
class Section:
    title: str
    harness: str
    summary: pd.DataFrame
    notes: Sequence[str]
    pictures: Mapping[str, bytes]
    verdict: Sequence[str] = ()


def draw_pictures(harness: str, results: pd.DataFrame, summary: pd.DataFrame) -> dict[str, bytes]:
    """PNG files by title."""
    figures = dive_figures(results, summary) if harness == "dive" else solve_figures(results)
    pictures = {}
    for title, figure in figures.items():
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=200)
        pictures[title] = png.getvalue()
    return pictures


def write_report(path: Path, sections: Sequence[Section], overviews: Mapping[str, pd.DataFrame] | None = None) -> None:
    """`overviews` are the tables at the top, by title."""
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters |= {"base64": lambda data: base64.b64encode(data).decode(), "readable": readable}
    page = environment.get_template("report.html.jinja").render(
        sections=sections, overviews=overviews or {}, legends=_LEGENDS, captions=_CAPTIONS
    )
    write_atomically(path, page.encode(errors="replace"))
