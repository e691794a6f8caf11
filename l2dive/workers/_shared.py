"""Memory that the main solve and its forked workers share. Nobody ever waits for another, so a death blocks nobody."""

import math
import mmap

import numpy as np

from l2dive.scip._lp import Floats

# The cause of a failure is cut off here. It goes into one line of the log.
_MESSAGE_BYTES = 1000


def _shared(count: int) -> Floats:
    return np.frombuffer(mmap.mmap(-1, 8 * max(count, 1)), dtype=np.float64, count=count)


class SharedIncumbent:
    """The latest solution of one writer. Its version is odd while it is being written."""

    def __init__(self, variables: int) -> None:
        self._head, self._values = _shared(3), _shared(variables)
        self._head[1] = math.inf

    @property
    def version(self) -> int:
        return int(self._head[0])

    @property
    def cost(self) -> float:
        return float(self._head[1])

    def write(self, values: Floats, cost: float, search: int = 0) -> None:
        self._head[0] += 1
        self._values[:], self._head[1:] = values, (cost, search)
        self._head[0] += 1

    def read(self) -> tuple[int, Floats, int] | None:
        """The version, the values and the number of the search that found them; None if there are none just now."""
        version, values, search = self.version, self._values.copy(), int(self._head[2])
        return (version, values, search) if version and not version % 2 and version == self.version else None


class WorkerChannel:
    """What one worker tells the main solve: its best solution, what it has spent, and why it failed."""

    def __init__(self, variables: int, searches: int) -> None:
        self.incumbent = SharedIncumbent(variables)
        self.judged = _shared(1)
        """The last version of `incumbent` that the main solve has checked."""
        self.spent = _shared(4 * searches).reshape(searches, 4)
        """For each search: turns, seconds, dives and subproblems."""
        self._failure = mmap.mmap(-1, _MESSAGE_BYTES)

    @property
    def is_pending(self) -> bool:
        return bool(self.incumbent.version != self.judged[0])

    @property
    def failure(self) -> str:
        return self._failure[:].rstrip(b"\0").decode(errors="replace")

    @failure.setter
    def failure(self, message: str) -> None:
        self._failure.write(message.encode(errors="replace")[:_MESSAGE_BYTES])
