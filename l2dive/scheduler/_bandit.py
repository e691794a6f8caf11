"""Whose turn it is: searches share the time in proportion to what they have gained of late."""

from collections.abc import Mapping

_KEPT_MERIT, _LEAST_MERIT = 0.6, 0.12
_KEPT_YARDSTICK, _LEAST_REWARD = 0.7, 0.2


class BanditSelector:
    def __init__(self, claims: Mapping[str, float]) -> None:
        self._claims, self._wear = claims, dict.fromkeys(claims, 0.0)
        self._merit = dict.fromkeys(self._wear, 0.5)
        self._yardstick = 0.0

    def in_order(self) -> list[str]:
        """The least worn first; ties keep the schedule's order."""
        return sorted(self._wear, key=self._wear.__getitem__)

    def retire(self, name: str) -> None:
        del self._wear[name]

    def record(self, name: str, seconds: float, gain: float | None) -> None:
        """`gain` is the fall of the objective, or None for a success that has no size, such as the first solution."""
        reward = 1.0 if gain is None else 0.0
        if gain:
            self._yardstick = max(_KEPT_YARDSTICK * self._yardstick, gain)
            reward = _LEAST_REWARD + gain / self._yardstick
        self._merit[name] = max(_KEPT_MERIT * self._merit[name] + reward, _LEAST_MERIT)
        # Those that were not ready earn no claim by waiting.
        self._wear = {other: max(wear - self._wear[name], 0.0) for other, wear in self._wear.items()}
        self._wear[name] = seconds / self._merit[name] / self._claims[name]
