"""The plug-in that gives the root LP its starting basis. It is off until its frequency is set, as a learned setting."""

import functools
import logging
import weakref
from typing import Any

from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from l2dive.history.racing.changes import BASIS_HEURISTIC
from l2dive.scip.root import LAST
from l2dive.scip.root_basis import start_from_highs_basis
from l2dive.scip.signals import handler_has_raised, shield_methods

log = logging.getLogger("l2dive")

_DID_NOT_RUN = {"result": SCIP_RESULT.DIDNOTRUN}


class BasisHeuristic(Heur):  # type: ignore[misc]
    """It runs last before the root LP, as each of SCIP's heuristics that probes would drop the basis."""

    def __init__(self, model: Model) -> None:
        self._model: Any = weakref.ref(model)
        _shield_callback()
        timing = SCIP_HEURTIMING.BEFORENODE
        model.includeHeur(self, BASIS_HEURISTIC, "a basis from HiGHS", "H", priority=LAST, freq=-1, timingmask=timing)
        self.model = None  # As for the main heuristic: the link back would be a cycle.

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        model = self._model()
        if nodeinfeasible or model.getDepth() or handler_has_raised():
            return _DID_NOT_RUN
        try:
            start_from_highs_basis(model)
        except Exception as error:
            log.warning("The root LP starts without a basis from HiGHS. %s: %s", type(error).__name__, error)
        return {"result": SCIP_RESULT.DIDNOTFIND}


@functools.cache
def _shield_callback() -> None:
    shield_methods(BasisHeuristic, lambda own, *_: own._model().interruptSolve(), {"heurexec": _DID_NOT_RUN})
