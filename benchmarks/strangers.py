"""What a diver costs on models that it has nothing to do with: `python -m benchmarks.strangers FOLDER DIVER...`.

The divers take turns over the files of the folder.
"""

import contextlib
import sys
from pathlib import Path

from benchmarks._shared import RESULTS
from l2dive.data._cache import Cache
from l2dive.evaluation._metrics import shifted_geometric_mean
from l2dive.evaluation._results import results_table, write_csv
from l2dive.evaluation._runner import BenchmarkRunner
from l2dive.evaluation._solve_harness import Arm
from l2dive.io._reader import DEFAULT_LIMITS, fingerprint
from l2dive.parallel._local import LocalPool
from l2dive.predictor._file import load_parts
from l2dive.problems._instance import Instance


def main(folder: str, *divers: str) -> None:
    instances = [Instance(p.name, p, fingerprint(p).content_hash) for p in sorted(Path(folder).glob("*.mps.gz"))]
    rows = []
    with contextlib.closing(LocalPool(2)) as pool:
        runner = BenchmarkRunner(Cache(Path("outputs/data"), DEFAULT_LIMITS), pool, 60, [0])
        for turn, diver in enumerate(divers):
            rows += runner.solve(
                [Arm("default"), Arm("l2dive", diver=load_parts(diver))], instances[turn :: len(divers)]
            )
    results = results_table(rows, {})
    write_csv(results, RESULTS / "series" / "strangers.csv")
    print(results.groupby("method").seconds.agg(shifted_geometric_mean), results.status.value_counts())


if __name__ == "__main__":
    main(*sys.argv[1:])
