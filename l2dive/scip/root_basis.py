"""A faster way to the root LP: HiGHS solves it, and SCIP's simplex method starts from that basis.

SCIP still proves the basis optimal itself, so a wrong one costs time and nothing else.
"""

import functools
import importlib
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscipopt import Model

from l2dive.scip.capi import address_of, functions
from l2dive.scip.limits import fits_in_memory, seconds_left
from l2dive.scip.lp import LpHandle, UnsolvedLp
from l2dive.scip.original import Rows

# More lets HiGHS finish a slow LP, and leaves SCIP less time for its own try if HiGHS does not.
_SHARE_OF_THE_TIME_LEFT = 0.7
_LONGEST = 1e9


@functools.cache
def _highs() -> Any:
    """SciPy's own copy, which spares a dependency. None if this SciPy does not offer it."""
    try:
        module = importlib.import_module("scipy.optimize._highspy._core")
    except ImportError:
        return None
    return module if hasattr(module, "_Highs") else None


def start_from_highs_basis(model: Model) -> None:
    """From a heuristic that runs right before the root LP."""
    c, scip = functions(), address_of(model)
    if _highs() is None or not c.SCIPhasCurrentNodeLP(scip):
        return
    if model.constructLP():
        model.cutoffNode(model.getCurrentNode())
        return
    c.SCIPflushLP(scip)
    handle = LpHandle(model)
    if not handle.columns:
        return
    given = handle.read_unsolved()
    if not given.matrix.nnz or not fits_in_memory(model, Rows(given.matrix, given.lhs, given.rhs)):
        return
    found: list[NDArray[np.int32]] = []
    seconds = min(_SHARE_OF_THE_TIME_LEFT * seconds_left(model), _LONGEST)
    # HiGHS fixes its number of threads once for each thread that calls it, and the user's must stay free to choose.
    thread = threading.Thread(target=lambda: found.extend(_optimal_basis(given, seconds)), daemon=True)
    thread.start()
    thread.join()
    if found:
        c.SCIPlpiSetBase(handle.lpi, found[0].ctypes.data, found[1].ctypes.data)


def _optimal_basis(given: UnsolvedLp, seconds: float) -> list[NDArray[np.int32]]:
    """The statuses of the columns and of the rows, which both solvers number alike; empty if there is none."""
    core = _highs()
    highs, lp = core._Highs(), core.HighsLp()
    for name, value in {"output_flag": False, "threads": 1, "time_limit": float(seconds)}.items():
        highs.setOptionValue(name, value)
    lp.num_row_, lp.num_col_ = lp.a_matrix_.num_row_, lp.a_matrix_.num_col_ = given.matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = given.cost, given.lower, given.upper
    lp.row_lower_, lp.row_upper_, lp.a_matrix_.format_ = given.lhs, given.rhs, core.MatrixFormat.kRowwise
    lp.a_matrix_.start_, lp.a_matrix_.index_ = given.matrix.indptr, given.matrix.indices
    lp.a_matrix_.value_ = given.matrix.data
    highs.passModel(lp)
    highs.run()
    basis = highs.getBasis()
    if highs.getModelStatus() != core.HighsModelStatus.kOptimal or not basis.valid:
        return []
    statuses = [np.array([*map(int, part)], dtype=np.int32) for part in (basis.col_status, basis.row_status)]
    return statuses if np.concatenate(statuses).max() <= int(core.HighsBasisStatus.kZero) else []
