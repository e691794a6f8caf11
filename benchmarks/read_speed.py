"""CPU seconds to read large clean files, here and in another checkout if one is named."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks._shared import instance, save

ROUNDS = 3
MODELS = {
    "setcover": {"rows": 4000, "columns": 4000},  # Long rows.
    "indset": {"nodes": 20_000},  # Short rows.
    "facilities": {"customers": 300, "facilities": 200},  # Many columns, with bounds and long numbers.
}
TIMER = """
import json, sys, time
from pathlib import Path
from l2dive.io._reader import fingerprint, read_model
path, start = Path(sys.argv[1]), time.process_time()
content_hash, middle = fingerprint(path).content_hash, time.process_time()
model = read_model(path, content_hash=content_hash)
print(json.dumps({"fingerprint": middle - start, "read_model": time.process_time() - middle}))
"""


def timed(checkout: Path, path: Path) -> dict[str, float]:
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    seconds: dict[str, float] = json.loads(
        subprocess.check_output([sys.executable, "-c", TIMER, str(path)], cwd=path.parent, env=environment)
    )
    return seconds


def main(other: Path | None) -> None:
    rows = []
    checkouts = {"seconds": Path(__file__).parent.parent, **({"other_seconds": other} if other else {})}
    with tempfile.TemporaryDirectory() as folder:
        for problem, parameters in MODELS.items():
            model = instance(problem, 0, **parameters)
            for ending in ("lp", "mps"):
                model.writeProblem(str(path := Path(folder, f"{problem}.{ending}")), verbose=False)
                rounds = [{key: timed(at, path)["read_model"] for key, at in checkouts.items()} for _ in range(ROUNDS)]
                least = {key: min(timings[key] for timings in rounds) for key in checkouts}
                rows.append(
                    {"model": problem, "format": ending.upper(), "megabytes": path.stat().st_size / 1e6, **least}
                )
    print(save("reading", rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve() if sys.argv[1:] else None)
