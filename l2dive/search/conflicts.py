"""Finding the fixings that cannot all hold, by bound propagation, so that a subproblem leaves them free."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from l2dive.scip.lp import Floats, Indices
from l2dive.scip.original import Problem

Mask = NDArray[np.bool_]

_TOLERANCE = 1e-6
# More of either finds conflicts that lie deeper, and delays the subproblem.
_ROUNDS = 6
_ATTEMPTS = 8
_FAR = 1e9


class Conflicts:
    """Each variable appears twice, as x and as -x, so that all rows read `positive terms <= side`.

    Only the lower bounds of these then matter.
    """

    def __init__(self, problem: Problem) -> None:
        rows = problem.rows
        self._count = len(problem.lower)
        above, below = np.isfinite(rows.rhs), np.isfinite(rows.lhs)
        signed = sparse.vstack([rows.matrix[above], -rows.matrix[below]], format="csr")
        columns = signed.indices + self._count * (signed.data < 0)
        self._matrix = sparse.csr_array(
            (np.abs(signed.data), columns, signed.indptr), (signed.shape[0], 2 * self._count)
        )
        self._sides = np.concatenate([rows.rhs[above], -rows.lhs[below]])
        self._slack = _TOLERANCE * np.maximum(np.abs(self._sides), 1)
        self._floor = np.maximum(np.concatenate([problem.lower, -problem.upper]), -_FAR)
        self._is_integer = np.tile(problem.is_integer, 2)
        self._row_of = np.repeat(np.arange(signed.shape[0]), np.diff(signed.indptr))

    def without(self, fixed: Mask, values: Floats) -> Mask:
        """Those of the fixings that remain once the ones behind each conflict are dropped."""
        both = np.concatenate([values, -values])
        for _ in range(_ATTEMPTS):
            culprits = self._culprits(np.where(np.tile(fixed, 2), both, self._floor))
            if not culprits.any():
                break
            fixed = fixed & ~culprits
        return fixed

    def _culprits(self, start: Floats) -> Mask:
        floor = start.copy()
        reasons = np.full(len(start), -1)  # The row that last raised each floor.
        for _ in range(_ROUNDS):
            room = self._sides - self._matrix @ floor
            if (broken := np.flatnonzero(room < -self._slack)).size:
                return self._trace_back(broken, start > self._floor, reasons)
            if not self._tighten(floor, reasons, np.maximum(room, 0) + self._slack):
                break
        return np.zeros(self._count, dtype=bool)

    def _tighten(self, floor: Floats, reasons: Indices, room: Floats) -> bool:
        matrix = self._matrix
        width = -floor - np.roll(floor, self._count)
        entries = np.flatnonzero(matrix.data * width[matrix.indices] * 0.95 > room[self._row_of])
        columns = matrix.indices[entries]
        rows = self._row_of[entries]
        ceiling = floor[columns] + room[rows] / matrix.data[entries]
        raised = -np.where(self._is_integer[columns], np.floor(ceiling + _TOLERANCE), ceiling)
        mirrors = (columns + self._count) % len(floor)
        # Ascending, so that the tightest is written last.
        order = np.flatnonzero((raised > floor[mirrors]) & (np.abs(raised) < _FAR / 1e3))
        order = order[np.argsort(raised[order])]
        floor[mirrors[order]] = raised[order]
        reasons[mirrors[order]] = rows[order]
        return bool(len(order))

    def _trace_back(self, rows: Indices, by_fixing: Mask, reasons: Indices) -> Mask:
        involved = np.zeros(len(reasons), dtype=bool)
        seen = np.zeros(len(self._sides), dtype=bool)
        while len(rows):
            seen[rows] = True
            involved[self._matrix.indices[seen[self._row_of]]] = True
            causes = reasons[involved & (reasons >= 0)]
            rows = causes[~seen[causes]]
        culprits = involved & by_fixing
        return culprits[: self._count] | culprits[self._count :]
