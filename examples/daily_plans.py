"""Solves one plan a day, with plain SCIP and with a History, and then trains if asked to. README.md explains it."""

import argparse
import logging
import statistics
import time
from datetime import datetime
from pathlib import Path
from typing import Any

import pulp
from gain_plot import Solve, draw
from unit_commitment import fleet, plan

import l2dive

LAST_DAYS = 4
"""Without a training, the methods are compared on this many days at the end."""


def main(options: argparse.Namespace) -> None:
    plants = fleet(options.plants)
    limit = options.time_limit
    output = options.output
    past = range(1, options.days + 1)
    future = range(options.days + 1, options.days + (options.test_days or 0) + 1)
    solves: dict[str, dict[int, Solve]] = {}

    def with_l2dive(source: l2dive.History | Path) -> Any:
        return l2dive.for_pulp(source, time_limit=limit, gap_limit=options.gap, msg=False)

    def solve(days: range, solvers: dict[str, Any]) -> None:
        for day in days:
            # The same searches with nothing to learn from, which shows what the past days add.
            solvers["empty history"] = with_l2dive(l2dive.History(output / "empty" / str(day)))
            for method, solver in solvers.items():
                problem = plan(plants, day)
                start = time.perf_counter()
                problem.solve(solver)
                solves.setdefault(method, {})[day] = Solve.of(problem, time.perf_counter() - start)
            print(f"day {day}: {'; '.join(f'{method} {solves[method][day]}' for method in solvers)}", flush=True)

    # 1. Plain SCIP, and the one line that makes it learn from each day.
    history = l2dive.History(output / "history")
    solvers = {"SCIP": pulp.SCIP_PY(timeLimit=limit, gapRel=options.gap, msg=False), "History": with_l2dive(history)}
    solve(past, solvers)

    # 2. Training on the folder that those solves have filled, and new days, which the diver has not seen.
    if future:
        solvers["trained diver"] = with_l2dive(train(history, options))
        solve(future, solvers)

    print(f"\n{history.summary()}\n")
    last = future or past[-LAST_DAYS:]
    for method, days in solves.items():
        seconds = statistics.mean(days[day].seconds for day in last)
        print(f"{method}: {seconds:.2f} s for a solve, in the mean of days {last[0]} to {last[-1]}")
    draw(solves, last, output / "gain.png")
    print(f"Plot: {output / 'gain.png'}")


def train(history: l2dive.History, options: argparse.Namespace) -> Path:
    return l2dive.train(
        experiment=options.experiment,
        problem={"name": "files", "path": history.folder, "valid_share": 0.2, "test_share": 0},
        time_limit=options.time_limit,
        gap_limit=options.gap,
        parallel={"workers": options.workers},
        logger="none",
        data_dir=options.output / "cache",
        output_dir=options.output / "training",
    ).diver


def count(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--plants", type=count, default=21, help="the size of the fleet")
    parser.add_argument("--days", type=count, default=14, help="days to solve with the history")
    parser.add_argument("--test-days", type=count, help="train after those days, and solve this many more")
    parser.add_argument("--gap", type=float, default=0.01, help="the relative gap at which a solve stops")
    parser.add_argument("--time-limit", type=float, default=20.0, help="the most seconds for a solve")
    parser.add_argument("--experiment", default="default", help="the training's preset; smoke is the quickest")
    parser.add_argument("--workers", type=count, help="processes for the training; None is one for each core")
    new_folder = Path("outputs", "example", f"{datetime.now():%Y-%m-%d_%H-%M-%S}")
    parser.add_argument("--output", type=Path, default=new_folder, help="a new folder")
    arguments = parser.parse_args()
    if (arguments.output / "history").exists():
        parser.error(f"{arguments.output} has a history already, which would know the days to come")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("l2dive").setLevel(logging.INFO)
    main(arguments)
