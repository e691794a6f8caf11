"""The SCIP parameters that L2Dive holds at other values while a solve runs. The user's are never among them."""

import re
from collections.abc import Iterable
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from l2dive.scip.capi import address_of, for_each, functions, int_parameter, pointers_at
from l2dive.scip.root_basis import BASIS_FREQUENCY, BASIS_HEURISTIC
from l2dive.scip.settings import Settings

# The parts of SCIP, each with the parameters that belong to it. They follow `setPresolve` and its like.
_PARTS = {
    "presolve": r"presolving/|estimation/restarts/|propagating/(probing|symmetry)/|misc/usesymmetry|.*/maxprerounds",
    "cuts": r"separating/|cutselection/|constraints/.*/sepafreq",
    "heuristics": r"heuristics/(?!l2dive|completesol/)",  # The latter only takes in a warm start.
    "branching": r"branching/",
    "conflicts": r"conflict/",
    "LP": r"lp/(?!threads)|heuristics/l2dive-basis/",
}
# SCIP reads it once, when presolve begins, and refuses to switch it on again before `freeTransform`.
_SYMMETRY = "misc/usesymmetry"
# Giving a parameter the value that it has leaves no trace in SCIP, so neither would `setSeparating(DEFAULT)` and its
# like. Each of them resets one of these, which are -1. So we give them another default, which has the same effect.
_TRIPWIRES = {
    "presolving/trivial/maxrounds": {"presolve"},
    "separating/maxroundsrootsubrun": {"cuts"},
    BASIS_FREQUENCY: {"heuristics"},
    f"heuristics/{BASIS_HEURISTIC}/maxdepth": set(_PARTS),
}
_TRIPPED = 65534


class Parameters:
    """Between solves the model has none of our values. So whatever differs from SCIP's defaults then is the user's."""

    def __init__(self) -> None:
        self.held: dict[str, Any] = {}
        self.learned: dict[str, Any] = {}
        """The learned values among those that were held last. They stay when the solve returns."""
        self._defaults: dict[str, Any] = {}
        self._users: set[str] = set()

    def leave_alone(self, names: Iterable[str]) -> None:
        self._users.update(names)

    def note_the_users(self, model: Model) -> None:
        """They stay the user's if they are later set back to their defaults."""
        scip = address_of(model)
        for name in _TRIPWIRES:
            int_parameter(scip, name).default = -1
        self._users |= _set_or_fixed(scip) - self.held.keys()
        for name in _TRIPWIRES:
            int_parameter(scip, name).default = _TRIPPED
            if model.getParam(name) == _TRIPPED and not functions().SCIPisParamFixed(scip, name.encode()):
                model.setParam(name, -1)

    def hold(self, model: Model, learned: Settings, own: Settings, requested: Settings) -> None:
        """Learned values and our own give way to any of the user's in their part; requested ones only to the same."""
        self.release(model)
        self.note_the_users(model)
        users_parts = {part for name in self._users for part in _TRIPWIRES.get(name, {_part_of(name)})}
        offered = {name: value for name, value in {**learned, **own}.items() if _part_of(name) not in users_parts}
        wanted = {name: value for name, value in {**offered, **requested}.items() if name not in self._users}
        if model.getStage() >= SCIP_STAGE.INITPRESOLVE:
            wanted.pop(_SYMMETRY, None)
        for name, value in wanted.items():
            self._defaults[name] = model.getParam(name)
            model.setParam(name, value)
            self.held[name] = value
        self.learned = {name: value for name, value in learned.items() if name in self.held}

    def release(self, model: Model) -> None:
        scip = address_of(model)
        while self.held:
            name, value = self.held.popitem()
            if model.getParam(name) != value or functions().SCIPisParamFixed(scip, name.encode()):
                self._users.add(name)  # One of their callbacks has set it.
            elif name == _SYMMETRY:
                int_parameter(scip, name).value_at[0] = self._defaults[name]
            else:
                model.setParam(name, self._defaults[name])


def _part_of(name: str) -> str | None:
    return next((part for part, pattern in _PARTS.items() if re.match(pattern, name)), None)


def _set_or_fixed(scip: int) -> set[str]:
    c = functions()
    parameters = pointers_at(c.SCIPgetParams(scip), c.SCIPgetNParams(scip))
    is_set = for_each(c.SCIPparamIsDefault, parameters) == 0
    is_fixed = for_each(c.SCIPparamIsFixed, parameters) != 0
    chosen = parameters[is_set | is_fixed].tolist()
    return {c.SCIPparamGetName(parameter).decode(errors="replace") for parameter in chosen}
