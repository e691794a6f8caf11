"""The list of a history's records. It alone says which files may ever be deleted. docs/formats.md has the format."""

import json
import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from l2dive.history.errors import HistoryError
from l2dive.history.store import is_record_file, read_state

FORMAT_VERSION = 1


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

    @property
    def has_instance(self) -> bool:
        return not self.name.endswith(".sol")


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

    @property
    def sources(self) -> set[str]:
        return {entry.source for entry in self.entries}

    def within_caps(self, family_of: Mapping[str, int]) -> "Manifest":
        """While a cap is exceeded, the family that takes the most of it loses its oldest record. The newest stays.

        The records that have no family count as one.
        """
        fewer = self._within(self.max_records, lambda entry: 1, family_of)
        return fewer._within(self.max_mb * 1e6, lambda entry: entry.size, family_of)

    def _within(self, cap: float, size_of: Callable[[Entry], int], family_of: Mapping[str, int]) -> "Manifest":
        *older, newest = (entry for entry in self.entries if entry.is_own)
        queues = defaultdict[int | None, list[Entry]](list)
        taken = {family_of.get(newest.source): size_of(newest)}  # It comes first, and so pays in a tie.
        for entry in older:
            family = family_of.get(entry.source)
            queues[family].append(entry)
            taken[family] = taken.get(family, 0) + size_of(entry)
        dropped = set()
        while sum(taken.values()) > cap and any(queues.values()):
            largest = max((family for family in taken if queues[family]), key=taken.__getitem__)
            oldest = queues[largest].pop(0)
            taken[largest] -= size_of(oldest)
            dropped.add(oldest.name)
        return replace(self, entries=tuple(entry for entry in self.entries if entry.name not in dropped))

    def to_json(self) -> bytes:
        caps = {"max_records": self.max_records, "max_mb": self.max_mb}
        lists = {"records": list(map(vars, self.entries)), "is_solution": self.is_solution}
        return json.dumps({"format_version": FORMAT_VERSION, **caps, **lists}).encode()

    @classmethod
    def read(cls, path: Path) -> "Manifest | None":
        """None if it is damaged."""
        try:
            content = read_state(path, FORMAT_VERSION)
            entries = tuple(Entry(**entry) for entry in content["records"])
            verdicts = dict(content.get("is_solution", {}))
            return cls(entries, int(content["max_records"]), float(content["max_mb"]), verdicts)
        except FileNotFoundError:
            return cls()
        except OSError as error:
            if error.errno is None:  # Such as the TimeoutError of a user's signal handler.
                raise
            raise HistoryError(f"{path}: cannot be read ({error.strerror})") from None
        except (LookupError, TypeError, ValueError, OverflowError):
            return None
