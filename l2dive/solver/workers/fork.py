"""Starting a worker as a fork. That takes milliseconds, and it knows all that the solve knows."""

import gc
import os
import signal
import sys
import threading
import warnings

from l2dive.search.scene import Scene
from l2dive.solver.workers.watcher import Watcher
from l2dive.solver.workers.worker import Assignment, life_of, work


def is_safe_to_fork() -> bool:
    """A lock that another thread holds stays locked in the child, and OpenBLAS hangs if a fork finds it at work."""
    watchers = {thread.ident for thread in threading.enumerate() if isinstance(thread, Watcher)}
    return set(sys._current_frames()) <= {threading.get_ident(), *watchers}


def fork_worker(scene: Scene, assignment: Assignment) -> int:
    """Returns the process id."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # About the idle threads of BLAS.
        if (process := os.fork()) == 0:
            with life_of(assignment):
                gc.freeze()  # The user's garbage is for the main process to clean up.
                _leave_signals_to_the_host()
                work(scene, assignment)
    return process


def _leave_signals_to_the_host() -> None:
    signal.set_wakeup_fd(-1)
    for number in signal.valid_signals():
        if number == signal.SIGINT or callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
