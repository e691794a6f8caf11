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
