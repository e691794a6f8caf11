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

from l2dive.errors import ConfigError
from l2dive.history.manifest import Entry, HistoryError, Manifest
from l2dive.history.memory.index import MemoryIndex
from l2dive.history.races import race_for, read_races, with_outcome
from l2dive.history.racing.changes import PLAIN_SCIP
from l2dive.history.racing.family import FamilyShape
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import Attempt, Plan
from l2dive.history.reading import read_lessons
from l2dive.history.scan import scan
from l2dive.history.snapshot import Snapshot
from l2dive.history.store import MANIFEST, MEMORY, RACES, Store
from l2dive.history.summary import summary_of
from l2dive.io.storage import is_from_system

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
            self._follow_folder()
        except OSError as error:  # A folder that we may only read is still of use.
            if not is_from_system(error):
                raise
            log.warning("%s: the history cannot follow the changes in its folder (%s).", self.folder, error)

    @property
    def records(self) -> list[Path]:
        """The instance files, the oldest first."""
        return [self.folder / entry.name for entry in (Manifest.read(self._store.manifest) or Manifest()).entries]

    def record(self, model: Model) -> Path | None:
        """Adds the model and its best solution, after `optimize`. Of two solves of one model, the better is kept.

        The solve's time and statistics go into the choice of SCIP's settings.

        Returns the instance's file. Returns None for a model that is infeasible or unbounded, or that was changed after
        its solve so that none of its solutions fits.
        """
        if not isinstance(model, Model):
            raise TypeError(f"model: a pyscipopt.Model is expected, not {type(model).__name__}")
        try:
            snapshot = Snapshot.of(model)
            path = self._update(snapshot) if snapshot else None
            self._learn_settings(model, snapshot.source if snapshot else "")
            return path
        except OSError as error:
            if not is_from_system(error):
                raise
            raise HistoryError(f"{self.folder}: the solve cannot be recorded ({error})") from None

    def summary(self) -> str:
        """What the history has learned and what that has gained, in plain words."""
        return summary_of(len(self.records), MemoryIndex.read(self._store.memory), read_races(self._store.races))

    def __repr__(self) -> str:
        return f"History({str(self.folder)!r})"

    def _plan_for(self, model: Model) -> Plan:
        races = read_races(self._store.races)
        return race_for(races, FamilyShape.of(model)).plan() if races else Plan()

    def _learn_settings(self, model: Model, instance: str) -> None:
        """A model that L2Dive was never attached to shows what plain SCIP does."""
        attempt = Attempt.of(model) or Attempt(PLAIN_SCIP)
        if attempt.changes is not None and (
            outcome := Outcome.of(model, attempt.changes, instance, attempt.root_seconds)
        ):
            attempt.changes = None  # Recording a solve twice does not make it count twice.
            with self._store.locked():
                races = with_outcome(read_races(self._store.races), FamilyShape.of(model), outcome)
                self._store.commit({RACES: races}, {}, [])

    def _follow_folder(self) -> None:
        """Takes the lock only if the folder has changed or its state is damaged."""
        stored = Manifest.read(self._store.manifest)
        scanned = stored and scan(self.folder, stored)
        if stored is None or scanned != stored or not self._store.is_settled:
            self._update(None, scanned)
        elif (stored.entries or os.path.lexists(self._store.memory)) and MemoryIndex.read(self._store.memory) is None:
            self._update(None)

    def _update(self, snapshot: Snapshot | None, scanned: Manifest | None = None) -> Path | None:
        """Follows the changes in the folder, and adds the snapshot. An earlier scan spares reading files again."""
        Manifest.read(self._store.manifest)  # It refuses a newer format before anything is touched.
        with self._store.locked():
            before, index = self._state()
            found = scan(self.folder, replace(before, is_solution=(scanned or before).is_solution))
            manifest, files, lessons, name = replace(found, **self._caps), dict[str, bytes](), [], None
            if snapshot:
                whole = (entry for entry in found.entries if snapshot.adds_nothing_to(entry) and self._has_all(entry))
                name = next((entry.name for entry in whole), None)
            if snapshot and name is None:
                new, files = snapshot.named_now()
                others = (entry for entry in found.entries if entry.source != new.source)
                manifest, name = replace(manifest, entries=(*others, new)).within_cap(), new.name
                lessons = [snapshot.lesson] if snapshot.lesson else []
            if manifest != before or index is None:
                kept = {entry.name: entry.source for entry in manifest.entries}
                known = {entry.source for entry in before.entries} if index else set()
                unread = [entry for entry in found.entries if entry.source not in known and entry.name in kept]
                newest_first = itertools.chain(lessons, read_lessons(self.folder, unread[::-1]))
                index = (index or MemoryIndex()).revised(set(kept.values()), newest_first)
                discards = [entry.files for entry in found.entries if entry.is_own and entry.name not in kept]
                self._store.commit({MANIFEST: manifest.to_json(), MEMORY: index.to_bytes()}, files, discards)
        return None if name is None else self.folder / name

    def _has_all(self, entry: Entry) -> bool:
        return all((self.folder / name).is_file() for name in entry.files)

    def _state(self) -> tuple[Manifest, MemoryIndex | None]:
        """Without an index, all records must be read again."""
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
