"""The user's own folder: its instances, their splits, and their solution files."""

import hashlib
import os
from collections.abc import Callable, Container, Iterable, Iterator
from os.path import isdir, isfile  # Unlike Path's, these raise nothing at a locked folder or too long a name.
from pathlib import Path

from l2dive.errors import ConfigError
from l2dive.io.solution_files import is_solver_output
from l2dive.problems.instance import Instance, Skipped

UNSPLIT = "unsplit"
COMPRESSED = (".gz", ".bz2", ".xz")
SPLIT_FOLDERS = {
    "train": "train",
    "training": "train",
    "val": "valid",
    "valid": "valid",
    "validation": "valid",
    "test": "test",
    "testing": "test",
}


class Folder:
    """The .lp and .mps files in a folder, at any depth. Without train/, valid/ and test/, the shares split them."""

    name = "files"

    def __init__(self, path: str | os.PathLike[str], valid_share: float = 0.1, test_share: float = 0.2) -> None:
        self.path = Path(path).expanduser().absolute()
        self.valid_share = valid_share
        self.test_share = test_share

    def files(self) -> dict[str, Path]:
        if not self.path.is_dir():
            raise ConfigError(f"problem.path: {self.path} is not a folder")
        if not (found := instance_files(self.path)):
            raise ConfigError(f"problem.path: {self.path} holds no .lp or .mps file, plain or compressed")
        return found


def instance_files(folder: Path, known: Container[str] = ()) -> dict[str, Path]:
    """Instance files at any depth, by their path inside the folder. `known` files directly in it are left out."""
    found = {}
    visited = set()
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        visited.add(os.path.realpath(parent))
        subfolders[:] = sorted(
            name
            for name in subfolders
            if not _is_hidden(name) and os.path.realpath(Path(parent, name)) not in visited  # Links may form a loop.
        )
        new = [name for name in names if name not in known] if parent == str(folder) else names
        for path in (Path(parent, name) for name in new if _is_instance_name(name)):
            found[os.fsencode(path.relative_to(folder).as_posix()).decode(errors="replace")] = path.absolute()
    return dict(sorted(found.items()))


def declared_split(name: str) -> str:
    first, _, rest = name.partition("/")
    return SPLIT_FOLDERS.get(first.lower(), UNSPLIT) if rest else UNSPLIT


def drop_duplicates(instances: Iterable[Instance]) -> tuple[list[Instance], list[Skipped]]:
    """Of files with one model, that of the test split stays, so that nothing is trained on what it is tested on."""
    rank = {"test": 0, "valid": 1, "train": 2, UNSPLIT: 3}
    kept: dict[str, Instance] = {}
    skipped = []
    for instance in sorted(instances, key=lambda instance: (rank[declared_split(instance.name)], instance.name)):
        original = kept.setdefault(instance.model_hash, instance)
        if original is not instance:
            skipped.append(Skipped(instance.name, f"{instance.path}: a duplicate of {original.name}"))
    return list(kept.values()), skipped


def split_instances(
    instances: list[Instance], seed: int, valid_share: float, test_share: float
) -> tuple[dict[str, list[Instance]], list[Skipped]]:
    """By subfolder where there are train/, valid/ or test/; else by seed and file name."""
    shuffled = sorted(instances, key=lambda instance: hashlib.sha256(f"{seed}/{instance.name}".encode()).digest())
    splits = {s: [i for i in shuffled if declared_split(i.name) == s] for s in ("train", "valid", "test", UNSPLIT)}
    outside = splits.pop(UNSPLIT)
    if not any(splits.values()):
        test = _count(len(outside), test_share)
        valid = test + _count(len(outside), valid_share)
        return {"test": outside[:test], "valid": outside[test:valid], "train": outside[valid:]}, []
    if not splits["valid"]:
        valid = _count(len(splits["train"]), valid_share)
        splits["valid"], splits["train"] = splits["train"][:valid], splits["train"][valid:]
    return splits, [Skipped(i.name, f"{i.path}: lies outside train/, valid/ and test/") for i in outside]


def _count(total: int, share: float) -> int:
    return max(1, round(total * share)) if share else 0


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _is_instance_name(name: str) -> bool:
    path = Path(name.lower())
    compressed = False
    while path.suffix in COMPRESSED:
        path = path.with_suffix("")
        compressed = True
    return not _is_hidden(name) and (path.suffix in (".lp", ".mps") or (compressed and not path.suffix))


_FOLDERS = ("solutions", "Solutions", "solution", "sols", "sol")
# More levels find a solution folder that lies further away, and more often one of other instances.
_LEVELS_UP = 3
_ENDINGS = (".sol", ".mst", ".json", ".xml", ".csv", ".tsv")
# Beside an instance these are more often its notes or its input.
_ENDINGS_IN_SOLUTION_FOLDER = (*_ENDINGS, ".txt", ".xlsx")
# Data sets keep other facts about an instance in such files.
_ENDINGS_TOLD_BY_CONTENT = (".json", ".xml")


def find_solution_file(instance_path: Path, max_bytes: int) -> Path | None:
    """For a.mps.gz, the first of a.mps.gz.sol, a.mps.sol, a.sol and their like, beside it or in a solution folder."""
    return solution_file_by(instance_path, lambda path: is_solver_output(path, max_bytes))


def solution_file_by(instance_path: Path, is_solution: Callable[[Path], bool]) -> Path | None:
    """The same, where `is_solution` judges the files whose ending does not tell."""
    folders = [(instance_path.parent, _ENDINGS), *((f, _ENDINGS_IN_SOLUTION_FOLDER) for f in _folders(instance_path))]
    stems = list(_stems(instance_path.name))
    for ending in _ENDINGS_IN_SOLUTION_FOLDER:
        spellings = (ending, ending.upper(), *(ending + packed for packed in COMPRESSED))
        for folder in (folder for folder, endings in folders if ending in endings):
            for path in (folder / (stem + spelling) for stem in stems for spelling in spellings):
                if isfile(path) and (ending not in _ENDINGS_TOLD_BY_CONTENT or is_solution(path)):
                    return path
    return None


def _stems(name: str) -> Iterator[str]:
    yield name
    while Path(name).suffix.lower() in (*COMPRESSED, ".lp", ".mps"):
        yield (name := Path(name).stem)


def _folders(instance_path: Path) -> Iterator[Path]:
    """For x/instances/train/a.lp: x/instances/train/solutions, then x/instances/solutions/train, and so on upwards."""
    path = instance_path.absolute()
    for ancestor in path.parents[: _LEVELS_UP + 1]:
        below = path.parent.relative_to(ancestor).parts
        for folder in (ancestor / name for name in _FOLDERS if isdir(ancestor / name)):
            yield folder.joinpath(*below)
            if below and not _has_namesake_in_other_split(ancestor, below, path.name):
                yield folder.joinpath(*below[1:])
            is_split = len(below) > 1 and below[1].lower() in SPLIT_FOLDERS
            if is_split and not _has_namesake_in_other_split(ancestor / below[0], below[1:], path.name):
                yield folder.joinpath(*below[2:])


def _has_namesake_in_other_split(parent: Path, below: tuple[str, ...], name: str) -> bool:
    """With train/a.lp and test/a.lp, nothing tells whose solutions/a.sol is."""
    others = SPLIT_FOLDERS.keys() - {below[0].lower()} if below[0].lower() in SPLIT_FOLDERS else set()
    return any(isfile(parent.joinpath(split, *below[1:], name)) for split in others)
