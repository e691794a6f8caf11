"""Large neighbourhood searches: fix most variables, and let a second SCIP search the rest.

They differ in which ones they leave free, and learn how many. The noise on each urgency trades the prediction's best
guess against trying other neighbourhoods in later turns.
"""

import math
from typing import ClassVar

import numpy as np
from scipy import sparse

from l2dive.data.graph.at_incumbent import graph_at_incumbent
from l2dive.diving.loop import Report
from l2dive.diving.settings import DiveSettings, Schedule
from l2dive.scip.lp import Floats, Indices
from l2dive.scip.probing import Probing
from l2dive.scip.work import NETWORK, size_of
from l2dive.search.scene import Scene
from l2dive.search.search import Needs, Search

# More free variables hold larger gains, and take longer to search.
_FIRST_SHARE = 0.1
_FEWEST = 10
# Factors on the share. Larger ones find its level sooner, and stay near it less well.
_BOLDEST = 2.0
_MILDEST = 1.15
_LEAST_DOUBT = 1e-3  # More frees sure variables more often, which is mostly in vain.


class AdaptiveNeighbourhoodSize:
    """As in SCIP's ALNS (Hendel 2022), it grows after an exhaustive search without a gain, and shrinks at a limit."""

    def __init__(self, share: float = _FIRST_SHARE, largest: float = 1.0) -> None:
        self.share = share
        self._largest = largest
        self._step = _BOLDEST
        self._grew = True

    def fixed(self, urgency: Floats) -> Indices:
        """All but the most urgent."""
        self.share = min(max(self.share, _FEWEST / len(urgency)), 1.0)
        return np.argsort(-urgency)[math.ceil(self.share * len(urgency)) :]

    def adapt(self, exhaustive: bool, gained: bool) -> None:
        if exhaustive and gained:
            return
        if exhaustive != self._grew:  # Each change of direction makes the steps finer.
            self._step = max(math.sqrt(self._step), _MILDEST)
            self._grew = exhaustive
        self.share = min(self.share * self._step ** (1 if exhaustive else -1), self._largest)


def noisy_log(doubt: Floats, noise: float, rng: np.random.Generator) -> Floats:
    """With a noise of 1, its largest entries are a sample drawn in proportion to the doubt."""
    noisy: Floats = np.log(doubt + _LEAST_DOUBT) + noise * rng.gumbel(size=len(doubt))
    return noisy


def spread_from(pattern: sparse.csr_array, heat: Floats, steps: int) -> Floats:
    """Lets a quantity on the variables flow through the rows to their neighbours."""
    sizes = np.maximum(pattern.sum(axis=1), 1)
    degrees = np.maximum(pattern.sum(axis=0), 1)
    for _ in range(steps):
        heat = heat + pattern.T @ (pattern @ (heat / degrees) / sizes)
    density: Floats = heat / degrees
    return density


# More searches each neighbourhood deeper, and tries fewer.
_FIRST_STALL_NODES = 50
_STALL_NODES_PER_FAILURE = 15
# Shares left free. More reaches further, and repeats the main solve.
_FIRST_POLISHED = 0.15
_MOST_POLISHED = 0.9
_POLISH_FAILURES = 20  # More finds more, and holds up SCIP for longer.
_REGION_STEPS = 4  # More reaches variables that are linked more loosely, and blurs the region.
_RUINED_PER_FREE = 1.5  # The share of nonzero variables over that of all. More leaves less room for replacements.


class Neighbourhood(Search):
    """Large neighbourhood search (Shaw 1998), with a sub-MIP for the free variables."""

    needs = Needs.INCUMBENT
    _mends: ClassVar[bool] = False

    def __init__(self, settings: DiveSettings, schedule: Schedule) -> None:
        super().__init__(settings, schedule)
        self._size = AdaptiveNeighbourhoodSize()

    def centre(self, scene: Scene) -> Floats:
        """The values that `scene.outlook.integers` are fixed to."""
        incumbent = scene.incumbent()
        assert incumbent is not None
        return np.rint(incumbent[scene.outlook.integers])

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        """The variables with the highest stay free."""
        raise NotImplementedError

    def is_ready(self, scene: Scene) -> bool:
        """With neither a memory nor an LP it could only guess, and would hold up the LP that tells it more."""
        return scene.outlook.is_informed and len(scene.outlook.integers) > 0

    def run(self, scene: Scene, seconds: float) -> Report:
        self._step(scene, seconds)
        return Report(subproblems=1)

    def _step(self, scene: Scene, seconds: float, stall_nodes: int = -1) -> bool:
        """True if it found a better solution."""
        integers = scene.outlook.integers
        centre = self.centre(scene)
        old_count = scene.incumbents.count
        fixed = self._size.fixed(self.urgency(scene, centre))
        exhaustive = scene.explore(integers[fixed], centre[fixed], seconds, mend=self._mends, stall_nodes=stall_nodes)
        gained = scene.incumbents.count > old_count
        self._size.adapt(exhaustive, gained)
        return gained


class Around(Neighbourhood):
    """Like RENS (Berthold 2014), but around the prediction. It needs no incumbent, and widens until it finds one."""

    needs = Needs.NOTHING
    _mends = True

    def centre(self, scene: Scene) -> Floats:
        return scene.outlook.likeliest[0]

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.likeliest[1], 0.4, scene.rng)


class Doubt(Neighbourhood):
    """Like RINS (Danna, Rothberg and Le Pape 2005), but frees what the prediction doubts in the incumbent."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        return noisy_log(scene.outlook.doubt(centre), 0.7, scene.rng)


class Polish(Doubt):
    """`Doubt` at the root LP, under node limits, until so many subproblems in a row held nothing better."""

    needs = Needs.LP | Needs.INCUMBENT

    def run(self, scene: Scene, seconds: float) -> Report:
        assert scene.lp is not None
        lp = Probing(scene.lp, scene.heuristic)
        end = scene.clock.now + seconds
        count = failures = 0
        self._size = AdaptiveNeighbourhoodSize(_FIRST_POLISHED, _MOST_POLISHED)
        while failures < _POLISH_FAILURES and scene.node.objective < lp.cutoff and not scene.incumbents.must_stop:
            if (left := end - scene.clock.now) <= 0:
                break
            gained = self._step(scene, left, _FIRST_STALL_NODES + _STALL_NODES_PER_FAILURE * failures)
            count += 1
            failures = 0 if gained else failures + 1
        return Report(subproblems=count)


class Cross(Neighbourhood):
    """Crossover (Rothberg 2007): frees where the incumbent differs from one past solution, then a second, and so on."""

    def is_ready(self, scene: Scene) -> bool:
        return scene.aligned is not None and super().is_ready(scene)

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        aligned = scene.aligned
        assert aligned is not None
        order = np.argsort(-np.log(aligned.weights) - scene.rng.gumbel(size=len(aligned.weights)))
        differs = aligned.solutions[order].take(scene.outlook.integers, axis=1) != centre
        first = np.where(differs.any(axis=0), differs.argmax(axis=0), len(order))
        urgency: Floats = 0.01 * noisy_log(scene.outlook.doubt(centre), 1.0, scene.rng) - first
        return urgency


class Region(Neighbourhood):
    """A constraint graph neighbourhood, as in SCIP's GINS: frees what the rows link closely to a doubtful value."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers = scene.outlook.integers
        doubt = scene.outlook.doubt(centre)
        seed = np.zeros(len(scene.problem.lower))
        seed[integers[noisy_log(doubt, 1.0, scene.rng).argmax()]] = 1
        closeness = spread_from(scene.problem.pattern, seed, _REGION_STEPS)[integers]
        urgency: Floats = np.log(closeness + 1e-12) + 0.5 * noisy_log(doubt, 0.5, scene.rng)
        return urgency


class Ruin(Neighbourhood):
    """Ruin and recreate (Schrimpf et al. 2000): frees some nonzero variables, and those that could replace them."""

    def urgency(self, scene: Scene, centre: Floats) -> Floats:
        integers = scene.outlook.integers
        doubt = scene.outlook.doubt(centre)
        used = centre != 0
        noisy = noisy_log(np.sqrt(doubt), 1.0, scene.rng)
        count = math.ceil(np.count_nonzero(used) * min(self._size.share * _RUINED_PER_FREE, 1))
        ruined = np.argsort(-np.where(used, noisy, -np.inf))[:count]
        room = _room_made(scene.problem.pattern, integers[used], integers[ruined])[integers]
        urgency = np.where(used, -np.inf, 2 * np.log(room + 1e-3) + noisy_log(doubt, 0.5, scene.rng) / 2)
        urgency[ruined] = np.inf
        return urgency


def _room_made(pattern: sparse.csr_array, used: Indices, ruined: Indices) -> Floats:
    """For each variable, the mean over its rows of the share of their used variables that are ruined.

    A row with fewer used variables counts for more, and one with none for nothing.
    """
    is_used, is_ruined = np.zeros((2, pattern.shape[1]))
    is_used[used] = 1
    is_ruined[ruined] = 1
    used_in_row = pattern @ is_used
    share_ruined = (pattern @ is_ruined) / np.maximum(used_in_row, 1)
    weight = (used_in_row > 0) / np.maximum(used_in_row, 1)
    room: Floats = (pattern.T @ (share_ruined * weight)) / np.maximum(pattern.T @ weight, 1e-9)
    return room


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
        return noisy_log(self._doubt, 0.7, scene.rng)

    @staticmethod
    def _ask(scene: Scene, centre: Floats) -> Floats:
        predictor = scene.predictor
        incumbent = scene.incumbent()
        root = scene.outlook.root_solution
        assert predictor.network is not None and incumbent is not None and root is not None
        with scene.stopwatch.on("features"):
            graph, images = graph_at_incumbent(scene.problem, incumbent, root, predictor.scales_inputs)
        scene.clock.charge(NETWORK.at(size_of(graph.edges)))
        with scene.stopwatch.on("predict"):
            return 1 - predictor.network(graph).chance_of(images.column[scene.outlook.integers], centre)
