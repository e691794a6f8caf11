"""A file's text, and the clean copy of it that SCIP reads."""

import functools
import re
from dataclasses import dataclass
from pathlib import Path

from l2dive.errors import InstanceError

SEVERAL_OBJECTIVES = "several objectives are not supported; combine them into one"

Piece = tuple[int, str]
"""A position in the source, and the clean text that stands for what begins there."""


@dataclass(frozen=True)
class Source:
    text: str
    path: Path

    def error(self, position: int, cause: str, lines_below: int = 0) -> InstanceError:
        line = self.text.count("\n", 0, position) + 1 + lines_below
        return InstanceError(f"{self.path}: line {line}: {cause}")


@dataclass(frozen=True)
class CleanCopy:
    source: Source
    """Without comments, but with its lines in place."""
    file_format: str
    """`lp` or `mps`."""
    pieces: list[Piece]
    lacks_end: bool = False
    free_rows: frozenset[str] = frozenset()

    @functools.cached_property
    def text(self) -> str:
        return "".join(text for _, text in self.pieces)

    def error(self, line: int, cause: str) -> InstanceError:
        """It names the user's line that this line of the copy came from."""
        for position, text in self.pieces:
            if line <= text.count("\n"):
                return self.source.error(position, cause, lines_below=line - 1)
            line -= text.count("\n")
        return self.source.error(len(self.source.text) - 1, cause)


def without(comment: str, mark: str, text: str) -> str:
    """It searches no further than the line of the last `mark`, as most files have comments at the top only."""
    end = text.index("\n", text.rfind(mark) + 1)
    return re.sub(comment, "", text[:end], flags=re.MULTILINE) + text[end:] if mark in text else text


def quoted(text: str) -> str:
    return repr(text[:40])
