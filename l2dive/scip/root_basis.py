"""A faster way to the root LP: HiGHS solves it, and SCIP's simplex method starts from that basis.

SCIP still proves the basis optimal itself, so a wrong one costs time and nothing else.
"""

import contextlib
import functools
import logging
import os
import pickle
import signal
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import SCIP_HEURTIMING, SCIP_RESULT, Heur, Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.host_capi import exit_status, is_safe_to_fork, start_module
from l2dive.scip.incumbents import fits_in_memory
from l2dive.scip.lp import LpHandle, UnsolvedLp
from l2dive.scip.original import Rows
from l2dive.scip.root import LAST
from l2dive.scip.signals import DID_NOT_RUN, ShieldedPlugIn, handler_has_raised
from l2dive.scip.work import HIGHS_ITERATION, HIGHS_START, WorkClock, iterations_within, size_of

log = logging.getLogger("l2dive")

BASIS_HEURISTIC = "l2dive-basis"
BASIS_FREQUENCY = f"heuristics/{BASIS_HEURISTIC}/freq"
# More lets HiGHS finish a slow LP, and leaves SCIP less time for its own try if HiGHS does not.
_SHARE_OF_THE_TIME_LEFT = 0.7
_FEWEST_NONZEROS = 1000  # SCIP solves a smaller LP long before a process has started.
_SECONDS_BETWEEN_LOOKS = 0.005

Poll = Callable[[], int | None]
"""Gives a process's exit status, or None while it runs."""


class BasisHeuristic(ShieldedPlugIn, Heur):  # type: ignore[misc]
    """It runs last before the root LP, as each of SCIP's heuristics that probes would drop the basis."""

    def __init__(self, model: Model, clock_if_wanted: Callable[[], WorkClock | None]) -> None:
        """Its frequency alone does not tell whether it is wanted, as setHeuristics(AGGRESSIVE) sets that too."""
        timing = SCIP_HEURTIMING.BEFORENODE
        model.includeHeur(self, BASIS_HEURISTIC, "a basis from HiGHS", "H", priority=LAST, freq=-1, timingmask=timing)
        super().__init__(model)
        self._clock_if_wanted = clock_if_wanted
        self.has_served = False

    def heurexec(self, heurtiming: int, nodeinfeasible: bool) -> dict[str, Any]:
        if nodeinfeasible or not (clock := self._clock_if_wanted()) or handler_has_raised():
            return DID_NOT_RUN
        try:
            self.has_served |= _start_from_highs_basis(self._model(), clock)
        except Exception as error:
            log.warning("The root LP starts without a basis from HiGHS. %s: %s", type(error).__name__, error)
        return {"result": SCIP_RESULT.DIDNOTFIND}


def _start_from_highs_basis(model: Model, clock: WorkClock) -> bool:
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
    size = size_of(lp.matrix)
    most_iterations = iterations_within(_SHARE_OF_THE_TIME_LEFT * clock.left, size, HIGHS_ITERATION)
    answer = _basis_from_highs(model, lp, most_iterations)
    iterations, statuses = answer[:1], answer[1:]
    clock.charge(HIGHS_START.at(size) + int(iterations.sum()) * HIGHS_ITERATION.at(size))
    if len(statuses) != sum(lp.matrix.shape):
        return False
    c.SCIPlpiSetBase(handle.lpi, statuses.ctypes.data, statuses[handle.columns :].ctypes.data)
    return True


def _basis_from_highs(model: Model, lp: UnsolvedLp, iterations: int) -> NDArray[np.int32]:
    """Empty if the solve must stop first. HiGHS cannot be interrupted, so it runs in a process that can be killed."""
    scip = address_of(model)
    start = _forked if is_safe_to_fork() else _spawned
    with tempfile.TemporaryFile() as answer:
        with start({**vars(lp), "iterations": iterations}, answer) as poll:
            while (status := poll()) is None:
                if handler_has_raised() or functions().SCIPisStopped(scip):
                    return np.zeros(0, dtype=np.int32)
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        if status:
            raise OSError(f"its process ended with status {status}")
        answer.seek(0)
        return np.frombuffer(answer.read(), dtype=np.int32)


@contextlib.contextmanager
def _forked(question: dict[str, Any], answer: IO[bytes]) -> Iterator[Poll]:
    """Within milliseconds, once SciPy's HiGHS is loaded."""
    from l2dive.scip.highs_basis import optimal_basis

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # About the idle threads of BLAS.
        process = os.fork()
    if process == 0:
        try:
            signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())  # They are the host's.
            # In a new thread, as the host's may have a pool of HiGHS's workers, which a fork leaves behind.
            answer.write(ThreadPoolExecutor(1).submit(optimal_basis, **question).result().tobytes())
            answer.flush()
            os._exit(0)
        finally:
            os._exit(1)
    try:
        yield functools.partial(exit_status, process, os.WNOHANG)
    finally:
        if exit_status(process, os.WNOHANG) is None:
            os.kill(process, signal.SIGKILL)
            exit_status(process, 0)


@contextlib.contextmanager
def _spawned(question: dict[str, Any], answer: IO[bytes]) -> Iterator[Poll]:
    """It is safe beside other threads, and takes half a second."""
    with tempfile.TemporaryFile() as file:
        pickle.dump(question, file)
        file.seek(0)
        with start_module("l2dive.scip.highs_basis", stdin=file, stdout=answer) as process:
            try:
                yield process.poll
            finally:
                process.kill()
