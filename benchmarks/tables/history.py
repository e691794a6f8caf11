"""A history from its first solve on, with all of its own work on the clock."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.daily_families import FAMILIES
from benchmarks.days import Days
from benchmarks.ratios import ratio, unfinished
from benchmarks.shared import markdown
from benchmarks.work import Row, Work, public_data
from l2dive.problems.lot_sizing import LotSizing
from l2dive.scip.files import text_of

# Their gaps were fixed before any of these instances was solved.
SERIES = {"obj_s1": 0.0055, "bnd_s1": 0.25, "bnd_s2": 0.3, "rhs_s1": 0.7, "rhs_s2": 0.005, "mat_rhs_bnd_obj_s1": 0.1}
_GAPS = SERIES | {"unit_commitment": 0.01}
_TIME_LIMITS = {"unit_commitment": 20, "lot_sizing": 5}
_USUAL_TIME_LIMIT = 15
_UNRELATED = "miplib3"
PARTS = (*FAMILIES, *SERIES, "unit_commitment", "lot_sizing", _UNRELATED)
COST = "1 to 8 core minutes for each family"
_GROUPS = {"all": PARTS[:-1], "small": tuple(FAMILIES), "series": tuple(SERIES)}
_DAYS = 16
_SEED = 1  # The small families of seed 0 shaped the race.
_FIRST_OF_A_SERIES = 18  # The last sixteen shaped a rule of the race.
_FIRST_LOT_SIZING = 20  # The first twenty shaped a rule of the time budget.


def run(part: str, work: Work) -> Iterator[Row]:
    references = {}
    if part in SERIES:
        references = dict(pd.read_csv(public_data(f"families/{part}/reference.csv")).itertuples(index=False))
    limit = _TIME_LIMITS.get(part, _USUAL_TIME_LIMIT)
    yield from Days(_paths(part, work), limit, _GAPS.get(part, 0.0), references).solve(work)


def _paths(part: str, work: Work) -> list[Path]:
    if part == "lot_sizing":
        return [LotSizing().write(work.data_dir, "test", _FIRST_LOT_SIZING + day) for day in range(_DAYS)]
    if part in FAMILIES:
        paths = [work.folder / f"day{day:02d}.lp" for day in range(_DAYS)]
        for day, path in enumerate(paths):
            path.write_text(text_of(FAMILIES[part](day, _SEED), "lp"))
        return paths
    if part in SERIES:
        return sorted(public_data(f"families/{part}").glob("*.mps*"))[_FIRST_OF_A_SERIES:][:_DAYS]
    return sorted(public_data(part).glob("*.mps*"))[-_DAYS:]


def table(results: pd.DataFrame) -> str:
    rows = []
    for part, runs in _with_recording(results).groupby("part", sort=False):
        default = runs[runs.method == "default"]
        later = _second_half(runs)
        integrals = [ratio(days, "history", "primal_integral") for days in (runs, later)]
        rows.append(
            {
                "family": part.replace("_", " ") if part not in SERIES else f"`{part}`",
                "solves, gap": f"{runs.day.max()}, {100 * _GAPS.get(part, 0):g}%",
                "default SCIP, in seconds": f"{default.seconds.mean():.1f}{unfinished(runs, 'default')}",
                "**L2Dive**, all solves": f"{ratio(runs, 'history'):.2f}{unfinished(runs, 'history')}",
                "**L2Dive**, second half": f"{ratio(later, 'history'):.2f}{unfinished(later, 'history')}",
                "HiGHS, second half": f"{ratio(later, 'highs'):.2f}{unfinished(later, 'highs')}",
                "L2Dive's primal integral, all (second half)": "{:.2f} ({:.2f})".format(*integrals),
            }
        )
    return markdown(pd.DataFrame(rows))


def mean(results: pd.DataFrame, group: str, method: str) -> str:
    """The geometric mean of the families' ratios in their second halves."""
    families = _with_recording(results[results.part.isin(_GROUPS[group])]).groupby("part")
    return f"{np.exp(np.log([ratio(_second_half(runs), method) for _, runs in families]).mean()):.2f}"


def overhead(results: pd.DataFrame, part: str) -> str:
    """The median seconds of `attach` and `record` together."""
    runs = results[results.part == part]
    return f"{(runs.attach_seconds + runs.record_seconds).median():.2f}"


def work_per_second(results: pd.DataFrame, extreme: str) -> str:
    """The `min` or `max` over the families."""
    sums = results[results.method == "history"].groupby("part")[["work", "seconds"]].sum()
    return f"{(sums.work / sums.seconds).agg(extreme):.1f}"


def _with_recording(results: pd.DataFrame) -> pd.DataFrame:
    return results.assign(seconds=results.seconds + results.record_seconds.fillna(0))


def _second_half(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[runs.day > runs.day.max() / 2]
