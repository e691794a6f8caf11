"""The report's figures."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from l2dive.evaluation.metrics import Point, gaps_of, to_reference
from l2dive.evaluation.results import FAILED, FINISHED, by_instance, lacks_optimum, with_better_loop

# Okabe and Ito's colours, which stay apart for the colour-blind.
_COLOURS = {
    "l2dive": "#0072B2",
    "control": "#E69F00",
    "settings": "#117733",
    "oracle": "#009E73",
    "tuned": "#CC79A7",
    "no-diving": "#D55E00",
    "memory": "#56B4E9",
    "network": "#332288",
    "warm-start": "#882255",
    "highs": "#999933",
    "cp-sat": "#44AA99",
    "balans": "#CC6677",
    "aggressive": "#AA4499",
}
_OTHERS = "#666666"
_WIDTH = 5.6
"""Inches. Narrow, so that the text can be read on a phone."""
_PLAIN = FuncFormatter(lambda value, _: f"{value:g}")


def save_pictures(figures: Mapping[str, Figure], folder: Path) -> dict[str, str]:
    """The paths of the PNG files, by title."""
    paths = {title: str(folder / f"{title.lower().replace(' ', '_')}.png") for title in figures}
    for title, figure in figures.items():
        figure.savefig(paths[title], dpi=200)
    return paths


def dive_figures(results: pd.DataFrame, summary: pd.DataFrame, leading: Mapping[str, str]) -> dict[str, Figure]:
    shown = summary.dropna(subset="gap_percent")
    if shown.empty:
        return {}
    gaps = 100 * by_instance(with_better_loop(results), "relative_gap")
    return {"One dive": _one_dive(gaps, leading), "Spread of gaps": _spread(gaps, shown)}


def solve_figures(results: pd.DataFrame) -> dict[str, Figure]:
    runs = results[~results.status.isin(FAILED)]
    figures = {}
    if runs.status.isin(FINISHED).any():
        figures["Solves finished"] = _finished_over_time(runs)
    with_gaps = runs[~lacks_optimum(runs)]
    if len(with_gaps):
        to_best = list(map(to_reference, with_gaps.trace, with_gaps.reference.fillna(0)))
        figures["Gap over time"] = _gap_over_time(with_gaps, "primal-dual gap")
        figures["Primal gap over time"] = _gap_over_time(with_gaps.assign(trace=to_best), "gap to the best known")
    ours = runs[runs.method == "l2dive"]
    turns = ours.filter(regex="^l2dive_.+_turns$").dropna(axis="columns", how="all")
    if searches := [column.removeprefix("l2dive_").removesuffix("_turns") for column in turns.columns]:
        figures["Which search found the solutions"] = _finders(ours, searches)
    return figures


def _finders(runs: pd.DataFrame, searches: list[str]) -> Figure:
    columns = {"solutions": "better solutions found", "seconds": "seconds spent"}
    means = pd.DataFrame(
        {column: {name: runs[f"l2dive_{name}_{column}"].fillna(0).mean() for name in searches} for column in columns}
    ).sort_values("solutions")
    figure = Figure(figsize=(_WIDTH, 0.28 * len(means) + 0.7), layout="constrained")
    for axes, (column, label) in zip(figure.subplots(1, 2, sharey=True), columns.items(), strict=True):
        bars = axes.barh(means.index, means[column], color=_COLOURS["l2dive"] if column == "solutions" else "#999999")
        axes.bar_label(bars, fmt="%.2g", padding=3)
        axes.set(title=label, xticks=[], xlim=(0, 1.25 * means[column].max() or 1))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    return figure


def _one_dive(all_gaps: pd.DataFrame, leading: Mapping[str, str]) -> Figure:
    figure, axes = _figure(0.55 * len(leading) + 0.9)
    for position, method in enumerate(leading):
        gaps = all_gaps[method].dropna()
        axes.barh(position, gaps.mean(), height=0.7, color=_colour(method), alpha=0.35)
        _dots(axes, gaps, position, method)
        mean = f"{gaps.mean():.3g}%" if len(gaps) else "no solution"
        of_some = f"\non {len(gaps)} of {len(all_gaps)}" if 0 < len(gaps) < len(all_gaps) else ""
        axes.text(1.02, position, mean + of_some, transform=axes.get_yaxis_transform(), va="center", weight="bold")
    axes.set_yticks(range(len(leading)), [label.replace(" (", "\n(") for label in leading.values()])
    axes.set_ylim(len(leading) - 0.5, -0.5)
    axes.set_xlim(left=0)
    axes.grid(False, axis="y")
    axes.set_xlabel("gap to the best known solution after one dive, in %\na dot for each instance, a bar for the mean")
    return figure


def _dots(axes: Axes, gaps: "pd.Series[float]", position: int, method: str) -> None:
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(gaps))
    axes.scatter(gaps, position + jitter, s=10, color=_colour(method), alpha=0.7, linewidths=0, clip_on=False)


def _spread(all_gaps: pd.DataFrame, summary: pd.DataFrame) -> Figure:
    figure, axes = _figure(0.25 * len(summary) + 1)
    for position, method in enumerate(summary.method):
        gaps = all_gaps[method].dropna()
        _dots(axes, gaps, position, method)
        axes.plot([gaps.mean()] * 2, [position - 0.36, position + 0.36], color="black", linewidth=1.6)
    axes.set_yticks(range(len(summary)), list(summary.method))
    axes.set_ylim(len(summary) - 0.4, -0.6)
    axes.set_xscale("symlog", linthresh=1)
    axes.set_xlim(left=-0.05)
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.set_xlabel("relative gap in % (logarithmic above 1)\na dot for each instance, a bar for the mean")
    return figure


def _finished_over_time(results: pd.DataFrame) -> Figure:
    figure, axes = _figure(3.7)
    for method, runs in results.groupby("method", sort=False):
        ends = np.sort(runs.seconds[runs.status.isin(FINISHED)])
        shares = 100 * np.array([*range(len(ends) + 1), len(ends)]) / len(runs)
        axes.step([0, *ends, results.seconds.max()], shares, where="post", label=method, color=_colour(str(method)))
    axes.set(xlabel="seconds", ylabel="solves finished in %", xlim=(0, None), ylim=(-2, 102))
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    return figure


def _gap_over_time(results: pd.DataFrame, gap: str) -> Figure:
    figure, axes = _figure(3.7)
    times = np.geomspace(results.seconds.max() / 2000, results.seconds.max(), 300)
    for method, runs in results.groupby("method", sort=False):
        mean = np.mean([_gaps_at(trace, times) for trace in runs.trace], axis=0)
        axes.plot(times, 100 * mean, label=method, color=_colour(str(method)))
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter(_PLAIN)
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_major_formatter(_PLAIN)
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(xlabel="seconds", ylabel=f"mean {gap} in %", ylim=(0, 120))
    figure.legend(frameon=False, loc="outside upper center", ncols=4)
    return figure


def _gaps_at(trace: list[Point], times: np.ndarray) -> np.ndarray:
    return np.take(gaps_of(trace), np.searchsorted([seconds for seconds, _, _ in trace], times, side="right"))


def _figure(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    axes = figure.subplots()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    return figure, axes


def _colour(method: str) -> str:
    return next((colour for start, colour in _COLOURS.items() if method.startswith(start)), _OTHERS)
