"""job.json: what a finished job leaves for the summary of its sweep."""

import json
from pathlib import Path
from typing import Any

from l2dive.config.schema import Problem
from l2dive.io.storage import write_atomically

RECORD = "job.json"


def write_record(folder: Path, job: str, problem: Problem, content: dict[str, Any]) -> None:
    name = str(problem.path) if problem.path else problem.name
    write_atomically(folder / RECORD, json.dumps({"job": job, "problem": name, **content}))


def read_record(folder: Path) -> dict[str, Any] | None:
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_bytes())
    except FileNotFoundError:
        return None
    return record
