"""The time to start, the gain from a second worker, and the memory over many solves."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from typing import Any

import pandas as pd
import psutil

import l2dive
from benchmarks.shared import instance, markdown, seconds
from benchmarks.work import Row, Work

COST = "7 minutes, nearly all of it for the part `workers`"
STARTS = {
    "import torch": ["-c", "import torch"],
    "load a diver": ["-c", "import l2dive; l2dive.Diver.load('setcover')"],
    "help": ["-m", "l2dive", "--help"],
    "config error": ["-m", "l2dive", "train", "dives=0"],
}


def _start() -> Iterator[Row]:
    for what, arguments in 3 * list(STARTS.items()):
        start = functools.partial(subprocess.run, [sys.executable, *arguments], capture_output=True)
        yield {"what": what, "seconds": seconds(start)}


def _workers() -> Iterator[Row]:
    problem = {"name": "cauctions", "train": 0, "valid": 0, "test": 48}
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            keys: dict[str, Any] = {"experiment": "budget", "data_dir": folder, "logger": "none", "problem": problem}
            keys["parallel"] = {"workers": count}
            collect = functools.partial(l2dive.collect, **keys)
            yield {"job": "collect", "workers": count, "seconds": seconds(collect)}
            evaluate = functools.partial(l2dive.evaluate, output_dir=folder, **keys)
            yield {"job": "evaluate", "workers": count, "seconds": seconds(evaluate)}


def _memory() -> Iterator[Row]:
    for solve in range(1, 1001):
        model = instance("setcover", solve % 10, rows=40, columns=40, density=0.15, max_cost=3)
        model.setParam("limits/solutions", 6)
        stats = l2dive.attach(model, "setcover").stats
        model.optimize()
        yield {"solve": solve, "dives": stats.dives, "megabytes": psutil.Process().memory_info().rss // 10**6}


PARTS = {"start": _start, "memory": _memory, "workers": _workers}


def run(part: str, work: Work) -> Iterator[Row]:
    return PARTS[part]()


def table(results: pd.DataFrame) -> str:
    starts = results.groupby("what").seconds.median()
    solves = results[results.part == "memory"]
    jobs = results.pivot_table(index="job", columns="workers", values="seconds")
    gains = jobs[1] / jobs[2]
    rows = {
        "from process start to a loaded diver": (
            f"{starts['load a diver']:.2f} s, against {starts['import torch']:.2f} s for `import torch`"
        ),
        "`l2dive --help`": f"{starts['help']:.2f} s",
        "a config error": f"{starts['config error']:.2f} s",
        "`parallel.workers=2` over 1, on 48 auctions": (
            f"{gains['collect']:.2f} times as fast to collect, {gains['evaluate']:.2f} to evaluate"
        ),
        f"peak memory in the first and the last 200 of 1000 solves, of which {(solves.dives > 0).sum()} dived": (
            f"{solves.megabytes.head(200).max():.0f} MB and {solves.megabytes.tail(200).max():.0f} MB"
        ),
    }
    return markdown(pd.DataFrame(rows.items(), columns=["what", "figure"]))
