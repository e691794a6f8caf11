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

# A wider core holds a solution more often, and each step costs more.
_FIRST_WIDTH = 2.0
_WIDEST = 1e6
# More turns let a slow dive reach its end, and overrun further.
_MOST_IN_A_TURN = 20
_TURNS_FOR_A_DIVE = 4


class Descend(OnEstimate):
    """It steers by `guided` whatever the rule is, as the estimate has no reduced costs that other rules could trust."""

    _width = _FIRST_WIDTH
    _count = 0
    _probing: EstimatedProbing | None = None

    def search(self, scene: Scene, seconds: float) -> Report:
        end = time.perf_counter() + seconds
        probing = self._probing = self._probing or self._on_a_core(scene, seconds)
        settings = _for_the_estimate(self.settings)
        root = probing.read(settings.max_depth)
        guidance = scene.shared(ApproximateRoot).guidance
        prediction = guidance.prediction
        beliefs = guidance.beliefs if settings.belief_weight else None
        hubs = guidance.hubs if settings.hubs_first else None

        def rule_for(_: int) -> Rule:
            # The estimate leaves small fractions that an LP solver would not, and always rounding those up is costly.
            own = replace(settings, direction="both") if self._count % 2 and not beliefs else settings
            context = DiveContext(prediction, own, scene.rng, self._count, root, beliefs, hubs)
            return (Guided if prediction else Unguided)(context)

        for _ in range(_MOST_IN_A_TURN):
            probing.read()
            dives = Dives(probing, settings, stretched(scene.model, seconds, _TURNS_FOR_A_DIVE))
            has_dived = dives.run(root, rule_for).dives > 0
            self._count += has_dived
            if not has_dived or time.perf_counter() >= end:
                break
        if not has_dived or not scene.incumbents.exists:
            self._width = min(2 * self._width, _WIDEST)
            self._probing = None
        return Report()

    def _on_a_core(self, scene: Scene, seconds: float) -> EstimatedProbing:
        log_odds = log_odds_of_use(scene)
        while (core := choose_core(scene, log_odds, self._width, 0.0)) is None and self._width < _WIDEST:
            self._width *= 2
        return EstimatedProbing(scene, core or scene.shared(ApproximateRoot).reduced, seconds)


def _for_the_estimate(settings: DiveSettings) -> DiveSettings:
    """One plain dive. The depth of one that is finished by force is meant for simplex steps, which are far quicker."""
    if settings.finish:
        settings = replace(settings, finish=False, max_depth=min(settings.max_depth, DiveSettings.max_depth))
    return replace(settings, dives=1, max_lp_iterations=0, lookahead=False, doubtful_first=False)
