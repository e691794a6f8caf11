"""Whose turn it is: searches share the time in proportion to what they have gained of late."""

from collections.abc import Mapping

# A higher decay factor rides out a few failures, and a lower one follows the phases of a solve sooner.
_WEIGHT_DECAY = 0.6
# Above the floor, so that a search's first failures cost it time; below one reward, so that a gain counts for more.
_FIRST_WEIGHT = 0.5
# Exploration: a higher floor notices sooner that a failing search has become useful, and wastes more on the others.
_LEAST_WEIGHT = 0.12
# Gains shrink as a solve goes on. A lower factor forgets the early, large ones sooner, but tells sizes apart less well.
_REFERENCE_DECAY = 0.7
# What any gain earns. A higher value favours the searches that gain often over those that gain much.
_LEAST_REWARD = 0.2


class BanditSelector:
    """The adaptive weights of adaptive large neighbourhood search (ALNS), with turns by stride scheduling.

    Each search is an arm of a bandit. After a turn of `seconds` in which it lowered the objective by `gain`:

        reference = max(_REFERENCE_DECAY * reference, gain)     (only if gain > 0)
        reward    = _LEAST_REWARD + gain / reference            (0 without a gain)
        weight    = max(_WEIGHT_DECAY * weight + reward, _LEAST_WEIGHT)
        pass      = pass + seconds / (weight * claim)

    The ready search with the lowest pass goes next. So time, rather than the number of turns, is shared in proportion
    to `weight * claim`, and no random number is drawn.
    """

    def __init__(self, claims: Mapping[str, float]) -> None:
        self._claims = claims
        self._passes = dict.fromkeys(claims, 0.0)
        self._weights = dict.fromkeys(claims, _FIRST_WEIGHT)
        self._reference_gain = 0.0

    def in_order(self) -> list[str]:
        """The lowest pass first; ties keep the schedule's order."""
        return sorted(self._passes, key=self._passes.__getitem__)

    def retire(self, name: str) -> None:
        del self._passes[name]

    def record(self, name: str, seconds: float, gain: float | None) -> None:
        """`gain` is the fall of the objective, or None for a success that has no size, such as the first solution."""
        reward = 1.0 if gain is None else 0.0
        if gain:
            self._reference_gain = max(_REFERENCE_DECAY * self._reference_gain, gain)
            reward = _LEAST_REWARD + gain / self._reference_gain
        self._weights[name] = max(_WEIGHT_DECAY * self._weights[name] + reward, _LEAST_WEIGHT)
        # Passes count from that of the search that ran, so those that were not ready earn nothing by waiting.
        self._passes = {other: max(value - self._passes[name], 0.0) for other, value in self._passes.items()}
        self._passes[name] = seconds / self._weights[name] / self._claims[name]
