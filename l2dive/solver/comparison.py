"""The public `History`: the folder of past solves, and the paired solves that measure what it gains.

Those need `attach`, which lies a layer above the folder.
"""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from numbers import Integral
from pathlib import Path

from pyscipopt import Model

from l2dive.errors import ConfigError
from l2dive.history import history
from l2dive.history.history import races_to_json, read_races
from l2dive.history.racing.outcome import final_gap
from l2dive.history.racing.plan import FamilyShape
from l2dive.history.racing.race import Race
from l2dive.history.records import LIMITS, Entry, Manifest
from l2dive.history.store import COMPARISON, MANIFEST, MEMORY, RACES, HistoryError, as_history_error
from l2dive.history.summary import Comparison, Pair, Timing
from l2dive.io.reader import read_model
from l2dive.progress import logged_progress
from l2dive.solver.adapters.api import checked_limits
from l2dive.solver.attach import attach


class History(history.History):
    __doc__ = history.History.__doc__

    def compare(self, n: int = 5, *, time_limit: float | None = None, gap_limit: float | None = None) -> Comparison:
        """Solves each of the `n` newest records twice: with plain SCIP, and with L2Dive as it is now.

        L2Dive has the proven settings and the solutions of the earlier records alone, and its time includes `attach`
        and `record`. A limit that is left out is that of the recorded solve. `summary` states the result from now on.
        """
        if not isinstance(n, Integral) or n < 2:
            raise ConfigError(f"compare: needs a whole number of at least 2 records, not {n!r}")
        limits = checked_limits(time_limit, gap_limit)
        entries = self._manifest().entries
        places = [place for place, entry in enumerate(entries) if not entry.name.endswith(".sol")][-n:]
        if len(places) < 2:
            raise HistoryError(f"{self.folder}: a comparison needs 2 recorded models, and there are {len(places)}")
        pairs = []
        for place in logged_progress(f"{self.folder}: pairs of solves done", places):
            pairs.append(self._pair(entries[place], entries[:place], limits))
        comparison = Comparison(f"{datetime.now(UTC):%Y-%m-%d}", pairs)
        self._keep(comparison)
        return comparison

    def _pair(self, entry: Entry, earlier: Sequence[Entry], given: dict[str, float]) -> Pair:
        races = read_races(self._store.races)
        models = [read_model(self.folder / entry.name, LIMITS) for _ in range(2)]
        limits = _recorded_limits(races, entry, FamilyShape.of(models[0])) | given
        for model in models:
            model.setParams(limits)
        with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
            rehearsal = _Rehearsal(Path(folder), self, earlier, races)
            return Pair(entry.name, plain=_timed(models[0]), l2dive=_timed(models[1], rehearsal))

    def _keep(self, comparison: Comparison) -> None:
        self._unwritten_comparison = comparison
        if self.frozen or not self._store.is_writable:
            return
        with as_history_error(f"{self.folder}: the comparison cannot be stored"), self._store.locked():
            self._store.commit({COMPARISON: comparison.to_json()}, {}, [])
        self._unwritten_comparison = None


class _Rehearsal(history.History):
    """A passing copy of a history's state, with the earlier records alone and without a trial."""

    def __init__(self, folder: Path, real: History, earlier: Sequence[Entry], races: Sequence[Race]) -> None:
        super().__init__(folder)
        self._has_warned = True
        manifest = replace(real._manifest(), entries=tuple(earlier))
        state = {
            MANIFEST: manifest.to_json(),
            MEMORY: real._index().only(manifest.sources).to_bytes(),
            RACES: races_to_json([replace(race, trial=None) for race in races]),
        }
        with self._store.locked():
            self._store.commit(state, {}, [])

    def _scan(self, manifest: Manifest) -> Manifest:
        """The records' files are not copied."""
        return manifest


def _recorded_limits(races: Sequence[Race], entry: Entry, shape: FamilyShape) -> dict[str, float]:
    """Those of the record's own solve, or else of the last solve of a model like it."""
    solves = [(race.family, outcome) for race in races for outcome in reversed(race.outcomes)]
    own = [(family, outcome) for family, outcome in solves if outcome.instance == entry.source]
    for family, outcome in own + solves:
        if own or family.covers(replace(shape, gap_limit=family.gap_limit)):
            return {"limits/time": outcome.time_limit, "limits/gap": family.gap_limit}
    return {}


def _timed(model: Model, source: history.History | None = None) -> Timing:
    start = time.perf_counter()
    heuristic = attach(model, source, strict=True) if source else None
    model.optimize()
    if heuristic:
        heuristic.raise_if_failed()
    if model.getStatus() == "userinterrupt":  # SCIP takes Ctrl-C for itself.
        raise KeyboardInterrupt
    if source:
        source.record(model)
    return Timing(time.perf_counter() - start, model.getStatus() != "timelimit", final_gap(model))
