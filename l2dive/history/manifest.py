"""The list of a history's records. It alone says which files may ever be deleted. docs/formats.md has the format."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from l2dive.errors import L2DiveError
from l2dive.history.store import is_record_file, read_json
from l2dive.io.storage import is_from_system

FORMAT_VERSION = 1


class HistoryError(L2DiveError):
    """A history that cannot be opened or written."""


@dataclass(frozen=True)
class Entry:
    files: dict[str, str]
    """By path inside the folder, the instance first: the SHA-256 of what we wrote, or the size and time of others."""
    source: str
    """Its name in the memory."""
    is_own: bool = False
    size: int = 0
    cost: float | None = None
    """The objective of our own solution, as a minimisation."""

    def __post_init__(self) -> None:
        kinds = isinstance(self.files, dict), isinstance(self.size, int), isinstance(self.cost, int | float | None)
        if not (self.files and all(kinds) and isinstance(self.is_own, bool) and isinstance(self.source, str)):
            raise ValueError("a record is malformed")
        if self.is_own and not all(map(is_record_file, self.files)):
            raise ValueError("a record names a file that no history writes")

    @property
    def name(self) -> str:
        return next(iter(self.files))


@dataclass(frozen=True)
class Manifest:
    entries: tuple[Entry, ...] = ()
    """The oldest first."""
    max_records: int = 1000
    max_mb: float = 1000.0
    is_solution: Mapping[str, bool] = field(default_factory=dict)
    """For the JSON and XML files beside the user's instances, by path, size and time. It spares reading them again."""

    def __post_init__(self) -> None:
        if not (self.max_records > 0 and 0 < self.max_mb < math.inf):
            raise ValueError("the limits are malformed")

    def within_cap(self) -> "Manifest":
        """Without the oldest of our own records, as far as the cap demands. The newest always stays."""
        count, size, kept = 0, 0, []
        for entry in reversed(self.entries):
            count, size = count + entry.is_own, size + entry.size
            if not entry.is_own or count == 1 or (count <= self.max_records and size <= self.max_mb * 1e6):
                kept.append(entry)
        return replace(self, entries=tuple(reversed(kept)))

    def to_json(self) -> bytes:
        caps = {"max_records": self.max_records, "max_mb": self.max_mb}
        lists = {"records": list(map(vars, self.entries)), "is_solution": self.is_solution}
        return json.dumps({"format_version": FORMAT_VERSION, **caps, **lists}).encode()

    @classmethod
    def read(cls, path: Path) -> "Manifest | None":
        """None if it is damaged."""
        try:
            content = read_json(path)
            if (version := content["format_version"]) > FORMAT_VERSION:
                raise HistoryError(f"{path}: format version {version} comes from a newer L2Dive; upgrade to use it")
            entries = tuple(Entry(**entry) for entry in content["records"])
            verdicts = dict(content.get("is_solution", {}))
            return cls(entries, int(content["max_records"]), float(content["max_mb"]), verdicts)
        except FileNotFoundError:
            return cls()
        except OSError as error:
            if not is_from_system(error):
                raise
            raise HistoryError(f"{path}: cannot be read ({error.strerror})") from None
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
