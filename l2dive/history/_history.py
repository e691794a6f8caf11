"""The public face of a history."""

import itertools
import logging
import math
import os
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from pyscipopt import Model

from l2dive._errors import ConfigError
from l2dive.history._manifest import HistoryError, Manifest
from l2dive.history._scan import read_lessons, scan
from l2dive.history._snapshot import Snapshot
from l2dive.history._store import Store
from l2dive.memory._index import MemoryIndex

log = logging.getLogger("l2dive")


class History:
    """A folder of past solves. `attach(model, history)` draws on them, and `record(model)` adds one.

    Args:
        folder: it may be new, or hold instances with solution files of your own. Those are used and never deleted.
        max_records: the oldest records are deleted beyond this number.
        max_mb: and beyond this many megabytes.

    The folder remembers its limits, which are 1000 records and 1000 MB at first. Any number of processes may use it
    at once, and `l2dive train problem=files` takes it as it is.
    """

    def __init__(
        self, folder: "str | os.PathLike[str]", *, max_records: int | None = None, max_mb: float | None = None
    ) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self._caps, self._store = _checked_caps(max_records, max_mb), Store(self.folder)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise HistoryError(f"{self.folder}: cannot be the folder of a history ({cause})") from None
        try:
            if not self._is_up_to_date():
                self._update(None)
        except OSError as error:  # A folder that we may only read is still of use.
            log.warning("%s: the history cannot follow the changes in its folder (%s).", self.folder, error)

    @property
    def records(self) -> list[Path]:
        """The instance files, the oldest first."""
        return [self.folder / entry.name for entry in (Manifest.read(self._store.manifest) or Manifest()).entries]

    def record(self, model: Model) -> Path | None:
        """Adds the model and its best solution, after `optimize`. Of two solves of one model, the better is kept.

        Returns the instance's file, or None for a model that is infeasible or unbounded.
        """
        if not isinstance(model, Model):
            raise TypeError(f"model: a pyscipopt.Model is expected, not {type(model).__name__}")
        try:
            snapshot = Snapshot.of(model)
            return self._update(snapshot) if snapshot else None
        except OSError as error:
            raise HistoryError(f"{self.folder}: the solve cannot be recorded ({error})") from None

    def __repr__(self) -> str:
        return f"History({str(self.folder)!r})"

    def _is_up_to_date(self) -> bool:
        manifest = Manifest.read(self._store.manifest)
        if manifest is None or not self._store.is_settled or (manifest.entries and not self._store.memory.exists()):
            return False
        return scan(self.folder, manifest.entries) == manifest.entries

    def _update(self, snapshot: Snapshot | None) -> Path | None:
        """Follows the changes in the folder, and adds the snapshot."""
        Manifest.read(self._store.manifest)  # It refuses a newer format before anything is touched.
        with self._store.locked():
            before, index = self._state()
            entries = scan(self.folder, before.entries)
            known = {entry.source for entry in before.entries} if index else set()
            unread = [entry for entry in entries if entry.source not in known]
            manifest, files, lessons, name = (
                replace(before, entries=entries, **self._caps),
                dict[str, bytes](),
                [],
                None,
            )
            if snapshot:
                name = next((entry.name for entry in entries if snapshot.adds_nothing_to(entry)), None)
            if snapshot and name is None:
                new, files = snapshot.named_now()
                others = (entry for entry in entries if entry.source != new.source)
                manifest, name = replace(manifest, entries=(*others, new)).within_cap(), new.name
                lessons = [snapshot.lesson] if snapshot.lesson else []
            if manifest != before or index is None:
                kept = {entry.name: entry.source for entry in manifest.entries}
                read = read_lessons(self.folder, [entry for entry in reversed(unread) if entry.name in kept])
                index = (index or MemoryIndex()).revised(set(kept.values()), itertools.chain(lessons, read))
                discards = [entry.files for entry in entries if entry.is_own and entry.name not in kept]
                self._store.commit(manifest.to_json(), index.to_bytes(), files, discards)
        return None if name is None else self.folder / name

    def _state(self) -> tuple[Manifest, MemoryIndex | None]:
        """Without an experience, all records must be read again."""
        if manifest := Manifest.read(self._store.manifest):
            return manifest, MemoryIndex.read(self._store.memory)
        log.warning("%s: damaged. The earlier records are read again, and will never be deleted.", self._store.manifest)
        return Manifest(), None


def _checked_caps(max_records: Any, max_mb: Any) -> dict[str, Any]:
    caps: dict[str, Any] = {}
    if max_records is not None:
        caps["max_records"] = int(_positive("max_records", max_records, Integral, "a whole number"))
    if max_mb is not None:
        caps["max_mb"] = float(_positive("max_mb", max_mb, Real, "a number"))
    return caps


def _positive(key: str, value: Any, kind: type, expected: str) -> Any:
    is_of_kind = isinstance(value, kind) and not isinstance(value, bool)
    if not (is_of_kind and 0 < value < math.inf):
        raise ConfigError(f"{key}: must be {expected} above 0, not {value!r}")
    return value
