"""A faster way to the root LP: HiGHS solves it, and SCIP's simplex method starts from that basis.

SCIP still proves the basis optimal itself, so a wrong one costs time and nothing else.
"""

import contextlib
import logging
import pickle
import subprocess
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import start_module
from l2dive.scip.incumbents import fits_in_memory, seconds_left
from l2dive.scip.lp import LpHandle, UnsolvedLp
from l2dive.scip.original import Rows
from l2dive.scip.root import LAST
from l2dive.scip.signals import DID_NOT_RUN, ShieldedPlugIn, handler_has_raised

log = logging.getLogger("l2dive")

BASIS_HEURISTIC = "l2dive-basis"
BASIS_FREQUENCY = f"heuristics/{BASIS_HEURISTIC}/freq"
# More lets HiGHS finish a slow LP, and leaves SCIP less time for its own try if HiGHS does not.
_SHARE_OF_THE_TIME_LEFT = 0.7
_FEWEST_NONZEROS = 1000  # SCIP solves a smaller LP long before a process has started.
_SECONDS_BETWEEN_LOOKS = 0.01


class BasisHeuristic(ShieldedPlugIn, Heur):  # type: ignore[misc]
    """It runs last before the root LP, as each of SCIP's heuristics that probes would drop the basis."""

    def __init__(self, model: Model, is_wanted: Callable[[], bool]) -> None:
        """Its frequency alone does not tell whether it is wanted, as setHeuristics(AGGRESSIVE) sets that too."""
        timing = SCIP_HEURTIMING.BEFORENODE
        model.includeHeur(self, BASIS_HEURISTIC, "a basis from HiGHS", "H", priority=LAST, freq=-1, timingmask=timing)
        super().__init__(model)
        self._is_wanted = is_wanted
        self.has_served = False

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        if nodeinfeasible or not self._is_wanted() or handler_has_raised():
            return DID_NOT_RUN
        try:
            self.has_served |= _start_from_highs_basis(self._model())
        except Exception as error:
            log.warning("The root LP starts without a basis from HiGHS. %s: %s", type(error).__name__, error)
        return {"result": SCIP_RESULT.DIDNOTFIND}


def _start_from_highs_basis(model: Model) -> bool:
    """Whether SCIP has got one."""
    c, scip = functions(), address_of(model)
    if not c.SCIPhasCurrentNodeLP(scip):
        return False
    if model.constructLP():
        model.cutoffNode(model.getCurrentNode())
        return False
    c.SCIPflushLP(scip)
    handle = LpHandle(model)
    if handle.count(c.SCIPlpiGetNNonz) < _FEWEST_NONZEROS:
        return False
    lp = handle.read_unsolved()
    if not fits_in_memory(model, Rows(lp.matrix, lp.lhs, lp.rhs)):
        return False
    statuses = _basis_from_highs(model, lp)
    if len(statuses) != sum(lp.matrix.shape):
        return False
    c.SCIPlpiSetBase(handle.lpi, statuses.ctypes.data, statuses[handle.columns :].ctypes.data)
    return True


def _basis_from_highs(model: Model, lp: UnsolvedLp) -> NDArray[np.int32]:
    """Empty if the solve must stop first. HiGHS cannot be interrupted, so it runs in a process that can be killed."""
    seconds = _SHARE_OF_THE_TIME_LEFT * seconds_left(model)
    deadline = time.monotonic() + seconds
    scip = address_of(model)
    with tempfile.TemporaryFile() as question, tempfile.TemporaryFile() as answer:
        pickle.dump({**vars(lp), "seconds": max(seconds, 0.0)}, question)
        question.seek(0)
        with start_module("l2dive.scip.highs_basis", stdin=question, stdout=answer) as process:
            try:
                while process.poll() is None:
                    if time.monotonic() > deadline or handler_has_raised() or functions().SCIPisStopped(scip):
                        return np.zeros(0, dtype=np.int32)
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(_SECONDS_BETWEEN_LOOKS)
            finally:
                process.kill()
        if process.returncode:
            raise OSError(f"its process ended with status {process.returncode}")
        answer.seek(0)
        return np.frombuffer(answer.read(), dtype=np.int32)
