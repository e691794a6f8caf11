"""A folder of past solves: opening it, recording into it, and what it gives a solve."""

import contextlib
import itertools
import logging
import math
import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from pyscipopt import SCIP_STAGE, Model

from l2dive.errors import ConfigError
from l2dive.history.memory.aligned import kin_of
from l2dive.history.memory.families import MemoryIndex
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.changes import PLAIN_SCIP, parameters_of
from l2dive.history.racing.outcome import Outcome
from l2dive.history.racing.plan import Attempt, FamilyShape, Plan
from l2dive.history.racing.race import Race
from l2dive.history.records import Entry, Manifest, Snapshot, read_lessons, scan
from l2dive.history.store import (
    MANIFEST,
    MEMORY,
    RACES,
    HistoryError,
    Store,
    as_history_error,
    read_state,
    state_to_json,
)
from l2dive.history.summary import Comparison, summary_of
from l2dive.migrations import SETTINGS
from l2dive.scip.original import Problem

_MOST_FAMILIES = 12  # More keep rare models' settings, and make each `attach` read a longer file.


def read_races(path: Path) -> list[Race]:
    """The latest first. If the file is damaged, the settings are learned again."""
    races = read_state(path, lambda content: list(map(Race.from_json, content["races"][:_MOST_FAMILIES])), SETTINGS)
    return races or []


def race_for(races: list[Race], family: FamilyShape) -> Race:
    """Solves that stop at very different gaps cannot be compared, so the match must hold both ways."""
    return next((race for race in races if race.family.covers(family) and family.covers(race.family)), Race(family))


def with_outcome(races: list[Race], family: FamilyShape, outcome: Outcome) -> bytes:
    """The new content of the file."""
    race = race_for(races, family)
    race.tell(outcome)
    race.advance()
    return races_to_json([race, *(other for other in races if other is not race)][:_MOST_FAMILIES])


def races_to_json(races: Sequence[Race]) -> bytes:
    return state_to_json(SETTINGS, races=[race.to_json() for race in races])


log = logging.getLogger("l2dive")

_NO_COUNTERPARTS = "the model's variables match no past ones by name, by the pattern of their names or by their place"
_NO_AGREEMENT = "a variable's value in one of them says little about its counterpart in the next"


class _Found(NamedTuple):
    """What a frozen history has found in its folder. It holds while the stored list is `stored`."""

    stored: Manifest | None
    manifest: Manifest
    memories: MemoryIndex


class History:
    """A folder of past solves. `attach(model, history)` draws on them, and `record(model)` adds one.

    Args:
        folder: it may be new, or hold instances with solution files of your own. Those are used and never deleted.
        max_records: beyond this number, the family with the most records loses its oldest.
        max_mb: and beyond this many megabytes, the family with the most of those.
        frozen: use only the settings that are proven, try no others, and write nothing.

    The folder remembers its limits, which are 1000 records and 1000 MB at first. Any number of processes may use it
    at once, and `l2dive train problem=files` takes it as it is.
    """

    def __init__(
        self,
        folder: "str | os.PathLike[str]",
        *,
        max_records: int | None = None,
        max_mb: float | None = None,
        frozen: bool = False,
    ) -> None:
        if not isinstance(frozen, bool):
            raise ConfigError(f"frozen: must be true or false, not {frozen!r}")
        self.folder = Path(folder).expanduser().absolute()
        self.frozen = frozen
        self._caps: dict[str, Any] = {}
        if max_records is not None:
            self._caps["max_records"] = int(_checked_cap("max_records", max_records, Integral, "a whole number"))
        if max_mb is not None:
            self._caps["max_mb"] = float(_checked_cap("max_mb", max_mb, Real, "a number"))
        self._store = Store(self.folder)
        self._has_warned = False
        self._found: _Found | None = None
        self._unwritten_comparison: Comparison | None = None
        self._open_folder()

    @property
    def records(self) -> list[Path]:
        """The instance files, the oldest first."""
        return [self.folder / entry.name for entry in self._manifest().entries]

    def record(self, model: Model) -> Path | None:
        """Adds the model and its best solution, after `optimize`. Of two solves of one model, the better is kept.

        The solve's time and statistics go into the choice of SCIP's settings.

        Returns the instance's file. Returns None for a model that is infeasible or unbounded, or that was changed after
        its solve so that none of its solutions fits. A frozen history does nothing, and returns None too.
        """
        if not isinstance(model, Model):
            raise TypeError(f"model: a pyscipopt.Model is expected, not {type(model).__name__}")
        if self.frozen:
            return None
        with as_history_error(f"{self.folder}: the solve cannot be recorded"):
            return self._record(model)

    def scip_settings(self, model: Model | None = None) -> dict[str, Any]:
        """The SCIP parameters that have won their trials for the model's family, or for the family last recorded."""
        races = read_races(self._store.races)
        if model is not None:
            races = [race_for(races, FamilyShape.of(model))]
        return parameters_of(races[0].champion) if races else {}

    def summary(self) -> str:
        """What the history has learned, and what the last comparison with plain SCIP has shown, in plain words."""
        races = read_races(self._store.races)
        if self.frozen or not self._store.is_writable:
            races = [replace(race, trial=None) for race in races]
        comparison = self._unwritten_comparison or read_state(self._store.comparison, Comparison.from_json)
        return summary_of(len(self.records), self._index(), races, comparison)

    def __repr__(self) -> str:
        return f"History({str(self.folder)!r}{', frozen=True' * self.frozen})"

    def _plan_for(self, model: Model) -> Plan:
        """A trial that nobody records teaches nothing, so only one solve gets it until the family's next record."""
        races = read_races(self._store.races)
        if not races:
            return Plan()
        race = race_for(races, FamilyShape.of(model))
        plan = race.plan()
        if plan.changes == race.champion:
            return plan
        may_try = self._store.take_trial if model.getStage() > SCIP_STAGE.PROBLEM else self._store.has_trial
        return plan if not self.frozen and may_try(race.family) else race.plan_with(race.champion)

    def _memory_for(self, model: Model) -> Memory | None:
        """The past solutions that are of use for this model. The user hears once why there are none."""
        index = self._index()
        problem = Problem(model)
        memory = index.memory_for(problem)
        if memory is None and index.families and problem.is_integer.any() and not self._has_warned:
            self._has_warned = True
            has_kin = any(kin_of(family.memory, problem) for family in index.families)
            cause = _NO_AGREEMENT if has_kin else _NO_COUNTERPARTS
            log.warning(
                "%s: this solve uses no past solution, as %s. L2Dive searches without them.", self.folder, cause
            )
        return memory

    def _manifest(self) -> Manifest:
        stored = Manifest.read(self._store.manifest)
        return self._found.manifest if self._found and self._found.stored == stored else stored or Manifest()

    def _index(self) -> MemoryIndex:
        if self._found and self._found.stored == Manifest.read(self._store.manifest):
            return self._found.memories
        return MemoryIndex.read(self._store.memory) or MemoryIndex()

    def _open_folder(self) -> None:
        if self.frozen and not self.folder.is_dir():
            raise HistoryError(f"{self.folder}: no such folder, and a frozen history creates none")
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise HistoryError(f"{self.folder}: cannot be the folder of a history ({cause})") from None
        stored = Manifest.read(self._store.manifest)
        try:
            with as_history_error(f"{self.folder}: the history cannot follow the changes in its folder"):
                self._follow_folder(stored)
        except HistoryError as error:  # A folder that we may only read is still of use.
            log.warning("%s.", error)

    def _follow_folder(self, stored: Manifest | None) -> None:
        """Takes the lock only if the folder has changed or its state is damaged."""
        scanned = stored and self._scan(stored)
        if stored and scanned == stored and self._store.is_settled:
            is_new = not (stored.entries or os.path.lexists(self._store.memory))
            if is_new or MemoryIndex.read(self._store.memory):
                return
        with contextlib.nullcontext() if self.frozen else self._store.locked():
            self._update({}, scanned=scanned)

    def _record(self, model: Model) -> Path | None:
        snapshot = Snapshot.of(model)
        source = snapshot.source if snapshot else ""
        attempt = Attempt.of(model) or Attempt(PLAIN_SCIP)  # L2Dive was never attached to such a model.
        Manifest.read(self._store.manifest)  # It refuses a newer format before anything is touched.
        state = {}
        with self._store.locked():
            if attempt.changes is not None and (outcome := Outcome.of(model, attempt, source)):
                races = read_races(self._store.races)
                family = FamilyShape.of(model)
                self._store.free_trial(race_for(races, family).family)
                state[RACES] = with_outcome(races, family, outcome)
            manifest = self._update(state, snapshot)
        if state:
            attempt.changes = None  # Recording a solve twice does not make it count twice.
        return next((self.folder / entry.name for entry in manifest.entries if entry.source == source), None)

    def _update(
        self, state: dict[str, bytes], snapshot: Snapshot | None = None, scanned: Manifest | None = None
    ) -> Manifest:
        """Follows the changes in the folder, adds the snapshot, and stores all that together with `state`.

        An earlier scan spares reading files again.
        """
        stored = Manifest.read(self._store.manifest)
        if stored is None:
            log.warning("%s: damaged. The records are read again, and will never be deleted.", self._store.manifest)
        before = stored or Manifest()
        index = MemoryIndex.read(self._store.memory) if stored else None
        found = self._scan(replace(before, is_solution=(scanned or before).is_solution))

        entries = list(found.entries)
        files: dict[str, bytes] = {}
        lessons = []
        if snapshot and not any(snapshot.adds_nothing_to(entry) and self._has_all(entry) for entry in entries):
            new, files = snapshot.named_now()
            entries = [*(entry for entry in entries if entry.source != new.source), new]
            lessons = [snapshot.lesson] if snapshot.lesson else []
        manifest = replace(found, entries=tuple(entries), **self._caps)

        if index is None or manifest != before:
            known = before.sources if index else set()
            unread = [entry for entry in reversed(found.entries) if entry.source not in known and entry in entries]
            newest_first = itertools.chain(lessons, read_lessons(self.folder, unread))
            index = (index or MemoryIndex()).revised(manifest.sources, newest_first)
            if files:
                manifest = manifest.within_caps(index.family_of)
                index = index.only(manifest.sources)
            state = {**state, MANIFEST: manifest.to_json(), MEMORY: index.to_bytes()}
        if self.frozen:
            self._found = _Found(stored, manifest, index)
        elif state:
            kept = {entry.name for entry in manifest.entries}
            discards = [entry.files for entry in found.entries if entry.is_own and entry.name not in kept]
            self._store.commit(state, files, discards)
        return manifest

    def _scan(self, manifest: Manifest) -> Manifest:
        return scan(self.folder, manifest)

    def _has_all(self, entry: Entry) -> bool:
        return all((self.folder / name).is_file() for name in entry.files)


def _checked_cap(key: str, value: Any, kind: type, expected: str) -> Any:
    is_of_kind = isinstance(value, kind) and not isinstance(value, bool)
    if not (is_of_kind and 0 < value < math.inf):
        raise ConfigError(f"{key}: must be {expected} above 0, not {value!r}")
    return value
