"""A file's text, and the clean copy of it that SCIP reads."""

from dataclasses import dataclass
from pathlib import Path

from l2dive.errors import InstanceError

SEVERAL_OBJECTIVES = "several objectives are not supported; combine them into one"


@dataclass(frozen=True)
class Source:
    text: str
    path: Path

    def line_at(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def error(self, position: int, cause: str) -> InstanceError:
        return InstanceError(f"{self.path}: line {self.line_at(position)}: {cause}")


Piece = tuple[int, str]
"""A position in the source, and the clean text that stands for what begins there."""


@dataclass(frozen=True)
class CleanCopy:
    source: Source
    file_format: str
    """`lp` or `mps`."""
    pieces: list[Piece]
    lacks_end: bool = False
    has_escaped_names: bool = False
    free_rows: frozenset[str] = frozenset()
    may_list_unused: bool = False
    """Solvers list integers that no row uses. In a file that a person wrote, such a name is more likely misspelt."""

    def source_line(self, line: int) -> int:
        """The user's line that a line of the copy came from."""
        for position, text in self.pieces:
            if line <= text.count("\n"):
                return self.source.line_at(position) + line - 1
            line -= text.count("\n")
        return self.source.text.count("\n")


def quoted(text: str) -> str:
    return repr(text[:40])
