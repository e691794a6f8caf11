"""The thread that ends the workers when `optimize` returns, for which SCIP has no callback."""

import os
import threading
import time
from collections.abc import Sequence

import numpy as np

from l2dive.scip.host_capi import run_watcher

# As in kernels/watcher.c.
_IS_WATCHING, _IS_DISMISSED, _HAS_ENDED = range(3)
_RUNNING = -1


class Watcher(threading.Thread):
    """It starts at once, and from then on it alone kills and reaps the processes."""

    def __init__(self, scip: int, processes: Sequence[int]) -> None:
        super().__init__(name="l2dive watcher", daemon=True)
        self._scip = scip
        self._owner = os.getpid()
        self._processes = np.array(processes, np.int32)
        self._statuses = np.full(len(processes), _RUNNING, np.int32)
        self._flags = np.zeros(3, np.int32)
        try:
            self.start()
        except RuntimeError:  # There are no more threads to be had.
            self._flags[_IS_DISMISSED] = True
            self.run()
            raise
        while self.is_alive() and not self._flags[_IS_WATCHING]:  # Once SCIP goes on, the thread may never get the GIL.
            time.sleep(1e-4)

    def run(self) -> None:
        run_watcher(self._scip, self._processes, self._statuses, self._flags)

    @property
    def has_ended(self) -> bool:
        return bool(self._flags[_HAS_ENDED])

    def exit_code(self, worker: int) -> int | None:
        """None unless that worker has ended by itself."""
        status = int(self._statuses[worker])
        return None if status == _RUNNING else os.waitstatus_to_exitcode(status)

    def dismiss(self) -> None:
        """Afterwards the workers are gone, and the model may be freed."""
        self._flags[_IS_DISMISSED] = True
        if os.getpid() == self._owner and threading.current_thread() is not self:
            self.join()
