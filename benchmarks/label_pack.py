"""A problem's labels in one small file, so that a reader can train without solving.

The file is xz-compressed JSON. Its first line has the format's version. Each further line has one instance's content
hash, the outcome of its solve, and the integer values of its best solutions, in the order of the variables' names.
"""

import functools
import json
import lzma
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.table import BenchmarkError
from l2dive.data.cache import Cache
from l2dive.data.collector import Collector, is_integer
from l2dive.data.instances import failed, report_skipped
from l2dive.data.pools import Failure, map_with_progress
from l2dive.data.solution_store import Solutions
from l2dive.io.reader import read_model
from l2dive.io.repair import make_feasible
from l2dive.io.storage import write_atomically
from l2dive.problems.instance import Instance
from l2dive.scip.solutions import original_variables
from l2dive.workspace import Workspace

LABELS = Path(__file__).parent / "labels"
Entry = dict[str, Any]

_HEADER = {"format_version": 1}
_OUTCOME = ("status", "dual_bound", "time_limit", "seconds", "settings", "enumeration", "scip_version")
_SECONDS_FOR_THE_LP = 60.0


def pack(path: Path, workspace: Workspace, splits: Sequence[str]) -> dict[str, Entry]:
    """Adds what the cache has finished of these splits to the file, and returns all entries by content hash."""
    entries = read_pack(path)
    found = _for_each(functools.partial(_entry_of, workspace.cache), workspace, splits, "Packing")
    entries |= {entry["hash"]: entry for entry in found if entry}
    lines = [json.dumps(line, separators=(",", ":")) for line in (_HEADER, *map(entries.get, sorted(entries)))]
    if entries:
        write_atomically(path, lzma.compress("\n".join(lines).encode()))
    return entries


def unpack(path: Path, workspace: Workspace, splits: Sequence[str]) -> int:
    """Into the cache, wherever that has solved an instance for less time. Returns how many entries it wrote."""
    cache = replace(workspace.cache, recipe=None)  # So that trainings with other `collect` keys take these labels.
    restore = functools.partial(_restore, path, cache)
    return sum(_for_each(restore, workspace, splits, "Unpacking")) if read_pack(path) else 0


def read_pack(path: Path) -> dict[str, Entry]:
    if not path.exists():
        return {}
    try:
        header, *entries = map(json.loads, lzma.decompress(path.read_bytes()).splitlines())
    except (lzma.LZMAError, ValueError) as error:
        raise BenchmarkError(f"{path}: is damaged: {error}") from None
    if header != _HEADER:
        raise BenchmarkError(f"{path}: has an unknown format, {header}")
    return {entry["hash"]: entry for entry in entries}


def _for_each(work: Callable[[Instance], Any], workspace: Workspace, splits: Sequence[str], title: str) -> list[Any]:
    with workspace.open_pool() as pool:
        found = workspace.instances(pool, *splits)
        instances = [instance for split in splits for instance in found.of[split]]
        results = map_with_progress(pool, work, instances, title)
    for instance, result in zip(instances, results, strict=True):
        if isinstance(result, Failure):
            report_skipped(failed(instance.name, instance.path, result))
    return [result for result in results if not isinstance(result, Failure)]


def _entry_of(cache: Cache, instance: Instance) -> Entry | None:
    if (known := cache.solutions.load(instance.content_hash)) is None:
        return None
    best = np.flatnonzero(np.isclose(known.objectives, known.objectives[:1], rtol=1e-7, atol=0))
    model = read_model(instance.path, cache.limits, instance.content_hash)
    integers = known.values[best][:, [is_integer(variable) for variable in original_variables(model)]]
    return {
        "hash": instance.content_hash,
        **{key: getattr(known, key) for key in _OUTCOME},
        "enumerated": known.enumerated[best].tolist(),
        "integers": np.rint(integers).astype(int).tolist(),
    }


@functools.lru_cache(maxsize=1)
def _entries_of(path: Path, modified: int) -> dict[str, Entry]:
    """Once for each worker. To send it all entries with each instance would take longer than the work."""
    return read_pack(path)


def _restore(path: Path, cache: Cache, instance: Instance) -> bool:
    """SCIP checks each solution. Where there are continuous variables, an LP gives their values."""
    store = cache.solutions
    entry = _entries_of(path, path.stat().st_mtime_ns).get(instance.content_hash)
    with store.lock(instance.content_hash):
        if entry is None or not Collector(store, entry["time_limit"]).falls_short(instance):
            return False
        read = functools.partial(read_model, instance.path, cache.limits, instance.content_hash)
        model = read()
        variables = original_variables(model)
        names = [v.name for v in variables]
        integer_names = [v.name for v in variables if is_integer(v)]
        solutions = store.load(instance.content_hash) or Solutions.none_yet(len(names), model.getObjectiveSense())
        for number, (integers, enumerated) in enumerate(zip(entry["integers"], entry["enumerated"], strict=True)):
            if number and len(integer_names) < len(names):  # The last LP has left the integers fixed.
                model = read()
            stated = dict(zip(integer_names, map(float, integers), strict=True))
            found = make_feasible(model, stated, _SECONDS_FOR_THE_LP, instance.path)
            solutions = solutions.joined_with(found.values, [found.objective], enumerated=enumerated)
        store.save(instance.content_hash, replace(solutions, **{key: entry[key] for key in _OUTCOME}), names)
    return True
