"""Puts a newly trained network into a shipped diver: `python -m benchmarks.replace_network RUN DIVER_FILE`.

The schedule and SCIP's settings stay. A race on a few instances chose them, and a new race may well choose worse ones.
"""

import sys
from dataclasses import replace
from pathlib import Path

from l2dive.diving.diver import Diver


def replace_network(run: Path, target: Path) -> None:
    new = Diver.load(run)
    old = Diver.load(target)
    record = {**new.record, "calibration": old.record["calibration"]}
    replace(new, schedule=old.schedule, learned=old.learned, record=record).save(target)


if __name__ == "__main__":
    replace_network(*map(Path, sys.argv[1:]))
