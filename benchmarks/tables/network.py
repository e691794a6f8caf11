"""What the network adds on big-M families, after `train` on a folder without solutions."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.paper import gap_cell
from benchmarks.ratios import ratio
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.diving.baselines import PAPER_DIVERS
from l2dive.evaluation.results import paired_p_value, summarise_dives
from l2dive.problems.generated import built_in
from l2dive.scip.files import c_locale

# The instances of each family. Those before them served in the design of the searches and of the choice of a dive.
PARTS = {"routing": range(100, 200), "lot_sizing": range(200, 300)}
COST = "35 to 45 core minutes for each family"
TIME_LIMIT = 5
_ARMS = {"l2dive": "**L2Dive**", "control": "without the network", "highs": "HiGHS"}
_DIVES = {"l2dive": "**with the network**", "control": "without it", "oracle": "with the best solution as prediction"}


def run(part: str, work: Work) -> Iterator[Row]:
    folder = work.folder / "instances"
    folder.mkdir(parents=True, exist_ok=True)
    for index in PARTS[part]:
        with c_locale():
            built_in(part).model("train", index).writeProblem(str(folder / f"{index:03}.lp"), verbose=False)
    keys: Row = {"problem": {"name": "files", "path": folder}, "time_limit": TIME_LIMIT}
    diver = work.folder / "train"
    minutes = work.once("train", lambda: _minutes_to_train(work, keys))
    # The arms themselves find the reference, and so they go first.
    keys |= {"diver": diver, "collect": {"test_time_limit": 0.01}}
    solves = work.evaluate("solves", harness={"name": "solve", "arms": ["default", *_ARMS], "seeds": 1}, **keys)
    dives = work.evaluate("dives", dives=1, harness={"baselines": [*PAPER_DIVERS, "oracle"]}, **keys)
    yield from ({**row, "harness": "solve", "training_minutes": minutes} for row in solves)
    yield from ({**row, "harness": "dive"} for row in dives)


def _minutes_to_train(work: Work, keys: Row) -> float:
    """With an empty cache, so that the labels are on the clock."""
    with TemporaryDirectory(dir=work.folder) as cache:
        start = time.perf_counter()
        work.train("train", data_dir=Path(cache), **keys)
        return (time.perf_counter() - start) / 60


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        solves, dives = (runs[runs.harness == harness] for harness in ("solve", "dive"))
        columns[part.replace("_", " ")] = {
            "minutes for `train`": f"{solves.training_minutes.iloc[0]:.0f}",
            "test instances (failed runs)": f"{solves.instance.nunique()} ({(runs.status == 'error').sum()})",
            **_solve_cells(solves),
            **_dive_cells(dives),
        }
    return side_by_side(columns)


def _solve_cells(solves: pd.DataFrame) -> dict[str, str]:
    integrals = solves.pivot(index="instance", columns="method", values="primal_integral")
    gaps = solves.groupby("method").final_gap.mean()
    p = paired_p_value(integrals.l2dive - integrals.control)
    p_value = "p < 0.001" if p < 0.001 else f"p {p:.3f}"
    return {
        **{f"primal integral, {title}": f"{ratio(solves, arm, 'primal_integral'):.2f}" for arm, title in _ARMS.items()},
        "the first over the second": f"{integrals.l2dive.mean() / integrals.control.mean():.2f} ({p_value})",
        "L2Dive's final gap (default SCIP's)": f"{gaps.l2dive:.1%} ({gaps.default:.1%})",
    }


def _dive_cells(dives: pd.DataFrame) -> dict[str, str]:
    summary = summarise_dives(dives).set_index("method")
    best = next(method for method in summary.index if method in PAPER_DIVERS)
    return {
        **{f"one dive {title}": gap_cell(summary.loc[method]) for method, title in _DIVES.items()},
        "SCIP's best diving heuristic": f"{gap_cell(summary.loc[best])}, {best}",
    }


def over(results: pd.DataFrame, part: str, arm: str) -> str:
    """L2Dive's mean primal integral over that of another arm."""
    means = results[(results.part == part) & (results.harness == "solve")].groupby("method").primal_integral.mean()
    return f"{means.l2dive / means[arm]:.2f}"
