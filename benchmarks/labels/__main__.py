"""Packs a cache's labels of the paper's problems into benchmarks/labels/, or unpacks them into a cache."""

import argparse
import sys
from collections import Counter
from pathlib import Path

from benchmarks.applications import APPLICATIONS
from benchmarks.label_pack import LABELS, pack, unpack
from benchmarks.paper import SUBJECTS
from benchmarks.table import BenchmarkError
from l2dive import L2DiveError
from l2dive.problems.instance import SPLITS

PROBLEMS = SUBJECTS | APPLICATIONS


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.labels", description=__doc__)
    parser.add_argument("action", choices=["pack", "unpack"])
    parser.add_argument("problems", nargs="+", choices=list(PROBLEMS))
    parser.add_argument("--data-dir", type=Path, default=Path("outputs/data"), help="the cache")
    parser.add_argument("--seed", type=int, default=0, help="of the instances")
    parser.add_argument("--splits", nargs="+", choices=SPLITS, default=SPLITS)
    options = parser.parse_args()
    for name in options.problems:
        path = LABELS / f"{name}.jsonl.xz"
        workspace = PROBLEMS[name].workspace(options.data_dir, options.seed)
        if options.action == "unpack":
            print(f"{name}: {unpack(path, workspace, options.splits)} entries are new in {options.data_dir}.")
        elif entries := pack(path, workspace, options.splits).values():
            statuses = Counter(entry["status"] for entry in entries)
            counts = ", ".join(f"{count} {status}" for status, count in statuses.most_common())
            solved = sum(bool(entry["integers"]) for entry in entries)
            print(f"{path}: {len(entries)} instances ({counts}), {solved} with a solution.")
        else:
            raise BenchmarkError(f"{options.data_dir}: holds no labels of {name}")


if __name__ == "__main__":
    try:
        main()
    except (BenchmarkError, L2DiveError) as error:
        sys.exit(str(error))
