"""Memory that the main solve and its workers share. Nobody ever waits for another, so a death blocks nobody."""

import math
import mmap
import os
import tempfile
from io import FileIO
from typing import Any

import numpy as np

from l2dive.scip.lp import Floats

# The cause of a failure is cut off here. It goes into one line of the log.
_MESSAGE_BYTES = 1000


def nameless_file() -> Any:
    """It is in memory where the system allows, and vanishes with the last process that has it open."""
    if hasattr(os, "memfd_create"):
        return FileIO(os.memfd_create("l2dive"), "r+")
    return tempfile.TemporaryFile(buffering=0)


class SharedBlock:
    """Numbers, at first 0. A fork shares them, and so does a process that gets the descriptor and unpickles this."""

    def __init__(self, count: int, descriptor: int | None = None) -> None:
        self._file = nameless_file() if descriptor is None else FileIO(descriptor, "r+")
        self._file.truncate(8 * count)
        self.descriptor: int = self._file.fileno()
        self.numbers: Floats = np.frombuffer(mmap.mmap(self.descriptor, 8 * count), dtype=np.float64)

    def __reduce__(self) -> tuple[type, tuple[int, int]]:
        return SharedBlock, (len(self.numbers), self.descriptor)

    def close(self) -> None:
        """The numbers stay, but no further process can get them."""
        self._file.close()


class SharedIncumbent:
    """The latest solution of one writer. Its version is odd while it is being written."""

    def __init__(self, variables: int) -> None:
        self.block = SharedBlock(3 + variables)
        self.block.numbers[1] = math.inf

    @property
    def version(self) -> int:
        return int(self.block.numbers[0])

    @property
    def cost(self) -> float:
        return float(self.block.numbers[1])

    def write(self, values: Floats, cost: float, search: int = 0) -> None:
        numbers = self.block.numbers
        numbers[0] += 1
        numbers[3:] = values
        numbers[1:3] = (cost, search)
        numbers[0] += 1

    def read(self) -> tuple[int, Floats, int] | None:
        """The version, the values and the number of the search that found them; None if there are none just now."""
        version = self.version
        values = self.block.numbers[3:].copy()
        search = int(self.block.numbers[2])
        return (version, values, search) if version and not version % 2 and version == self.version else None


class _Number:
    """An attribute that lives in its owner's block."""

    def __init__(self, place: int) -> None:
        self._place = place

    def __get__(self, owner: "WorkerChannel", _: type) -> float:
        return float(owner.block.numbers[self._place])

    def __set__(self, owner: "WorkerChannel", value: float) -> None:
        owner.block.numbers[self._place] = value


class WorkerChannel:
    """What one worker and the main solve tell each other."""

    judged = _Number(0)
    """The last version of `incumbent` that the main solve has checked."""
    megabytes = _Number(1)
    """What the worker's searches may take of the user's memory limit."""
    is_ready = _Number(2)
    """Whether it has got as far as taking turns."""
    _MESSAGE = slice(3, 3 + _MESSAGE_BYTES // 8)

    def __init__(self, variables: int, searches: int) -> None:
        self.incumbent = SharedIncumbent(variables)
        self.block = SharedBlock(self._MESSAGE.stop + 4 * searches)

    @property
    def spent(self) -> Floats:
        """For each search: turns, seconds, dives and subproblems."""
        return self.block.numbers[self._MESSAGE.stop :].reshape(-1, 4)

    @property
    def is_pending(self) -> bool:
        return self.incumbent.version != self.judged

    @property
    def failure(self) -> str:
        return self.block.numbers[self._MESSAGE].tobytes().rstrip(b"\0").decode(errors="replace")

    @failure.setter
    def failure(self, message: str) -> None:
        text = message.encode(errors="replace")[:_MESSAGE_BYTES].ljust(_MESSAGE_BYTES, b"\0")
        self.block.numbers[self._MESSAGE].view(np.uint8)[:] = np.frombuffer(text, np.uint8)
