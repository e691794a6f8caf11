"""Puts a newly trained network into a shipped diver: `python -m benchmarks.replace_network RUN DIVER_FILE`.

The schedule and SCIP's settings stay. A race on a few instances chose them, and a new race may well choose worse ones.
"""

import sys
from dataclasses import replace
from pathlib import Path

from l2dive.diving.diver_file import load_parts, save_parts


def replace_network(run: Path, target: Path) -> None:
    new = load_parts(run)
    old = load_parts(target)
    record = {**new.record, "calibration": old.record["calibration"]}
    save_parts(replace(new, schedule=old.schedule, learned=old.learned, record=record), target)


if __name__ == "__main__":
    replace_network(*map(Path, sys.argv[1:]))
