"""The instances of a job, from a generator or from the user's folder."""

import functools
import logging
from collections.abc import Sequence, Sized
from dataclasses import dataclass
from pathlib import Path

from l2dive.config.schema import Problem
from l2dive.data.cache import Cache
from l2dive.data.parallel.map import Failure, Pool, map_with_progress
from l2dive.errors import ConfigError, InstanceError
from l2dive.io.reader import Limits, fingerprint
from l2dive.problems.folder import UNSPLIT, declared_split, drop_duplicates, find_instance_files, split_instances
from l2dive.problems.generated import Family
from l2dive.problems.instance import Instance, Skipped

log = logging.getLogger("l2dive")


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


def find_instances(problem: Problem, seed: int, splits: Sequence[str], cache: Cache, pool: Pool) -> Instances:
    if problem.path:
        found = _from_folder(problem, seed, splits, cache.limits, pool)
    else:
        found = _generate(problem, seed, splits, cache, pool)
    for skipped in found.skipped:
        report_skipped(skipped)
    return found


def report_skipped(skipped: Skipped) -> None:
    log.warning("Skipped %s", skipped.reason)


def failed(name: str, path: Path, failure: Failure) -> Skipped:
    return Skipped(name, failure.reason if str(path) in failure.reason else f"{path}: {failure.reason}")


def _generate(problem: Problem, seed: int, splits: Sequence[str], cache: Cache, pool: Pool) -> Instances:
    family = Family.of(
        problem.name, problem.size, seed, generator=problem.generator, overrides=problem.params, mix=problem.mix
    )
    for split in splits:
        if getattr(problem, split) is None:
            raise ConfigError(f"problem.{split}: a generated problem needs a number of instances")
    members = [(split, index) for split in splits for index in range(getattr(problem, split))]
    ensure = functools.partial(_ensure_generated, family, cache.folder, cache.limits)
    found = Instances({split: [] for split in splits}, [], family.folder(cache.folder))
    for member, result in zip(members, map_with_progress(pool, ensure, members, "Generating"), strict=True):
        path = family.path(cache.folder, *member)
        name = f"{member[0]}/{path.name}"
        if isinstance(result, Failure):
            found.skipped.append(failed(name, path, result))
        else:
            found.of[member[0]].append(Instance(name, path, result))
    return found


def _ensure_generated(family: Family, data_dir: Path, limits: Limits, member: tuple[str, int]) -> str:
    path = family.path(data_dir, *member)
    try:
        return fingerprint(path, limits).content_hash
    except InstanceError:  # Missing or damaged.
        family.write(data_dir, member)
        return fingerprint(path, limits).content_hash


def _from_folder(problem: Problem, seed: int, splits: Sequence[str], limits: Limits, pool: Pool) -> Instances:
    assert problem.path is not None
    folder, files = problem.path, find_instance_files(problem.path)
    identify = functools.partial(fingerprint, limits=limits)
    results = map_with_progress(pool, identify, list(files.values()), "Reading")
    readable, unreadable, lacking_end = [], [], 0
    for (name, path), result in zip(files.items(), results, strict=True):
        if isinstance(result, Failure):
            unreadable.append(failed(name, path, result))
        else:
            readable.append(Instance(name, path, result.content_hash))
            lacking_end += result.lacks_end
    if lacking_end:
        log.warning(
            "%s: %d LP files have no 'End'. Some generators write none, but so does a failed copy.", folder, lacking_end
        )
    distinct, duplicates = drop_duplicates(readable)
    of, outside = split_instances(distinct, seed, problem.valid_share, problem.test_share)
    skipped = [s for s in [*unreadable, *duplicates, *outside] if declared_split(s.name) in (*splits, UNSPLIT)]
    for duplicate in duplicates:
        if duplicate not in skipped:  # Not in this job's splits, but one across splits is worth knowing of.
            log.warning("Note: %s", duplicate.reason)
    return Instances({split: of[split][: getattr(problem, split)] for split in splits}, skipped, folder)
