"""Where a user keeps the past result of an instance."""

from collections.abc import Callable, Iterator
from os.path import isdir, isfile  # Unlike Path's, these raise nothing at a locked folder or too long a name.
from pathlib import Path

from l2dive.io.solution_files import is_solver_output
from l2dive.problems.folder import COMPRESSED, SPLIT_FOLDERS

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
