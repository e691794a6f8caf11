"""CPU time of opening a History of 1000 records and of attaching it.

usage: python -m benchmarks.history_speed FOLDER...
Each FOLDER is a series with .sol files. Its instances are recorded in turns, each time with another constant in the
objective. Most of the older records are of a tiny model: beyond the memory's limits only their number matters.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from pyscipopt import Model

import l2dive
from benchmarks._shared import markdown, save
from l2dive.history._untrained import untrained_diver
from l2dive.io._reader import read_model
from l2dive.memory._index import MAX_REMEMBERED

RECORDS, REPEATS = 1000, 7


def cpu_ms(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return 1000 * (time.process_time() - start)


def with_its_solution(path: Path) -> Model:
    model = read_model(path)
    model.readSol(str(path.with_suffix("").with_suffix(".sol")))
    return model


def measure(series: Path, history: l2dive.History) -> dict[str, object]:
    paths = [solution.with_suffix(".mps.gz") for solution in sorted(series.glob("*.sol"))]
    models, recording = [with_its_solution(path) for path in paths[:10]], []
    for number in range(MAX_REMEMBERED):
        model = models[number % len(models)]
        model.addObjoffset(1)
        recording.append(cpu_ms(lambda model=model: history.record(model)))  # type: ignore[misc]
    today = read_model(paths[-1])
    memory = untrained_diver(history, today).memory
    assert memory is not None
    return {
        "series": series.name,
        "variables": today.getNVars(),
        "records": len(history.records),
        "remembered": len(memory),
        "open_ms": statistics.median(cpu_ms(lambda: l2dive.History(history.folder)) for _ in range(REPEATS)),
        "attach_ms": statistics.median(cpu_ms(lambda: l2dive.attach(today, history)) for _ in range(REPEATS)),
        "record_ms": statistics.median(recording[-REPEATS:]),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        history, tiny = l2dive.History(folder, max_records=RECORDS), Model()
        tiny.addVar(vtype="B")
        tiny.addSol(tiny.createSol())
        for _ in range(RECORDS - MAX_REMEMBERED):
            tiny.addObjoffset(1)
            history.record(tiny)
        print(markdown(save("history", [measure(Path(series), history) for series in sys.argv[1:]]).round()))


if __name__ == "__main__":
    main()
