"""A family's instances solved day by day from an empty history, with the rivals' solves of each day in between."""

import functools
import random
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import l2dive
from benchmarks.shared import seconds
from benchmarks.work import Row, Work
from l2dive.data.solution_store import SolutionStore
from l2dive.evaluation.best_solutions import BestSolutions
from l2dive.evaluation.results import results_table
from l2dive.evaluation.solve_harness import Arm, SolveHarness, traced_solve
from l2dive.history.racing.plan import Attempt
from l2dive.io.reader import fingerprint, read_model
from l2dive.problems.instance import Instance

_COLUMNS = [
    *("instance", "day", "method", "status", "objective", "reference", "reference_status", "dual_bound", "seconds"),
    *("final_gap", "primal_integral", "variables", "work", "search_seconds", "attach_seconds", "record_seconds"),
    "changes",
]


@dataclass(frozen=True)
class Days:
    paths: Sequence[Path]
    time_limit: float
    gap_limit: float = 0.0
    references: Mapping[str, float] = field(default_factory=dict)

    def solve(self, work: Work) -> Iterator[Row]:
        """HiGHS learns nothing from day to day, so the second half is enough for it."""
        history = l2dive.History(work.journal / "history")
        rows = []
        for day, path in enumerate(self.paths, 1):
            methods = ["default", "history", *(["highs"] if day > len(self.paths) / 2 else [])]
            for method in random.Random(day).sample(methods, len(methods)):
                row = work.once(f"{day} {method}", functools.partial(self._solve, method, path, history, work))
                rows.append({**row, "instance": path.name, "day": day, "method": method})
                print(f"day {day}, {method}: {row['status']} after {row.get('seconds', 0):.2f} s", flush=True)
        print(history.summary())
        yield from results_table(rows, {}, self.references).reindex(columns=_COLUMNS).to_dict("records")

    def _solve(self, method: str, path: Path, history: l2dive.History, work: Work) -> Row:
        if method == "history":
            return self._solve_and_record(path, history)
        harness = SolveHarness(BestSolutions(SolutionStore(work.data_dir)), self.time_limit, gap_limit=self.gap_limit)
        return harness.solve(Instance(path.name, path, fingerprint(path).content_hash), Arm(method))

    def _solve_and_record(self, path: Path, history: l2dive.History) -> Row:
        model = read_model(path)
        model.setParam("limits/gap", self.gap_limit)
        start = time.perf_counter()
        heuristic = l2dive.attach(model, history, strict=True)
        to_attach = time.perf_counter() - start
        row = traced_solve(model, self.time_limit, seconds_before=to_attach)
        heuristic.raise_if_failed()
        attempt = Attempt.of(model) or Attempt()
        return row | {
            "sense": model.getObjectiveSense(),
            "variables": model.getNVars(transformed=False),
            "work": attempt.clock and attempt.clock.now,
            "search_seconds": heuristic.stats.seconds,
            "changes": " ".join(attempt.changes or ()),
            "attach_seconds": to_attach,
            "record_seconds": seconds(lambda: history.record(model)),
        }
