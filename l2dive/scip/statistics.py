"""Where the work of a solve went, and what it yielded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pyscipopt import SCIP_STAGE, Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.lp import INFINITY
from l2dive.scip.settings import SCIP_DIVERS
from l2dive.scip.work import WorkClock, getter, plug_in

SEARCHES = "heuristics/l2dive"
BEST_BY_SEARCHES = "best solution by the searches"
WITHIN_THE_GAP_LIMIT = "within the gap limit"
"""The share of the distance from the first bound to the best solution that the gap limit lets stand."""
_YIELDS = {
    "heuristics": ("NBestSolsFound",),
    "separating": ("NCutsApplied",),
    "presolving": ("NFixedVars", "NAggrVars", "NDelConss"),
}
_DIVERS = {f"heuristics/{name}" for name in (*SCIP_DIVERS, "feaspump")}
_SYMMETRY = 0.15  # Its usual share of the presolving that has no count of its own.


@dataclass(frozen=True)
class Statistics:
    """Keys are the steps of a solve, such as `strong branching`, and plug-ins that ran, such as `heuristics/rens`."""

    work: Mapping[str, float] = field(default_factory=dict)
    yields: Mapping[str, float] = field(default_factory=dict)
    """Improving solutions, applied cuts or reductions. For `cuts` it is the share of the bound's way that they made."""

    @classmethod
    def of(cls, model: Model, clock: WorkClock, plug_ins: Iterable[str]) -> "Statistics":
        """After a solve. They are empty if it was stopped in presolve."""
        if model.getStage() < SCIP_STAGE.SOLVING:
            return cls()
        c, scip = functions(), address_of(model)
        steps = clock.meter.by_step()
        ran = [key for key in (*plug_ins, SEARCHES) if _count(scip, key, "NCalls")]
        work = {key: steps.get(key, 0.0) for key in ran}
        yields = {key: sum(_count(scip, key, what) for what in _YIELDS[key.split("/")[0]]) for key in ran}

        iteration = steps["LP iterations"] / max(c.SCIPgetNLPIterations(scip), 1)
        divers = _DIVERS.intersection(ran)
        for key in divers:
            work[key] += iteration * c.SCIPgetNDivingLPIterations(scip) / len(divers)
        if SEARCHES in work:
            work[SEARCHES] = clock.of_searches
        separators = [key for key in ran if key.startswith("separating/")]
        in_the_tree = {key: 1 - _count(scip, key, "NRootCalls") / _count(scip, key, "NCalls") for key in separators}
        at_first = c.SCIPgetNRootFirstLPIterations(scip)
        after_cuts = max(c.SCIPgetNRootLPIterations(scip) - at_first, 0) if any(map(yields.get, separators)) else 0
        work |= {
            "presolving": steps["runs"] + clock.of_probing + sum(work[k] for k in ran if k.startswith("presolving/")),
            "presolving/probing": clock.of_probing,
            "presolving/symmetry": _SYMMETRY * steps["runs"],
            "first LP": iteration * at_first,
            "cuts": sum(work[key] for key in separators) + iteration * after_cuts,
            "tree cuts": sum(work[key] * share for key, share in in_the_tree.items()),
            "strong branching": steps["strong branchings"] + steps["strong branching iterations"],
        }
        finder = c.SCIPsolGetHeur(c.SCIPgetBestSol(scip)) if model.getNSols() else None
        way = _way_of_the_bound(model, model.getParam("limits/gap"))
        others = {
            "cuts": _share_of_cuts(model, way),
            "restarts": max(model.getNRuns() - 1, 0),
            "nodes": model.getNTotalNodes(),
            BEST_BY_SEARCHES: int(finder == plug_in(scip, SEARCHES)),
            WITHIN_THE_GAP_LIMIT: _share_within_the_limit(way, _way_of_the_bound(model, 0.0)),
        }
        return cls(_rounded(work), _rounded(yields | others))


def _count(scip: int, key: str, what: str) -> int:
    address = plug_in(scip, key)
    return getter(key, what)(address) if address else 0


def _rounded(numbers: Mapping[str, float]) -> dict[str, float]:
    return {key: round(value, 4) for key, value in numbers.items()}


def _way_of_the_bound(model: Model, gap_limit: float) -> float | None:
    """From the first LP's bound to one that would end the solve. None if that is unknown."""
    first = functions().SCIPgetFirstLPDualboundRoot(address_of(model))
    if not model.getNSols() or abs(first) >= INFINITY:
        return None
    best = model.getPrimalbound()
    return float(abs(best - first) - gap_limit * min(abs(best), abs(first)))


def _share_within_the_limit(way: float | None, whole_way: float | None) -> float:
    if way is None or whole_way is None:
        return 0.0
    return 1 - way / whole_way if way > 0 else 1.0


def _share_of_cuts(model: Model, way: float | None) -> float:
    if way is None:
        return 1.0
    first = functions().SCIPgetFirstLPDualboundRoot(address_of(model))
    final = model.getDualboundRoot() if abs(model.getDualboundRoot()) < INFINITY else model.getDualbound()
    return float(min(abs(final - first) / way, 1.0)) if way > 0 else 0.0
