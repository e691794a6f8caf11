"""Start-up, two workers over one, and memory over many solves."""

import functools
import subprocess
import sys
import tempfile
from typing import Any

import psutil

import l2dive
from benchmarks._shared import instance, save, seconds

STARTS = {
    "import torch": ["-c", "import torch"],
    "load a diver": ["-c", "import l2dive; l2dive.Diver.load('setcover')"],
    "help": ["-m", "l2dive", "--help"],
    "config error": ["-m", "l2dive", "train", "dives=0"],
}


def start_up() -> None:
    def run(arguments: list[str]) -> float:
        return seconds(lambda: subprocess.run([sys.executable, *arguments], capture_output=True))

    rows = [{"what": what, "seconds": run(arguments)} for _ in range(3) for what, arguments in STARTS.items()]
    print(save("start", rows).groupby("what").seconds.median().round(2).to_dict())


def workers() -> None:
    rows = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            keys: dict[str, Any] = {"experiment": "budget", "data_dir": folder, "logger": "none"}
            keys |= {
                "problem": {"name": "cauctions", "train": 0, "valid": 0, "test": 48},
                "parallel": {"workers": count},
            }
            jobs: dict[str, Any] = {
                "collect": l2dive.collect,
                "evaluate": functools.partial(l2dive.evaluate, output_dir=folder),
            }
            for name, job in jobs.items():
                rows.append({"job": name, "workers": count, "seconds": seconds(functools.partial(job, **keys))})
    by_job = save("workers", rows).pivot(index="job", columns="workers", values="seconds")
    print("two workers over one:", (by_job[1] / by_job[2]).round(2).to_dict())


def memory() -> None:
    rows = []
    for solve in range(1, 1001):
        model = instance("setcover", solve % 10, rows=40, columns=40, density=0.15, max_cost=3)
        model.setParam("limits/solutions", 6)
        stats = l2dive.attach(model, "setcover").stats
        model.optimize()
        rows.append({"solve": solve, "dives": stats.dives, "megabytes": psutil.Process().memory_info().rss // 10**6})
    table = save("memory", rows)
    print("most MB in each 200 solves:", table.groupby(table.index // 200).megabytes.max().tolist())
    print("solves with a dive:", (table.dives > 0).sum())


if __name__ == "__main__":
    start_up()
    workers()
    memory()
