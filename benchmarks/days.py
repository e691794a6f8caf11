"""A family's instances solved day by day from an empty history, with the rivals' solves of each day in between."""

import functools
import random
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import l2dive
from benchmarks.shared import seconds
from benchmarks.work import Row, Work
from l2dive.data.solution_store import SolutionStore
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.results import results_table
from l2dive.evaluation.solve_harness import NO_SEARCHES, Arm, SolveHarness, traced_solve
from l2dive.history.history import race_for, read_races
from l2dive.history.racing.changes import CHANGES
from l2dive.history.racing.plan import Attempt, FamilyShape, LearnedSettings, Plan
from l2dive.io.reader import fingerprint, read_model
from l2dive.problems.instance import Instance
from l2dive.solver.untrained import UNTRAINED, untrained_diver

_COLUMNS = [
    *("instance", "day", "method", "status", "objective", "reference", "reference_status", "dual_bound", "seconds"),
    *("final_gap", "primal_integral", "primal_dual_integral", "search_seconds", "record_seconds", "changes"),
]


@dataclass(frozen=True)
class Days:
    paths: Sequence[Path]
    time_limit: float
    gap_limit: float
    rivals: Mapping[int, Sequence[str]]
    """By the day, counted from 1."""
    references: Mapping[str, float] = field(default_factory=dict)

    def solve(self, work: Work) -> Iterator[Row]:
        history = l2dive.History(work.journal / "history")
        rows = []
        for day, path in enumerate(self.paths, 1):
            rivals = list(self.rivals.get(day, ()))
            # The history goes last, as its record would tell `warm-start` and `settings` about this very day.
            for method in [*random.Random(day).sample(rivals, len(rivals)), "history"]:
                row = work.once(f"{day} {method}", functools.partial(self._solve, method, path, history, work))
                rows.append({**row, "instance": path.name, "day": day, "method": method})
                print(f"day {day}, {method}: {row['status']} after {row.get('seconds', 0):.2f} s", flush=True)
        print(history.summary())
        yield from results_table(rows, {}, self.references).reindex(columns=_COLUMNS).to_dict("records")

    def _solve(self, method: str, path: Path, history: l2dive.History, work: Work) -> Row:
        if method == "history":
            return self._solve_and_record(path, history)
        arm = Arm(method)
        if method == "warm-start":
            arm = replace(arm, past=untrained_diver(history, read_model(path)).memory)
        elif method == "settings":
            arm = replace(arm, diver=replace(UNTRAINED, **self._settings_alone(path, history)))
        harness = SolveHarness(BestSolutions(SolutionStore(work.data_dir)), self.time_limit, gap_limit=self.gap_limit)
        return harness.solve(Instance(path.name, path, fingerprint(path).content_hash), arm)

    def _settings_alone(self, path: Path, history: l2dive.History) -> Row:
        model = read_model(path)
        model.setParam("limits/gap", self.gap_limit)
        champion = race_for(read_races(history._store.races), FamilyShape.of(model)).champion
        plan = Plan(tuple(name for name in champion if CHANGES[name].parameters))
        return {"schedule": NO_SEARCHES, "learned": LearnedSettings(None, plan)}

    def _solve_and_record(self, path: Path, history: l2dive.History) -> Row:
        model = read_model(path)
        model.setParam("limits/gap", self.gap_limit)
        start = time.perf_counter()
        heuristic = l2dive.attach(model, history, strict=True)
        row = traced_solve(model, self.time_limit, seconds_before=time.perf_counter() - start)
        heuristic.raise_if_failed()
        attempt = Attempt.of(model) or Attempt()
        return row | {
            "sense": model.getObjectiveSense(),
            "search_seconds": heuristic.stats.seconds,
            "changes": " ".join(attempt.changes or ()),
            "record_seconds": seconds(lambda: history.record(model)),
        }
