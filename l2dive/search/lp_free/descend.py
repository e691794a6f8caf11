"""The dive, on the estimate of a core's LP in place of SCIP's. It can run before presolve, and at any time after."""

import time
from dataclasses import replace

from l2dive.diving.guided_rule import Guided, Unguided
from l2dive.diving.loop import Dives
from l2dive.diving.report import Report
from l2dive.diving.rule import DiveContext, Rule
from l2dive.diving.settings import DiveSettings
from l2dive.scip.limits import stretched
from l2dive.search.lp_free.approximate_root import ApproximateRoot
from l2dive.search.lp_free.cores import choose_core, log_odds_of_use
from l2dive.search.lp_free.estimated import OnEstimate
from l2dive.search.lp_free.estimated_probing import EstimatedProbing
from l2dive.search.scene import Scene

_FIRST_WIDTH, _WIDEST = 2.0, 1e6  # A wider core holds a solution more often, and each step costs more.
_MOST_IN_A_TURN, _TURNS_FOR_A_DIVE = 20, 4  # More turns let a slow dive reach its end, and overrun further.


class Descend(OnEstimate):
    """It steers by `guided` whatever the rule is, as the estimate has no reduced costs that other rules could trust."""

    _width, _count = _FIRST_WIDTH, 0
    _probing: EstimatedProbing | None = None

    def search(self, scene: Scene, seconds: float) -> Report:
        end, first = time.perf_counter() + seconds, self._count
        probing = self._probing = self._probing or self._on_a_core(scene, seconds)
        guidance = scene.shared(ApproximateRoot).guidance
        settings = replace(self.settings, dives=1, max_lp_iterations=0, lookahead=False, doubtful_first=False)
        if settings.finish:  # Such a depth is for simplex steps, which are far quicker.
            settings = replace(settings, finish=False, max_depth=min(settings.max_depth, DiveSettings.max_depth))
        prediction, beliefs = guidance.prediction, guidance.beliefs if settings.belief_weight else None
        hubs, root = guidance.hubs if settings.hubs_first else None, probing.read(settings.max_depth)

        def rule_for(_: int) -> Rule:
            # The estimate leaves small fractions that an LP solver would not, and always rounding those up is costly.
            own = replace(settings, direction="both") if self._count % 2 and not beliefs else settings
            context = DiveContext(prediction, own, scene.rng, self._count, root, beliefs, hubs)
            return (Guided if prediction else Unguided)(context)

        dives = 1
        while dives and self._count - first < _MOST_IN_A_TURN and (self._count == first or time.perf_counter() < end):
            probing.read()
            dives = (
                Dives(probing, settings, stretched(scene.model, seconds, _TURNS_FOR_A_DIVE)).run(root, rule_for).dives
            )
            self._count += dives
        if not dives or not scene.incumbents.exists:
            self._width, self._probing = min(2 * self._width, _WIDEST), None
        return Report()

    def _on_a_core(self, scene: Scene, seconds: float) -> EstimatedProbing:
        whole, log_odds = scene.shared(ApproximateRoot).reduced, log_odds_of_use(scene)
        while (core := choose_core(scene, log_odds, self._width, 0.0)) is None and self._width < _WIDEST:
            self._width *= 2
        return EstimatedProbing(scene, core or whole, seconds)
