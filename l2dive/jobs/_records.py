"""job.json: what a finished job leaves for the summary of its sweep."""

import json
from pathlib import Path
from typing import Any

from l2dive._storage import write_atomically
from l2dive.jobs._workspace import Workspace

RECORD = "job.json"


def write_record(workspace: Workspace, job: str, content: dict[str, Any]) -> None:
    problem = workspace.config.problem
    name = str(problem.path) if problem.path else problem.name
    write_atomically(workspace.output_dir / RECORD, json.dumps({"job": job, "problem": name, **content}))


def read_record(folder: Path) -> dict[str, Any] | None:
    try:
        record: dict[str, Any] = json.loads((folder / RECORD).read_bytes())
    except FileNotFoundError:
        return None
    return record
