"""The neighbourhood that the network chooses after it has seen the incumbent."""

import numpy as np

from l2dive.data.graph.at_incumbent import graph_at_incumbent
from l2dive.scip.lp import Floats
from l2dive.search.lns.neighbourhood_size import noisy_log
from l2dive.search.lns.neighbourhoods import Neighbourhood
from l2dive.search.scene import Scene

_NOISE = 0.7  # More tries other neighbourhoods of an incumbent that stays, and follows the network less.


class Revise(Neighbourhood):
    """Neural neighbourhood selection (Sonnerat et al. 2021): frees what a better solution is expected to change.

    The network is asked once about each incumbent.
    """

    claim = 2.0
    _asked_at: Floats | None = None

    def is_ready(self, scene: Scene) -> bool:
        can_ask = scene.predictor.network is not None and scene.predictor.network_reads_incumbent
        return can_ask and super().is_ready(scene) and scene.outlook.root_solution is not None

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        if self._asked_at is None or not np.array_equal(centre, self._asked_at):
            self._doubt = self._ask(scene, centre)
            self._asked_at = centre
        return noisy_log(self._doubt, _NOISE, scene.rng)

    @staticmethod
    def _ask(scene: Scene, centre: Floats) -> Floats:
        predictor = scene.predictor
        incumbent = scene.incumbent()
        root = scene.outlook.root_solution
        assert predictor.network is not None and incumbent is not None and root is not None
        with scene.stopwatch.on("features"):
            graph, images = graph_at_incumbent(scene.problem, incumbent, root, predictor.scales_inputs)
        with scene.stopwatch.on("predict"):
            return 1 - predictor.network(graph).chance_of(images.column[scene.outlook.integers], centre)
