"""A History from an empty folder, as the MIP Workshop 2023 competition ran its entries: each series in order.

With folders it runs them, and goes on where it stopped. Without, it prints the table of the stored results.
Each folder is one series: NAME_i01.mps.gz to NAME_i50.mps.gz and reference.csv. Its .sol files are not used.
"""

import argparse
import functools
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pyscipopt import Model

import l2dive
from benchmarks._shared import RESULTS, markdown
from l2dive.evaluation._results import results_table, write_csv
from l2dive.evaluation._resume_cache import ResumeCache
from l2dive.evaluation._solve_harness import BoundRecorder
from l2dive.io._reader import read_model
from l2dive.scheduler._stats import as_columns
from l2dive.scip._settings import prepare_batch_solve

FOLDER = RESULTS / "history"
METHODS = ("default", "warm-start", "history")
FIRST_JUDGED = 11

Row = dict[str, Any]


@dataclass(frozen=True)
class Solver:
    """One series. Each method learns only from its own solves."""

    work: Path
    time_limit: float

    def solve_all(self, path: Path, number: int, previous: Mapping[str, float], records: Sequence[str]) -> list[Row]:
        """The methods take turns at going first, so that a drift of the machine meets all alike."""
        resume_cache, rows = ResumeCache(self.work / "journal"), []
        for method in np.roll(METHODS, number).tolist():
            solve = functools.partial(self._solve, path, method, previous, records)
            rows.append({**resume_cache.once(f"{path.name} {method}", solve), "number": number})
        return rows

    def _solve(self, path: Path, method: str, previous: Mapping[str, float], records: Sequence[str]) -> Row:
        """What a method does before `optimize` counts towards its time limit and its integrals."""
        folder = self.work / "history"
        for file in folder.glob("[0-9]*"):  # A run that was stopped may have recorded this very instance.
            if method == "history" and file.name.partition(".")[0] not in records:
                file.unlink()
        model, start = read_model(path), time.perf_counter()
        if method == "history":
            heuristic = l2dive.attach(model, history := l2dive.History(folder), strict=True)
        elif method == "warm-start" and previous:
            start_from(model, previous)
        setup = time.perf_counter() - start
        prepare_batch_solve(model, max(self.time_limit - setup, 0))
        bounds = BoundRecorder.on(model)
        model.optimizeNogil()
        bounds.record()

        trace = [(seconds + setup, primal, dual) for seconds, primal, dual in bounds.trace]
        row: Row = {"instance": path.name, "method": method, "seed": 0, "status": model.getStatus(), "trace": trace}
        row |= dict(zip(("seconds", "objective", "dual_bound"), trace[-1], strict=True))
        row |= {"sense": model.getObjectiveSense(), "time_limit": self.time_limit, "seconds_setup": setup}
        if method == "history":
            heuristic.raise_if_failed()
            start, record = time.perf_counter(), history.record(model)
            row |= {"seconds_record": time.perf_counter() - start, **as_columns(heuristic.stats)}
            row["record"] = record and record.name.partition(".")[0]
        elif method == "warm-start" and model.getNSols():
            best = model.getBestSol()
            row["solution"] = {variable.name: best[variable] for variable in model.getVars()}
        model.free()
        return row


def start_from(model: Model, previous: Mapping[str, float]) -> None:
    """The solution as it is, and its integers within today's bounds as a partial solution that SCIP completes."""
    whole, partial = model.createSol(), model.createPartialSol()
    for variable in model.getVars():
        value = previous.get(variable.name, np.nan)
        model.setSolVal(whole, variable, 0.0 if np.isnan(value) else value)
        if variable.vtype() != "CONTINUOUS" and variable.getLbOriginal() <= np.rint(value) <= variable.getUbOriginal():
            model.setSolVal(partial, variable, round(value))
    model.setParam("heuristics/completesol/maxunknownrate", 1.0)
    model.addSol(whole)
    model.addSol(partial)


def run_series(pool: Executor, options: argparse.Namespace, series: Path) -> None:
    references = pd.read_csv(series / "reference.csv", index_col="instance").objective
    solver = Solver(options.work / f"{series.name}_{options.time_limit:g}s", options.time_limit)
    rows: list[Row] = []
    previous, records = dict[str, float](), list[str]()
    for number, name in enumerate(sorted(references.index)[: options.last], start=1):
        for row in pool.submit(solver.solve_all, series / name, number, previous, records).result():
            previous = row.pop("solution", previous)
            records += [row.pop("record")] if "record" in row else []
            rows.append(row)
        write_csv(results_table(rows, {}, references.to_dict()), options.results / f"{series.name}.csv")
        print(f"{series.name}: {number} done", flush=True)


def _judged(folder: Path, first: int) -> dict[str, pd.DataFrame]:
    tables = {path.stem: pd.read_csv(path).query(f"number >= {first}") for path in sorted(folder.glob("*.csv"))}
    return {name: table for name, table in tables.items() if not table.empty}


def overall(folder: Path = FOLDER, first: int = FIRST_JUDGED) -> "pd.Series[float]":
    """Each method's primal integral over default SCIP's, in the geometric mean of the series."""
    means = pd.DataFrame([runs.groupby("method").primal_integral.mean() for runs in _judged(folder, first).values()])
    return np.exp(np.log(means.div(means["default"], axis="index")).mean())


def table(folder: Path = FOLDER, first: int = FIRST_JUDGED) -> str:
    """Ratios of the mean primal integrals from instance `first` on. Brackets count the solves without a solution."""
    rows = []
    for name, judged in _judged(folder, first).items():
        by_method, ours = judged.groupby("method"), judged[judged.method == "history"]
        means, missed = by_method.primal_integral.mean(), by_method.objective.agg(lambda column: column.isna().sum())
        cells = {**(means / means["default"]).map("{:.2f}".format), "default": f"{means['default']:.3g} s"}
        rows.append(
            {
                "series": name,
                "instances": f"{judged.number.min()} to {judged.number.max()}",
                **{method: cells[method] + (f" [{missed[method]}]" if missed[method] else "") for method in METHODS},
                "open and `attach`": f"{1000 * ours.seconds_setup.mean():.0f} ms",
                "`record`": f"{1000 * ours.seconds_record.mean():.0f} ms",
            }
        )
    if not rows:
        return f"{folder} has no results from instance {first} on.\n"
    return markdown(pd.DataFrame([*rows, {"series": "geometric mean", **overall(folder, first).map("{:.2f}".format)}]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.history", description=__doc__)
    parser.add_argument("series", nargs="*", type=lambda text: Path(text).resolve(), metavar="FOLDER")
    parser.add_argument("--time-limit", type=float, default=20.0, help="seconds for each solve")
    parser.add_argument("--last", type=int, default=50, help="the last instance to solve")
    parser.add_argument("--first", type=int, default=FIRST_JUDGED, help="the first instance in the table")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks/history"), help="delete it to start anew")
    parser.add_argument("--results", type=Path, default=FOLDER)
    options = parser.parse_args()
    # The workers take one instance at a time, so that three series keep two cores busy to the end.
    pool = ProcessPoolExecutor(options.workers, get_context("spawn"))
    with pool, ThreadPoolExecutor(max(len(options.series), 1)) as threads:
        list(threads.map(functools.partial(run_series, pool, options), options.series))
    print(table(options.results, options.first), end="")


if __name__ == "__main__":
    main()
