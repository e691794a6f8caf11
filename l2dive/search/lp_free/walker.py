"""The local search of kernels/walk.c on one program."""

import math
import weakref

import numpy as np

from l2dive.kernels.library import bind
from l2dive.scip.lp import Floats
from l2dive.scip.program import Program

# More stops creeping by tiny steps, and misses small gains.
_LEAST_GAIN = 1e-6
_LEAST_GAIN_IF_CONTINUOUS = 1e-3


class Walker:
    """A weighted local search, after Feasibility Jump (Luteberget and Sartor 2023), under a falling cutoff."""

    def __init__(self, program: Program, start: Floats, seed: int, price: Floats | None = None) -> None:
        """`start` is within the bounds and whole where it must be, but may violate rows. No row may be empty.

        `price` stands for the cost in the choice of moves, and has the same signs.
        """
        self.best = np.array(start, np.float64)
        price = np.array(program.cost if price is None else price, np.float64)
        self._costs_are_continuous = bool(program.cost[~program.is_integer].any())
        self._is_whole = not self._costs_are_continuous and bool((program.cost == np.rint(program.cost)).all())
        self._scale = float(np.abs(program.cost).max(initial=0)) or 1.0
        self.is_stuck = False
        """Whether no move is left that lowers the objective."""
        self._create = bind("walk_create", program.packed, self.best, price)  # It keeps these alive.
        if not (handle := self._create(seed)):
            raise MemoryError
        self._run = bind("walk_run", handle)
        weakref.finalize(self, bind("walk_free", handle))

    def run(self, work: int, to_beat: float = math.inf) -> bool:
        """Visits about `work` matrix entries. True if `best` is now a solution that costs less than `to_beat`."""
        least_gain = self._least_gain(to_beat)
        found = self._run(work, least_gain, to_beat - least_gain)
        self.is_stuck = found < 0
        return bool(found > 0)

    def _least_gain(self, to_beat: float) -> float:
        if self._is_whole:
            return 0.999
        share = _LEAST_GAIN_IF_CONTINUOUS if self._costs_are_continuous else _LEAST_GAIN
        return share * max(abs(to_beat) if math.isfinite(to_beat) else 0, self._scale)
