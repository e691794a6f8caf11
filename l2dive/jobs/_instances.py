"""The instances of a job, from a generator or from the user's folder."""

import functools
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from l2dive._errors import ConfigError, InstanceError
from l2dive.config._schema import Config
from l2dive.jobs._workspace import Workspace
from l2dive.parallel._map import Failure, map_with_progress
from l2dive.problems._folder import UNSPLIT, declared_split, drop_duplicates, find_instance_files, split_instances
from l2dive.problems._generated import Family
from l2dive.problems._instance import Instance, Skipped
from l2dive.scip._reader import Limits, fingerprint

log = logging.getLogger("l2dive")


@dataclass(frozen=True)
class Instances:
    of: dict[str, list[Instance]]
    """By split."""
    skipped: list[Skipped]
    folder: Path


def find_instances(workspace: Workspace, splits: Sequence[str]) -> Instances:
    problem = workspace.config.problem
    found = _from_folder(workspace, problem.path, splits) if problem.path else _generate(workspace, splits)
    for skipped in found.skipped:
        report_skipped(skipped)
    return found


def report_skipped(skipped: Skipped) -> None:
    log.warning("Skipped %s", skipped.reason)


def failed(name: str, path: Path, failure: Failure) -> Skipped:
    return Skipped(name, failure.reason if str(path) in failure.reason else f"{path}: {failure.reason}")


def require_some(usable: Sequence[object], split: str, found: Instances, needs: str = "be readable") -> None:
    if not usable:
        raise ConfigError(
            f"problem: too few usable instances: none in the {split} split of {found.folder}. Each must {needs}; "
            "a folder needs at least three, or a subfolder for that split"
        )


def family_of(config: Config) -> Family:
    problem = config.problem
    return Family.of(
        problem.name, problem.size, config.seed, generator=problem.generator, overrides=problem.params, mix=problem.mix
    )


def _generate(workspace: Workspace, splits: Sequence[str]) -> Instances:
    config, family = workspace.config, family_of(workspace.config)
    for split in splits:
        if getattr(config.problem, split) is None:
            raise ConfigError(f"problem.{split}: a generated problem needs a number of instances")
    members = [(split, index) for split in splits for index in range(getattr(config.problem, split))]
    ensure = functools.partial(_ensure_generated, family, config.data_dir, workspace.limits)
    found = Instances({split: [] for split in splits}, [], family.folder(config.data_dir))
    for member, result in zip(members, map_with_progress(workspace.pool, ensure, members, "Generating"), strict=True):
        path = family.path(config.data_dir, *member)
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


def _from_folder(workspace: Workspace, folder: Path, splits: Sequence[str]) -> Instances:
    problem, files = workspace.config.problem, find_instance_files(folder)
    identify = functools.partial(fingerprint, limits=workspace.limits)
    results = map_with_progress(workspace.pool, identify, list(files.values()), "Reading")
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
    of, outside = split_instances(distinct, workspace.config.seed, problem.valid_share, problem.test_share)
    skipped = [s for s in [*unreadable, *duplicates, *outside] if declared_split(s.name) in (*splits, UNSPLIT)]
    for duplicate in duplicates:
        if duplicate not in skipped:  # Not in this job's splits, but one across splits is worth knowing of.
            log.warning("Note: %s", duplicate.reason)
    return Instances({split: of[split][: getattr(problem, split)] for split in splits}, skipped, folder)
