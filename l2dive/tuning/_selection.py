"""The end of training: try a few dive settings on validation instances, and keep the winner."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from l2dive._settings import DIRECTIONS, DiveSettings
from l2dive.config._recommended import Overrides
from l2dive.config._schema import Selection
from l2dive.data._examples import Examples
from l2dive.data._graph_store import GraphStore
from l2dive.evaluation._methods import SCIP_LOOP, Learned, Method, scip_divers
from l2dive.evaluation._results import results_table
from l2dive.evaluation._runner import BenchmarkRunner
from l2dive.evaluation._summary import NOT_DIVED, clearly_beats, penalised_gaps, summarise_dives
from l2dive.graph._hubs import hubs_of
from l2dive.predictor._parts import DiverParts
from l2dive.problems._instance import Instance

# In simplex iterations times LP size, about a second. Unlike a clock, it gives the same choice on every run.
_WORK_FOR_ALL_DIVES = 5e7
_WEIGHTED_RULES = ("guided", "unguided")
_SECOND_ROUND = {"model_weight": 0.5, "belief_weight": 0.0}


@dataclass(frozen=True)
class Choice:
    diver: DiverParts
    figures: dict[str, Any]
    summary: pd.DataFrame

    def verdict(self) -> str:
        figures = self.figures
        ours, theirs = round(figures["gap_percent"], 2), round(figures["best_scip_gap_percent"], 2)
        outcome = "beats" if ours < theirs else "ties with" if ours == theirs else "LOSES to"
        misses = ", a miss counting as 100%" if figures["misses"] else ""
        return (
            f"On {figures['instances']} validation instances, one L2Dive dive {outcome} SCIP's best diver: mean gap "
            f"{ours:.2f}% against {theirs:.2f}% ({figures['best_scip_diver']}); "
            f"{figures['control_gap_percent']:.2f}% without the model{misses}."
        )


def choose_settings(
    diver: DiverParts, validation: Examples, options: Selection, given: Overrides, runner: BenchmarkRunner
) -> Choice | None:
    """Leaves alone what the user has `given`. None if no instance was dived on."""
    instances, known = validation.instances[: options.instances], validation.known
    if not instances:
        return None
    base, fixed = replace(diver.settings, dives=1), given.settings
    rows: list[dict[str, Any]] = []

    def scores_after(methods: Sequence[Method], stage: str) -> "pd.Series[float]":
        rows.extend(runner.part(diver.identity).part(stage).dive(methods, instances, f"Choosing the {stage}"))
        return penalised_gaps(results_table(rows, known))

    def variant(settings: DiveSettings, **changes: Any) -> Method:
        changed = settings.updated(**changes)
        is_control = changed.rule == "unguided"
        details = [changed.direction, f"model{changed.model_weight:g}", f"belief{changed.belief_weight:g}"]
        details += ["hubs"] if changed.hubs_first else []
        name = "-".join(
            ["control" if is_control else "l2dive", *(details if changed.rule in _WEIGHTED_RULES else [changed.rule])]
        )
        return Method(name, changed) if is_control else Learned(name, changed, diver)

    rule = "guided" if given.rule == "auto" else given.rule
    directions = [fixed["direction"]] if fixed["direction"] else DIRECTIONS
    tries_hubs = fixed["hubs_first"] is None and _has_hubs(runner.cache.graphs, instances[0])
    starts = [base, replace(base, hubs_first=True)] if tries_hubs else [base]
    if rule == "guided":
        ours = [variant(start, rule=rule, direction=direction) for start in starts for direction in directions]
    else:
        ours = [variant(base, rule=rule)]
    challengers = [variant(base, rule="dual")] if given.rule == "auto" else []
    controls = [variant(start, rule="unguided", direction=direction) for start in starts for direction in DIRECTIONS]
    theirs = scip_divers(base)
    scores = scores_after([*ours, *challengers, *controls, *theirs], "rule")
    if scores.empty:
        return None

    def best_of(methods: Sequence[Method]) -> Method:
        return min(methods, key=lambda method: scores[method.name])

    # The control gets the same second round, so that it is as well tuned as the model's rule.
    refined: dict[str, Method] = {}
    for family in (ours, controls):
        plain = [method for method in family if method.settings.hubs_first == base.hubs_first]
        if not clearly_beats(results_table(rows, known), best_of(family).name, best_of(plain).name):
            family[:] = plain
        leader = best_of(family).settings
        for key, value in _SECOND_ROUND.items():
            if leader.rule in _WEIGHTED_RULES and fixed[key] is None:
                family.append(method := variant(leader, **{key: value}))
                refined[method.name] = method
    if refined:
        scores = scores_after(list(refined.values()), "weights")

    winner, control, rival = best_of(ours), best_of(controls), best_of(theirs)
    results = results_table(rows, known)
    # `dual` gains little from further dives, so a lead that may be luck is not enough for it.
    winner = next((method for method in challengers if clearly_beats(results, method.name, winner.name)), winner)
    dived = results[~results.status.isin(NOT_DIVED)]
    own = dived[dived.method == winner.name]
    work = own.lp_work.fillna(0).mean() if "lp_work" in own else 0
    affordable = int(np.clip(_WORK_FOR_ALL_DIVES / max(work, 1), 1, options.max_dives))
    dives = fixed["dives"] or (affordable if given.rule in ("auto", "guided") else 1)
    figures = {
        "instances": len(own),
        "gap_percent": 100 * float(scores[winner.name]),
        "control_gap_percent": 100 * float(scores[control.name]),
        "best_scip_diver": rival.name.removesuffix(SCIP_LOOP),
        "best_scip_gap_percent": 100 * float(scores[rival.name]),
        "misses": int(dived[dived.method.isin([winner.name, control.name, rival.name])].objective.isna().sum()),
    }
    chosen = replace(diver, settings=replace(winner.settings, dives=dives), control=control.settings)
    return Choice(chosen, figures, summarise_dives(results))


def _has_hubs(graphs: GraphStore, instance: Instance) -> bool:
    found = graphs.load(instance.content_hash)
    return found is not None and bool(hubs_of(found[0].edges, found[0].integers).any())
