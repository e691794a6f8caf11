"""The divers that the dive harness compares. Each runs at a root LP and leaves its solutions with SCIP."""

from dataclasses import dataclass, replace

import numpy as np
from pyscipopt import Model

from l2dive.data._solution_store import Solutions
from l2dive.diving._baselines import PAPER_DIVERS, TRIVIAL_DIVERS, baseline
from l2dive.diving._diver import Diver
from l2dive.diving._guidance import Guidance, Predictor
from l2dive.diving._loop import Dives
from l2dive.diving._prediction import Prediction
from l2dive.diving._rule import guidance_for
from l2dive.diving._rules import find_rule
from l2dive.diving._settings import DiveSettings
from l2dive.graph._bipartite import build_graph
from l2dive.graph._features import Features
from l2dive.scip._lp import Floats, LpHandle
from l2dive.scip._origins import find_origins
from l2dive.scip._probing import Bound, Probing
from l2dive.scip._root import VISITOR, run_after_visit

SCIP_LOOP = "/scip-loop"
ORACLE = "oracle"


@dataclass(frozen=True)
class Root:
    model: Model
    handle: LpHandle
    known: Solutions | None
    seed: int


@dataclass(frozen=True)
class Method:
    name: str
    settings: DiveSettings

    def run(self, root: Root) -> Probing | None:
        """The probing that it used; None if SCIP is still to do the work."""
        probing = Probing(root.handle, VISITOR)
        self.dive(root, probing)
        return probing

    def dive(self, root: Root, probing: Probing) -> None:
        rule = find_rule(self.settings.rule)
        guidance = guidance_for(rule, self.settings, root.handle, self.predictor(root))
        Dives(probing, self.settings).run(rule, guidance, np.random.default_rng(root.seed))

    def predictor(self, root: Root) -> Predictor | None:
        return None


@dataclass(frozen=True)
class Learned(Method):
    diver: Diver

    def predictor(self, root: Root) -> Predictor:
        return self.diver._predict


class ModeOnly(Learned):
    """No dive: fix every integer variable to the mode, and let one LP settle the continuous ones."""

    def dive(self, root: Root, probing: Probing) -> None:
        mode = self.diver._predict(build_graph(Features(root.handle.read()))).assignment()[0]
        bounds = [Bound(j, up, mode[j]) for j in np.flatnonzero(~np.isnan(mode)).tolist() for up in (True, False)]
        with probing:
            if probing.descend(bounds) and probing.solve(None):
                probing.submit_rounded()


class Oracle(Method):
    """Predicts the best known solution: the ceiling for better models under one rule."""

    def predictor(self, root: Root) -> Predictor:
        values: Floats = np.full(len(root.handle.integers), np.nan)
        if root.known and root.known.best is not None:
            values = find_origins(root.model, root.handle).column_values(root.known.values[0])
        return lambda graph: Prediction.certain_of(graph, values)


class Baseline(Method):
    def dive(self, root: Root, probing: Probing) -> None:
        rule = baseline(self.name, probing, root.handle.read)
        Dives(probing, self.settings).run(rule, Guidance(), np.random.default_rng(root.seed))


class ScipLoop(Method):
    """One of SCIP's divers as SCIP runs it, less the limits that would make it give up early."""

    def run(self, root: Root) -> None:
        heuristic = PAPER_DIVERS[self.name.removesuffix(SCIP_LOOP)]
        root.model.setParam(f"heuristics/{heuristic}/maxlpiterofs", 10**9)
        for limit in ("maxdiveubquot", "maxdiveubquotnosol"):
            root.model.setParam(f"heuristics/{heuristic}/{limit}", 0.0)
        run_after_visit(root.model, heuristic)


def scip_divers(settings: DiveSettings) -> list[Method]:
    one_dive = replace(settings, dives=1)
    return [
        method for name in PAPER_DIVERS for method in (Baseline(name, one_dive), ScipLoop(name + SCIP_LOOP, one_dive))
    ]


def trivial_divers(settings: DiveSettings) -> list[Method]:
    return [Baseline(name, replace(settings, dives=1)) for name in TRIVIAL_DIVERS]


def control_for(diver: Diver, settings: DiveSettings) -> DiveSettings:
    """The no-model rule that did best on validation, at the budget of `settings`."""
    budget = ("dives", "max_depth", "max_lp_iterations", "belief_sweeps", "batch_above")
    return diver._control.updated(**{key: getattr(settings, key) for key in budget})
