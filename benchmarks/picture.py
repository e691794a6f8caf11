"""Draws the README's picture from the stored results: `python -m benchmarks.picture`."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.pages import ROOT
from benchmarks.ratios import ratio
from benchmarks.table import Table
from benchmarks.tables.series import tests_of

_PATH = ROOT / "docs" / "time_to_finish.png"
# The label, colour and marker of each method.
_STYLES = {
    "highs": ("HiGHS", "#999933", "s"),
    "settings": ("SCIP with the learned settings alone", "#666666", "x"),
    "ours": ("L2Dive", "#0072B2", "o"),
}


def _families() -> Iterator[tuple[str, pd.DataFrame]]:
    for name, kind in (("optimum", "pretrained"), ("series", "history"), ("hard_cases", "empty history")):
        results = Table(name).results().replace({"method": {"l2dive": "ours", "history": "ours"}})
        for part, runs in (tests_of(results) if name == "series" else results).groupby("part", sort=False):
            yield f"{part if name == 'series' else part.replace('_', ' ')} ({kind})", runs


def main() -> None:
    families = dict(_families())
    figure = Figure(figsize=(7.5, 4.6), layout="constrained")
    axes = figure.subplots()
    for method, (label, colour, marker) in _STYLES.items():
        ratios = [ratio(runs, method) if method in set(runs.method) else float("nan") for runs in families.values()]
        axes.scatter(ratios, range(len(families)), color=colour, marker=marker, label=label, zorder=3)
    axes.axvline(1, color="black", linewidth=1)
    axes.set_xscale("log")
    ticks = [0.03, 0.1, 0.3, 1, 2]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_yticks(range(len(families)), list(families))
    axes.invert_yaxis()
    axes.set_xlabel("time to finish, over default SCIP's (left is faster)")
    axes.grid(axis="y", color="#e6e6e6")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(_STYLES), frameon=False, reverse=True)
    figure.savefig(_PATH, dpi=110)


if __name__ == "__main__":
    main()
