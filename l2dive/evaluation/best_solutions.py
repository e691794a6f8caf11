"""What the oracles are told: each instance's best solution, be it the cache's or one that another method has found."""

from dataclasses import dataclass

from pyscipopt import Model

from l2dive.data.solution_store import PROVEN, Solutions, SolutionStore
from l2dive.evaluation.metrics import relative_primal_gap
from l2dive.scip.lp import Floats
from l2dive.scip.solutions import original_variables, values_of


@dataclass(frozen=True)
class BestSolutions:
    cache: SolutionStore
    finds: SolutionStore | None = None
    """Where better solutions go. It may be the cache itself."""

    def load(self, content_hash: str) -> Solutions | None:
        found = self.finds.load(content_hash) if self.finds else None
        return found or self.cache.load(content_hash)

    def would_keep(self, content_hash: str, objective: float) -> bool:
        known = self.load(content_hash) if self.finds else None
        if known is None or known.status in PROVEN:
            return False
        return known.best is None or relative_primal_gap(objective, known.best, known.sense) < 0

    def keep_incumbent(self, content_hash: str, model: Model) -> None:
        """If it is better."""
        if not model.getNSols() or model.getStatus() in ("unbounded", "inforunbd"):
            return
        incumbent = model.getBestSol()
        objective = model.getSolObjVal(incumbent)
        if self.would_keep(content_hash, objective):
            self.keep(content_hash, model, values_of(incumbent, original_variables(model)), objective)

    def keep(self, content_hash: str, model: Model, values: Floats, objective: float) -> None:
        assert self.finds is not None
        names = [variable.name for variable in original_variables(model)]
        with self.finds.lock(content_hash):
            if known := self.load(content_hash):
                self.finds.save(content_hash, known.joined_with(values, [objective]), names)
