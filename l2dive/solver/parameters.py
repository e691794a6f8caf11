"""The SCIP parameters that L2Dive has changed on a model. One that the user has set or fixed is never among them."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from l2dive.scip.capi import address_of, for_each, functions, pointers_at
from l2dive.scip.settings import SCIP_DIVERS

_FROZEN_IN_A_SOLVE = ("misc/usesymmetry",)
# L2Dive switches these by other means.
_NO_SIGN_OF_THE_USER = {f"heuristics/{name}/freq" for name in (*SCIP_DIVERS, "l2dive")}
# So many changes in one group, such as `heuristics`, are taken for a call that sets all of it. With fewer, a user's
# single settings would keep a trial from being taken back.
_SIGN_OF_A_PRESET = 3


class Parameters:
    def __init__(self) -> None:
        self.changed: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._users: set[str] = set()
        self._unusual: set[str] = set()
        """All that differed from their defaults when `set` last returned."""

    def set(self, model: Model, wanted: Mapping[str, Any]) -> None:
        """Those that it changed earlier and that are not wanted now get their default values back."""
        scip, has_begun = address_of(model), model.getStage() >= SCIP_STAGE.INITPRESOLVE
        if self.changed:
            self._give_way_to_presets(scip)
        for name in {**self.changed, **wanted}:
            parameter = functions().SCIPgetParam(scip, name.encode())
            if not parameter or (has_begun and name in _FROZEN_IN_A_SOLVE):
                continue
            if name in self.changed and model.getParam(name) != self.changed[name]:
                self._users.add(name)  # Even if they have set it back to its default.
                del self.changed[name]
            elif name in self._users or functions().SCIPisParamFixed(scip, name.encode()):
                continue
            elif name not in wanted:
                model.setParam(name, self._defaults[name])
                del self.changed[name]
            elif name in self.changed or functions().SCIPparamIsDefault(parameter):
                self._defaults.setdefault(name, model.getParam(name))
                model.setParam(name, wanted[name])
                self.changed[name] = wanted[name]
        if self.changed:
            self._unusual = _unusual_parameters(scip)

    def _give_way_to_presets(self, scip: int) -> None:
        """`setHeuristics(OFF)` and its like may give ours the values that they have. Its other changes give it away."""
        others = (_unusual_parameters(scip) ^ self._unusual) - self.changed.keys() - _NO_SIGN_OF_THE_USER
        counts = Counter(map(_group_of, others))
        self._users |= {name for name in self.changed if counts[_group_of(name)] >= _SIGN_OF_A_PRESET}


def _unusual_parameters(scip: int) -> set[str]:
    c = functions()
    parameters = pointers_at(c.SCIPgetParams(scip), c.SCIPgetNParams(scip))
    unusual = parameters[for_each(c.SCIPparamIsDefault, parameters) == 0]
    return {c.SCIPparamGetName(parameter).decode(errors="replace") for parameter in unusual.tolist()}


def _group_of(name: str) -> str:
    """`setPresolve` reaches beyond its own group."""
    is_of_presolve = name.startswith("propagating/") or name == "misc/usesymmetry"
    return "presolving" if is_of_presolve else name.partition("/")[0]
