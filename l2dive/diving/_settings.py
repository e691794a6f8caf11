"""How to dive, and when."""

import math
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from l2dive._errors import ConfigError

DIRECTIONS = ("up", "down", "both")


@dataclass(frozen=True)
class _Settings:
    def updated(self, **changes: Any) -> Self:
        """A copy with those changes that are not None."""
        for key in changes.keys() - {field.name for field in fields(self)}:
            raise ConfigError(f"{key}: no such setting")
        return replace(self, **{key: value for key, value in changes.items() if value is not None})

    def _check(self, key: str, kind: type, low: float, high: float = math.inf) -> None:
        value: Any = getattr(self, key)
        if isinstance(value, bool) or not isinstance(value, kind) or not low <= value <= high:  # type: ignore[operator]
            noun = "a whole number" if kind is Integral else "a number"
            limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
            raise ConfigError(f"{key}: must be {noun} {limits}, not {value!r}")

    def _check_switches(self, *keys: str) -> None:
        for key in keys:
            if not isinstance(getattr(self, key), bool):
                raise ConfigError(f"{key}: must be true or false, not {getattr(self, key)!r}")


@dataclass(frozen=True)
class DiveSettings(_Settings):
    rule: str = "guided"
    dives: int = 1
    max_depth: int = 100
    """LP re-solves in one dive."""
    max_lp_iterations: int = 0
    """Simplex iterations in one dive; 0 is no limit."""
    direction: str = "up"
    model_weight: float = 0.85
    noise: float = 0.4
    belief_weight: float = 0.6
    belief_sweeps: int = 6
    batch_above: float = 1.0
    """Variables with a better chance than this are rounded in one step."""
    hubs_first: bool = False
    """Settle the variables that are in unusually many rows before all others."""

    def __post_init__(self) -> None:
        self._check("dives", Integral, 1)
        self._check("max_depth", Integral, 1, 30_000)
        self._check("max_lp_iterations", Integral, 0)
        self._check("model_weight", Real, 0, 1)
        self._check("noise", Real, 0, 10)
        self._check("belief_weight", Real, 0, 1)
        self._check("belief_sweeps", Integral, 1)
        self._check("batch_above", Real, 0, 1)
        self._check_switches("hubs_first")
        if self.direction not in DIRECTIONS:
            raise ConfigError(f"direction: must be one of {', '.join(DIRECTIONS)}, not {self.direction!r}")
        if not isinstance(self.rule, str):
            raise ConfigError(f"rule: must be a name, not {self.rule!r}")


@dataclass(frozen=True)
class Schedule(_Settings):
    """When to dive."""

    cut_rounds: int = 0
    """The first dives wait for this many rounds of cuts at the root, or for the last."""
    after_cuts: bool = False
    after_restart: bool = False
    tree_frequency: int = 0
    """Dive at nodes whose depth is a multiple of this; 0 is never."""
    max_lp_share: float = 0.1
    """No dive starts in the tree while dives hold more than this share of SCIP's LP iterations."""
    replace_scip_divers: bool = True
    polish: int = 0
    """After dives at the root, search around the incumbent until this many searches in a row have failed."""

    def __post_init__(self) -> None:
        self._check("cut_rounds", Integral, 0)
        self._check("polish", Integral, 0)
        self._check("tree_frequency", Integral, 0, 30_000)
        self._check("max_lp_share", Real, 0, 1)
        self._check_switches("after_cuts", "after_restart", "replace_scip_divers")
