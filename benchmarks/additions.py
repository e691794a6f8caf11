"""What the searches that need no LP solver add on real series, where there is a memory.

With folders as for series.sh it runs them, and goes on where it stopped. Without, it prints the table.
Both arms remember the supplied solutions of all earlier instances up to the fortieth, and have no network.
"""

import argparse
import contextlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks._shared import RESULTS, markdown
from benchmarks.series import ratios
from l2dive._settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.data._cache import Cache
from l2dive.evaluation._results import results_table, write_csv
from l2dive.evaluation._resume_cache import ResumeCache
from l2dive.evaluation._runner import BenchmarkRunner
from l2dive.evaluation._solve_harness import Arm
from l2dive.io._reader import DEFAULT_LIMITS, fingerprint, read_model
from l2dive.memory._memory import Case, Memory
from l2dive.parallel._local import LocalPool
from l2dive.predictor._file import load_parts
from l2dive.problems._instance import Instance
from l2dive.scip._original import Problem

PATH = RESULTS / "series" / "additions.csv"
ADDED = ("greedy", "descend", "walk", "core")


def case_of(path: Path) -> Case:
    model = read_model(path)
    problem, solution = Problem(model), model.readSolFile(str(path).replace(".mps.gz", ".sol"))
    values = {variable.name: solution[variable] for variable in model.getVars()}
    return Case.of(problem, np.array([values[name] for name in problem.names]), fingerprint(path).content_hash)


def run(series: Path, options: argparse.Namespace, runner: BenchmarkRunner) -> pd.DataFrame:
    paths = sorted(series.glob("*.mps.gz"))
    memory = Memory.of([case_of(path) for path in paths[: min(options.first - 1, 40)]])
    schedule = Schedule(searches=ALL_SEARCHES, time_share=0.6, replace_scip_divers=False, use_network=False)
    fewer = replace(schedule, searches=tuple(name for name in ALL_SEARCHES if name not in ADDED))
    diver = replace(load_parts("setcover"), memory=memory, settings=DiveSettings())
    arms = [Arm("all", diver=replace(diver, schedule=schedule)), Arm("fewer", diver=replace(diver, schedule=fewer))]
    instances = [Instance(p.name, p, fingerprint(p).content_hash) for p in paths[options.first - 1 : options.last]]
    references = pd.read_csv(series / "reference.csv", index_col="instance").objective.to_dict()
    return results_table(runner.solve(arms, instances), {}, references).assign(series=series.name)


def table(path: Path = PATH) -> str:
    results = pd.read_csv(path)
    cells = ratios(results, "primal_integral", "fewer")["all"].map("{:.2f}".format)
    missed = results[results.objective.isna()].groupby("series").size().reindex(cells.index, fill_value=0)
    return markdown(pd.DataFrame([cells + missed.map(lambda count: f" [{count}]" if count else "")]))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.additions", description=__doc__)
    parser.add_argument("series", nargs="*", type=Path, metavar="FOLDER")
    parser.add_argument("--first", type=int, default=41)
    parser.add_argument("--last", type=int, default=50)
    parser.add_argument("--time-limit", type=float, default=20.0)
    parser.add_argument("--work", type=Path, default=Path("outputs/benchmarks/additions"))
    parser.add_argument("--results", type=Path, default=PATH)
    options = parser.parse_args()
    if options.series:
        with contextlib.closing(LocalPool(None)) as pool:
            runner = BenchmarkRunner(
                Cache(options.work, DEFAULT_LIMITS), pool, options.time_limit, [0], ResumeCache(options.work)
            )
            write_csv(pd.concat([run(series, options, runner) for series in options.series]), options.results)
    print(table(options.results))


if __name__ == "__main__":
    main()
