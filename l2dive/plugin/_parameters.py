"""The SCIP parameters that L2Dive has changed on a model. One that the user has set or fixed is never among them."""

from collections.abc import Mapping
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from l2dive.scip._capi import address_of, functions
from l2dive.scip._host_capi import more_functions

_FROZEN_IN_A_SOLVE = ("misc/usesymmetry",)


class Parameters:
    def __init__(self) -> None:
        self.changed: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._users: set[str] = set()

    def set(self, model: Model, wanted: Mapping[str, Any]) -> None:
        """Those that it changed earlier and that are not wanted now get their default values back."""
        scip, has_begun = address_of(model), model.getStage() >= SCIP_STAGE.INITPRESOLVE
        for name in {**self.changed, **wanted}:
            parameter = more_functions().SCIPgetParam(scip, name.encode())
            if not parameter or name in self._users or (has_begun and name in _FROZEN_IN_A_SOLVE):
                continue
            if name in self.changed and model.getParam(name) != self.changed[name]:
                self._users.add(name)  # Even if they have set it back to its default.
                del self.changed[name]
            elif functions().SCIPisParamFixed(scip, name.encode()):
                continue
            elif name not in wanted:
                model.setParam(name, self._defaults[name])
                del self.changed[name]
            elif name in self.changed or more_functions().SCIPparamIsDefault(parameter):
                self._defaults.setdefault(name, model.getParam(name))
                model.setParam(name, wanted[name])
                self.changed[name] = wanted[name]
