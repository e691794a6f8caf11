"""The instances of a job, from a generator or from the user's folder."""

import functools
import logging
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path

from l2dive.data.cache import Cache
from l2dive.data.pools import Failure, Pool, map_with_progress
from l2dive.errors import ConfigError, InstanceError
from l2dive.io.reader import Fingerprint, Limits, fingerprint
from l2dive.problems.folder import UNSPLIT, Folder, declared_split, drop_duplicates, split_instances
from l2dive.problems.generated import Generated, Several
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")

Problem = Generated | Several | Folder
Counts = Mapping[str, int | None]
"""By split, how many instances are wanted. None is all that a folder has."""


@dataclass(frozen=True)
class Split:
    name: str
    instances: list[Instance]
    folder: Path

    def require_some(self, usable: Sized, needs: str = "be readable") -> None:
        if not len(usable):
            raise ConfigError(
                f"problem: too few usable instances: none in the {self.name} split of {self.folder}. "
                f"Each must {needs}; a folder needs at least three, or a subfolder for that split"
            )


@dataclass(frozen=True)
class Instances:
    of: dict[str, list[Instance]]
    """By split."""
    skipped: list[Skipped]
    folder: Path

    def split(self, name: str, *, may_be_empty: bool = False) -> Split:
        split = Split(name, self.of[name], self.folder)
        if not may_be_empty:
            split.require_some(split.instances)
        return split


def instances_of(problem: Problem, counts: Counts, seed: int, cache: Cache, pool: Pool) -> Instances:
    if isinstance(problem, Folder):
        found = _from_folder(problem, counts, seed, cache.limits, pool)
    else:
        found = _generate(problem.problems if isinstance(problem, Several) else [problem], counts, seed, cache, pool)
    for skipped in found.skipped:
        report_skipped(skipped)
    return found


def report_skipped(skipped: Skipped) -> None:
    log.warning("Skipped %s", skipped.reason)


def failed(name: str, path: Path, failure: Failure) -> Skipped:
    return Skipped(name, failure.reason if str(path) in failure.reason else f"{path}: {failure.reason}")


def _generate(problems: Sequence[Generated], counts: Counts, seed: int, cache: Cache, pool: Pool) -> Instances:
    members = []
    for split, count in counts.items():
        if count is None:
            raise ConfigError(f"problem.{split}: a generated problem needs a number of instances")
        members += [(problem, split, index) for index in range(count) for problem in problems]
    folder = problems[0].folder(cache.folder, seed)
    found = Instances({split: [] for split in counts}, [], folder if len(problems) == 1 else folder.parent)
    results = map_with_progress(pool, functools.partial(_ensure_generated, cache, seed), members, "Generating")
    for (problem, split, index), result in zip(members, results, strict=True):
        path = problem.path(cache.folder, split, index, seed)
        name = f"{split}/{path.name}"
        if isinstance(result, Failure):
            found.skipped.append(failed(name, path, result))
        else:
            found.of[split].append(Instance(name, path, result.content_hash, result.model_hash))
    return found


def _ensure_generated(cache: Cache, seed: int, member: tuple[Generated, str, int]) -> Fingerprint:
    problem, split, index = member
    try:
        return fingerprint(problem.path(cache.folder, split, index, seed), cache.limits)
    except InstanceError:  # Missing or damaged.
        return fingerprint(problem.write(cache.folder, split, index, seed), cache.limits)


def _from_folder(problem: Folder, counts: Counts, seed: int, limits: Limits, pool: Pool) -> Instances:
    folder = problem.path
    files = problem.files()
    results = map_with_progress(pool, functools.partial(fingerprint, limits=limits), list(files.values()), "Reading")
    readable = []
    unreadable = []
    lacking_end = 0
    for (name, path), result in zip(files.items(), results, strict=True):
        if isinstance(result, Failure):
            unreadable.append(failed(name, path, result))
        else:
            readable.append(Instance(name, path, result.content_hash, result.model_hash))
            lacking_end += result.lacks_end
    if lacking_end:
        log.warning(
            "%s: %d LP files have no 'End'. Some generators write none, but so does a failed copy.", folder, lacking_end
        )
    distinct, duplicates = drop_duplicates(readable)
    of, outside = split_instances(distinct, seed, problem.valid_share, problem.test_share)
    skipped = [s for s in [*unreadable, *duplicates, *outside] if declared_split(s.name) in (*counts, UNSPLIT)]
    for duplicate in duplicates:
        if duplicate not in skipped:  # Not in this job's splits, but one across splits is worth knowing of.
            log.warning("Note: %s", duplicate.reason)
    return Instances({split: of[split][:count] for split, count in counts.items()}, skipped, folder)
