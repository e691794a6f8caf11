"""What a history's folder holds now: the user may delete records, and add instances with solution files."""

import json
import os
from dataclasses import replace
from pathlib import Path

from l2dive.history.manifest import Entry, Manifest
from l2dive.history.memory.index import MAX_REMEMBERED
from l2dive.history.memory.memory import HASH_PREFIX
from l2dive.history.reading import LIMITS
from l2dive.history.store import digest
from l2dive.io.solution_files import is_solver_output
from l2dive.problems.folder import instance_files
from l2dive.problems.solution_lookup import solution_file_by

# More would reach past a longer run of instances without solution files, at a hundred system calls for each.
_MAX_LOOKED_AT = 3 * MAX_REMEMBERED


def scan(folder: Path, manifest: Manifest) -> Manifest:
    """With the entries that are still there, and then the user's new ones."""
    verdicts: dict[str, bool] = {}

    def is_solution(path: Path) -> bool:
        key = f"{os.path.relpath(path, folder)} {_stamp(path)}"
        verdict = verdicts.get(key, manifest.is_solution.get(key))
        verdicts[key] = is_solver_output(path, LIMITS.max_bytes) if verdict is None else verdict
        return verdicts[key]

    own = {name for entry in manifest.entries if entry.is_own for name in entry.files}
    present, found = set(os.listdir(folder)), {}
    for instance in list(instance_files(folder, own).values())[-_MAX_LOOKED_AT:]:
        try:
            solution = solution_file_by(instance, is_solution)
            if solution and instance.is_file():  # Reading a pipe would never end.
                files = {os.path.relpath(path, folder): _stamp(path) for path in (instance, solution)}
                source = digest(json.dumps(files).encode())[:HASH_PREFIX]
                found[source] = Entry(files, source)
        except FileNotFoundError:  # A record that another process is just deleting.
            continue
    kept = []
    for entry in manifest.entries:
        if entry.is_own and entry.name in present:
            kept.append(entry)
        elif not entry.is_own and entry.source in found:
            kept.append(found.pop(entry.source))
    return replace(manifest, entries=(*kept, *found.values()), is_solution=verdicts)


def _stamp(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size} {status.st_mtime_ns}"
