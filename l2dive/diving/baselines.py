"""The divers that the paper compares with, as rules for our loop."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from l2dive.diving.rule import DiveContext, Rule, Step, rounding
from l2dive.scip.lp import Floats, Lp
from l2dive.scip.probing import Bound, Node, Probing

PAPER_DIVERS = {
    "coefficient": "coefdiving",
    "distribution": "distributiondiving",
    "farkas": "farkasdiving",
    "fractional": "fracdiving",
    "linesearch": "linesearchdiving",
    "pseudocost": "pscostdiving",
    "vectorlength": "veclendiving",
}
TRIVIAL_DIVERS = ("lower", "upper", "random")


def baseline(name: str, probing: Probing, read_lp: Callable[[], Lp]) -> Callable[[DiveContext], Rule]:
    if name in TRIVIAL_DIVERS:
        return lambda context: Trivial(context, name)
    if name == "distribution":
        lp = read_lp()
        return lambda context: Distribution(context, lp)
    return lambda context: ScipScores(context, probing, PAPER_DIVERS[name])


class Trivial(Rule):
    """Rounds a fractional variable, picked at random, down (`lower`), up (`upper`) or either way (`random`)."""

    def __init__(self, context: DiveContext, kind: str) -> None:
        super().__init__(context)
        self._chance_of_up = {"lower": 0.0, "upper": 1.0, "random": 0.5}[kind]

    def step(self, node: Node) -> Step:
        rng = self.context.rng
        return Step([rounding(node, rng.choice(node.fractional), rng.random() < self._chance_of_up)])


class ScipScores(Rule):
    """Rounds the variable that one of SCIP's diving heuristics scores highest, in the direction that it gives."""

    def __init__(self, context: DiveContext, probing: Probing, diver: str) -> None:
        super().__init__(context)
        self._probing = probing
        self._diver = diver

    def step(self, node: Node) -> Step:
        scores, ups = self._probing.scip_scores(self._diver, node.fractional, node.x)
        # SCIP's loop gives ties to the first variable. That can be a hub, so this loop covers the other choice.
        best = np.flatnonzero(np.isclose(scores, max(scores), rtol=1e-9, atol=0))[-1]
        return Step([rounding(node, node.fractional[best], ups[best])])

    def observe(self, before: Node, bound: Bound, after: Node) -> None:
        """SCIP's loop learns pseudocosts as it goes, and the pseudocost score is blind without them."""
        change = bound.value - before.x[bound.column]
        self._probing.update_pseudocost(bound.column, change, after.objective - before.objective)


class Distribution(Rule):
    """Pryor and Chinneck 2011: round so that some row becomes least likely to hold under uniform values.

    SCIP can give this score only inside its own loop, so it is restated here: the variant of SCIP's first call.
    """

    def __init__(self, context: DiveContext, lp: Lp) -> None:
        super().__init__(context)
        self._lp = lp
        self._squares = lp.matrix.power(2)
        self._columns = lp.matrix.tocsc()[:, lp.integers]
        self._positive = (lp.matrix > 0).astype(float)
        self._negative = (lp.matrix < 0).astype(float)
        self._is_integer = np.isin(np.arange(len(lp.x)), lp.integers).astype(float)

    def step(self, node: Node) -> Step:
        down, up = self._scores(node)
        best = np.maximum(down, up).argmax()
        return Step([rounding(node, node.fractional[best], up[best] > down[best])])

    def _scores(self, node: Node) -> Floats:
        """For rounding each fractional variable down, and up: the highest chance that one of its rows then fails."""
        lp = self._lp
        lower, upper = lp.lower.copy(), lp.upper.copy()
        lower[lp.integers], upper[lp.integers] = node.lower, node.upper
        mean, variance = _uniform_moments(lower, upper, self._is_integer)
        row_mean = lp.matrix @ mean
        row_variance = self._squares @ variance
        falls_freely = self._positive @ np.isinf(lower) + self._negative @ np.isinf(upper) > 0
        rises_freely = self._positive @ np.isinf(upper) + self._negative @ np.isinf(lower) > 0

        # From here on, arrays cover the nonzeros of the fractional variables.
        columns = node.fractional
        entries = self._columns[:, columns].tocoo()
        row, candidate = entries.row, entries.col
        variable = lp.integers[columns][candidate]
        below = np.floor(node.x[columns])
        scores = np.zeros((2, len(columns)))
        for up, domain in enumerate([(node.lower[columns], below), (below + 1, node.upper[columns])]):
            new_mean, new_variance = _uniform_moments(*domain, np.ones(len(columns)))
            centre = row_mean[row] + entries.data * (new_mean[candidate] - mean[variable])
            squared_spread = row_variance[row] + entries.data**2 * (new_variance[candidate] - variance[variable])
            spread = np.sqrt(np.maximum(squared_spread, 1e-18))
            under_rhs = np.where(falls_freely[row], 1, ndtr((lp.rhs[row] + 1e-6 - centre) / spread))
            over_lhs = np.where(rises_freely[row], 1, ndtr((centre - lp.lhs[row] + 1e-6) / spread))
            smaller, larger = np.minimum(under_rhs, over_lhs), np.maximum(under_rhs, over_lhs)
            holds = np.where(lp.lhs[row] == lp.rhs[row], smaller / larger, smaller)
            np.maximum.at(scores[up], candidate, 1 - holds)
        return scores


def _uniform_moments(lower: Floats, upper: Floats, whole: Floats) -> tuple[Floats, Floats]:
    """A domain that is open on one side counts as its finite bound."""
    low = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0))
    high = np.where(np.isfinite(upper), upper, low)
    return (low + high) / 2, ((high - low + whole) ** 2 - whole) / 12
