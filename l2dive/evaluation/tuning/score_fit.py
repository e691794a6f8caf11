"""Fits the guided rule's score to its outcome, the mean gap of one dive, by CMA-ES (Hansen 2016)."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
from cmaes import CMA
from pyscipopt import Model

from l2dive.data.collector import Collected
from l2dive.data.pools import Failure
from l2dive.diving.settings import DiveSettings, Score
from l2dive.evaluation.dive_harness import Method, Root
from l2dive.evaluation.metrics import Row
from l2dive.evaluation.results import penalised_gaps, results_table
from l2dive.evaluation.runner import BenchmarkRunner
from l2dive.io.reader import Limits, read_model
from l2dive.problems.instance import Instance
from l2dive.progress import progress_bar
from l2dive.scip.capi import Pointer
from l2dive.scip.lp import LpHandle
from l2dive.scip.probing import Probing
from l2dive.scip.root import VISITOR, at_root
from l2dive.scip.settings import prepare_batch_solve
from l2dive.search.search import Dive

# The first step of each weight: about the change that alters one choice in a dive out of three.
_STEPS = {
    **dict.fromkeys(("network", "beliefs", "fraction", "belief_scale", "drift", "sureness"), 0.2),
    **dict.fromkeys(("reduced_cost", "cost", "locks"), 0.1),
    **dict.fromkeys(("cost_size", "degree"), 0.15),
    "up": 0.75,
}
_NEVER_NEGATIVE = ("network", "beliefs", "belief_scale")
_FARTHEST = 30  # In first steps.
_CANDIDATES = 12  # More find a better direction from each root LP, and leave fewer generations.
_INSTANCES = 4  # Of a generation. More rank its candidates more surely, and leave fewer generations.


def fit_score(
    start: Method,
    instances: Sequence[Instance],
    known: Mapping[str, Collected],
    runner: BenchmarkRunner,
    generations: int,
    fixed: Sequence[str] = (),
) -> Score:
    """Each generation dives on the next few instances. The weights that are named in `fixed` stay as they are."""
    unread = [] if start.settings.rule == "guided" else ["beliefs"]  # The control adds it to `network`.
    names = [name for name in _STEPS if name not in (*fixed, *unread)]
    if len(names) < 2:  # CMA-ES needs two.
        return start.settings.score
    steps = np.array([_STEPS[name] for name in names])
    first = np.array([getattr(start.settings.score, name) for name in names]) / steps
    bounds = np.array([(0 if name in _NEVER_NEGATIVE else -_FARTHEST, _FARTHEST) for name in names], dtype=float)
    optimiser = CMA(np.clip(first, *bounds.T), 1.0, bounds, population_size=_CANDIDATES, seed=runner.seeds[0])

    def settings_at(point: np.ndarray) -> DiveSettings:
        return start.settings.updated(score=dict(zip(names, (steps * point).round(3).tolist(), strict=True)))

    means = []
    with progress_bar(f"Fitting {start.name}", generations) as bar:
        for generation in range(generations):
            batch = {instances[(generation * _INSTANCES + k) % len(instances)]: None for k in range(_INSTANCES)}
            points = [optimiser.ask() for _ in range(_CANDIDATES)]
            gaps = _mean_gaps(start, [settings_at(point) for point in points], list(batch), known, runner)
            if len(set(gaps)) > 1:  # A tie says nothing, and would move the mean at random.
                optimiser.tell(list(zip(points, gaps, strict=True)))
            means.append(optimiser.mean)
            bar.update()
    # A few instances make the mean wander, so the later generations are averaged.
    return settings_at(np.mean(means[generations // 2 :], axis=0)).score


def _mean_gaps(
    method: Method,
    candidates: Sequence[DiveSettings],
    instances: Sequence[Instance],
    known: Mapping[str, Collected],
    runner: BenchmarkRunner,
) -> list[float]:
    work = functools.partial(dives_on, method, candidates, runner.cache.limits, runner.time_limit, runner.dive_limit)

    def dive() -> list[Row]:
        results = sorted(runner.pool.unordered(work, instances), key=lambda result: result[0])
        return [row for _, rows in results if not isinstance(rows, Failure) for row in rows]

    key = repr([[asdict(settings) for settings in candidates], [instance.content_hash for instance in instances]])
    rows = runner.resume_cache.once(key, dive)
    return penalised_gaps(results_table(rows, known)).tolist() if rows else []


def dives_on(
    method: Method,
    candidates: Sequence[DiveSettings],
    limits: Limits,
    time_limit: float,
    dive_limit: float | None,
    instance: Instance,
) -> list[Row]:
    """All share one root LP and one prediction, which makes a dive several times cheaper than in the harness."""

    def visit(model: Model) -> list[Row]:
        handle = LpHandle(model)
        scene = method.scene(Root(model, handle, None, 0, instance.content_hash))
        common = {"instance": instance.name, "seed": 0, "sense": model.getObjectiveSense(), "status": "dived"}
        rows = []
        for number, settings in enumerate(candidates):
            rehearsal = _Rehearsal(handle, VISITOR)
            Dive(settings, method.schedule).run_on(rehearsal, scene, dive_limit or math.inf)
            rows.append(common | {"method": number, "objective": rehearsal.best_objective})
        return rows

    model = read_model(instance.path, limits, instance.content_hash)
    prepare_batch_solve(model, time_limit * len(candidates))
    model.setParam("conflict/enable", False)  # One dive's conflicts would help the next.
    try:
        return at_root(model, visit) or []
    finally:
        model.free()


class _Rehearsal(Probing):
    """Keeps its solutions from SCIP, where they would cut the next candidate's dive short."""

    best_objective: float | None = None
    _best_cost = math.inf

    @property
    def cutoff(self) -> float:
        return min(super().cutoff, self._best_cost)

    def hand_in(self, solution: Pointer) -> bool:
        cost = self._c.SCIPgetSolTransObj(self._scip, solution)
        if is_better := cost < self._best_cost:
            self._best_cost = cost
            self.best_objective = self._c.SCIPgetSolOrigObj(self._scip, solution)
        return bool(is_better)
