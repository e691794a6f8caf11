"""What the networks of the shipped divers add on two big-M families."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.paper import TEST_SEED, gap_cell
from benchmarks.ratios import ratio
from benchmarks.shared import side_by_side
from benchmarks.work import Row, Work
from l2dive.diving.baselines import PAPER_DIVERS
from l2dive.evaluation.results import paired_p_value, summarise_dives

PARTS = ("routing", "lot_sizing")
COST = "about 4 core minutes for each family"
INSTANCES = 10
TIME_LIMIT = 5
_ARMS = {"l2dive": "**L2Dive**", "control": "without the network"}
_DIVES = {"l2dive": "**with the network**", "control": "without it"}


def run(part: str, work: Work) -> Iterator[Row]:
    # The arms themselves find the reference, and so they go first.
    keys: Row = {"seed": TEST_SEED, "problem": {"name": part, "test": INSTANCES}, "collect": {"test_time_limit": 0.01}}
    harness = {"name": "solve", "arms": ["default", *_ARMS], "time_limit": TIME_LIMIT, "seeds": 1}
    solves = work.evaluate("solves", harness=harness, **keys)
    dives = work.evaluate("dives", dives=1, harness={"baselines": list(PAPER_DIVERS)}, **keys)
    yield from ({**row, "harness": "solve"} for row in solves)
    yield from ({**row, "harness": "dive"} for row in dives)


def table(results: pd.DataFrame) -> str:
    columns = {}
    for part, runs in results.groupby("part", sort=False):
        solves, dives = (runs[runs.harness == harness] for harness in ("solve", "dive"))
        columns[part.replace("_", " ")] = {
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
