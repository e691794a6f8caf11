"""The divers that the dive harness compares. Each runs at a root LP and leaves its solutions with SCIP."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from pyscipopt import Model

from l2dive.data.solution_store import Solutions
from l2dive.diving.baselines import PAPER_DIVERS, baseline
from l2dive.diving.diver import Diver
from l2dive.diving.loop import Dives
from l2dive.diving.prediction import Prediction
from l2dive.diving.predictor import Predictor
from l2dive.diving.report import Report
from l2dive.diving.rule import DiveContext
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.evaluation.metrics import Row
from l2dive.scip.lp import Floats, LpHandle
from l2dive.scip.origins import find_origins
from l2dive.scip.probing import Bound, Probing
from l2dive.scip.root import VISITOR, run_after_visit
from l2dive.search.scene import Scene
from l2dive.solver.scheduling.scheduler import SearchScheduler
from l2dive.solver.scheduling.stats import Stats

SCIP_LOOP = "/scip-loop"
ORACLE = "oracle"
_DIVE_ALONE = Schedule(searches=("dive",))


@dataclass(frozen=True)
class Root:
    model: Model
    handle: LpHandle
    known: Solutions | None
    seed: int
    content_hash: str = ""


@dataclass(frozen=True)
class Method:
    name: str
    settings: DiveSettings
    schedule: Schedule = field(default=_DIVE_ALONE, kw_only=True)
    """Each of its searches has one turn."""
    is_oracle: ClassVar[bool] = False

    @property
    def columns(self) -> Row:
        return {"method": self.name, "dives": self.settings.dives}

    def run(self, root: Root) -> Report | None:
        """None if SCIP is still to do the work."""
        scheduler = SearchScheduler(self.scene(root), self.settings, self.schedule.updated(time_share=0.0), Stats())
        scheduler.run_others()
        scheduler.run_at_lp()
        scheduler.run_others()
        return scheduler.spent

    def scene(self, root: Root) -> Scene:
        scene = Scene(root.model, VISITOR, self.predictor(root), root.seed, self.schedule != _DIVE_ALONE)
        scene.enter_lp(root.handle)
        return scene

    def predictor(self, root: Root) -> Predictor:
        return Predictor()


@dataclass(frozen=True)
class Learned(Method):
    diver: Diver

    def predictor(self, root: Root) -> Predictor:
        predictor = self.diver.unaware_of(root.content_hash).predictor
        return predictor.restricted(network=self.schedule.use_network, memory=self.schedule.use_memory)


class ModeOnly(Learned):
    """No dive: fix every integer variable to the mode, and let one LP settle the continuous ones."""

    def run(self, root: Root) -> Report:
        prediction = self.scene(root).prediction
        assert prediction is not None
        mode = prediction.assignment()[0]
        bounds = [Bound(j, up, mode[j]) for j in np.flatnonzero(~np.isnan(mode)).tolist() for up in (True, False)]
        with Probing(root.handle, VISITOR) as probing:
            if probing.descend(bounds) and probing.solve(None):
                probing.submit_rounded()
        return Report(lp_solves=probing.lp_solves, seconds_lp=probing.seconds_lp)


class Oracle(Method):
    """Predicts the best known solution: the ceiling for better models under one rule."""

    is_oracle = True

    def run(self, root: Root) -> Report | None:
        """It deserves all the weight. It is right from the start, and its values are for the columns of the root."""
        return Method.run(replace(self, settings=self.settings.updated(ask_again=0.0, network_weight=1.0)), root)

    def predictor(self, root: Root) -> Predictor:
        values: Floats = np.full(len(root.handle.integers), np.nan)
        if root.known and root.known.best is not None:
            values = find_origins(root.model, root.handle).column_values(root.known.values[0])
        return Predictor(lambda graph: Prediction.certain_of(graph, values))


class Baseline(Method):
    def run(self, root: Root) -> Report:
        probing = Probing(root.handle, VISITOR)
        rng = np.random.default_rng(root.seed)
        rule = baseline(self.name, probing, root.handle.read)
        node = probing.read(self.settings.max_depth)
        return Dives(probing, self.settings).run(node, lambda k: rule(DiveContext(None, self.settings, rng, k, node)))


class ScipLoop(Method):
    """One of SCIP's divers as SCIP runs it, less the limits that would make it give up early."""

    def run(self, root: Root) -> None:
        heuristic = PAPER_DIVERS[self.name.removesuffix(SCIP_LOOP)]
        root.model.setParam(f"heuristics/{heuristic}/maxlpiterofs", 10**9)
        for limit in ("maxdiveubquot", "maxdiveubquotnosol"):
            root.model.setParam(f"heuristics/{heuristic}/{limit}", 0.0)
        run_after_visit(root.model, heuristic)


def scip_divers(one_dive: DiveSettings) -> list[Method]:
    """Each in our loop and in SCIP's."""
    pairs = [(Baseline(name, one_dive), ScipLoop(name + SCIP_LOOP, one_dive)) for name in PAPER_DIVERS]
    return [method for pair in pairs for method in pair]


def control_for(diver: Diver, settings: DiveSettings) -> DiveSettings:
    """The no-model rule that did best on validation, at the budget of `settings`.

    On a big-M family it keeps the depth that was chosen for it, as it needs far more steps than a network does.
    """
    depth = () if diver.control.finish else ("max_depth",)
    budget = ("dives", *depth, "max_lp_iterations", "belief_sweeps", "batch_above")
    return diver.control.updated(**{key: getattr(settings, key) for key in budget})
