"""The one declaration of every setting, rule and search. The config, the diver file and the manual follow from it.

It imports nothing slow, so that a mistyped key is refused at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, Self

from l2dive.errors import ConfigError

RULES = {
    "guided": "l2dive.diving.our_rules:Guided",
    "unguided": "l2dive.diving.our_rules:Unguided",
    "bulk": "l2dive.diving.our_rules:Bulk",
    "dual": "l2dive.diving.paper_rules:Dual",
    "dual-fractional": "l2dive.diving.paper_rules:DualAmongFractional",
    "confidence": "l2dive.diving.paper_rules:Confidence",
    "random": "l2dive.diving.paper_rules:Random",
}
SEARCHES = {
    "replay": "l2dive.search.first_solutions:Replay",
    "greedy": "l2dive.search.lp_free.walk:Greedy",
    "descend": "l2dive.search.lp_free.descend:Descend",
    "walk": "l2dive.search.lp_free.walk:Walk",
    "core": "l2dive.search.lp_free.cores:Core",
    "dive": "l2dive.search.search:Dive",
    "polish": "l2dive.search.neighbourhoods:Polish",
    "revise": "l2dive.search.neighbourhoods:Revise",
    "cross": "l2dive.search.neighbourhoods:Cross",
    "around": "l2dive.search.neighbourhoods:Around",
    "repair": "l2dive.search.first_solutions:Repair",
    "steer": "l2dive.search.first_solutions:Steer",
    "doubt": "l2dive.search.neighbourhoods:Doubt",
    "region": "l2dive.search.neighbourhoods:Region",
    "ruin": "l2dive.search.neighbourhoods:Ruin",
}
ALL_SEARCHES = tuple(name for name in SEARCHES if name != "polish")
"""Those that a history and a calibration start from. `polish` holds SCIP up, so it runs only where it is named."""
DIRECTIONS = ("up", "down", "both")


def _setting(default: Any, meaning: str, low: float = 0, high: float = math.inf, choices: Sequence[str] = ()) -> Any:
    """A number lies from `low` to `high`. A text is one of `choices`, if there are any."""
    return field(default=default, metadata={"meaning": meaning, "low": low, "high": high, "choices": choices})


@dataclass(frozen=True)
class _Settings:
    def __post_init__(self) -> None:
        for declared in fields(self):
            value = getattr(self, declared.name)
            if expected := _expectation(value, type(declared.default), **declared.metadata):
                raise ConfigError(f"{declared.name}: must be {expected}, not {value!r}")
            if isinstance(value, list):
                object.__setattr__(self, declared.name, tuple(value))

    def updated(self, **changes: Any) -> Self:
        """A copy with those changes that are not None."""
        for key in changes.keys() - {declared.name for declared in fields(self)}:
            raise ConfigError(f"{key}: no such setting")
        return replace(self, **{key: value for key, value in changes.items() if value is not None})


def _expectation(value: Any, kind: type, low: float, high: float, choices: Sequence[str], **_: Any) -> str | None:
    """What the value should have been, if it is not."""
    if kind is bool:
        return None if isinstance(value, bool) else "true or false"
    if kind is tuple:
        is_names = isinstance(value, list | tuple) and all(isinstance(name, str) for name in value)
        return None if is_names else "a list of names"
    if kind is str and choices:
        return None if value in choices else f"one of {', '.join(choices)}"
    if kind is str:
        return None if isinstance(value, str) else "a name"
    is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if is_number and low <= value <= high:
        return None
    limits = f"of at least {low}" if high == math.inf else f"from {low} to {high}"
    return f"{'a whole number' if kind is int else 'a number'} {limits}"


@dataclass(frozen=True)
class DiveSettings(_Settings):
    """How to dive."""

    rule: str = _setting("guided", "what steers a dive")
    dives: int = _setting(1, "dives that share one prediction", 1)
    max_depth: int = _setting(100, "LP re-solves in one dive", 1, 30_000)
    max_lp_iterations: int = _setting(0, "simplex iterations in one dive; 0 is no limit")
    direction: str = _setting("up", "round `up`, `down`, or `both` ways, whichever is surer", choices=DIRECTIONS)
    model_weight: float = _setting(0.85, "the prediction's share in a variable's chance, against its LP value", 0, 1)
    network_weight: float = _setting(1.0, "the network's share in the prediction, against that of the control", 0, 1)
    noise: float = _setting(0.4, "size of the noise on the scores, from the second dive on", 0, 10)
    belief_weight: float = _setting(0.6, "weight of belief propagation; 0 switches it off", 0, 1)
    belief_sweeps: int = _setting(6, "sweeps of belief propagation after each fixing", 1)
    batch_above: float = _setting(1.0, "variables with a better chance than this are rounded in one step", 0, 1)
    ask_again: float = _setting(0.0, "ask the network again once the doubts of the steps add up to this; 0 is never")
    hubs_first: bool = _setting(False, "settle the variables that are in unusually many rows before all others")
    costly_first: bool = _setting(False, "weigh each variable's score by the size of its cost")
    doubtful_first: bool = _setting(False, "round the variable whose chance is nearest to a half, not the surest")
    lookahead: bool = _setting(False, "solve the LP on both sides of a doubtful variable, and keep the cheaper side")
    finish: bool = _setting(False, "when a dive runs out of depth or time, round all that is still fractional")


_ALL_SETTINGS = frozenset(declared.name for declared in fields(DiveSettings))
_READ_BY_THE_LOOP = frozenset({"rule", "dives", "max_depth", "max_lp_iterations", "lookahead", "finish"})
_READ_BY_RULE = {
    "unguided": _ALL_SETTINGS - {"network_weight", "ask_again"},
    "bulk": _READ_BY_THE_LOOP | {"noise", "ask_again"},
    **dict.fromkeys(("dual", "dual-fractional", "confidence", "random"), _READ_BY_THE_LOOP),
}


def settings_read_by(rule: str) -> frozenset[str]:
    """The fields of `DiveSettings` that can change a dive under this rule. `guided` and a user's own may read any."""
    return _READ_BY_RULE.get(rule, _ALL_SETTINGS)


@dataclass(frozen=True)
class Schedule(_Settings):
    """Which searches run, and when."""

    cut_rounds: int = _setting(0, "the first dives wait for this many rounds of root cuts, or for the last")
    after_cuts: bool = _setting(False, "dive again after the root's cuts")
    replace_scip_divers: bool = _setting(True, "switch SCIP's own diving heuristics off")
    searches: tuple[str, ...] = _setting(("dive",), "the searches that run, by built-in or dotted name")
    time_share: float = _setting(0.0, "the searches' largest share of the time; with 0 each has one turn", 0, 0.95)
    use_network: bool = _setting(True, "let the searches draw on the network")
    use_memory: bool = _setting(True, "let the searches draw on the past solutions")
