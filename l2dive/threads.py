"""Keeping NumPy on one thread inside a solve, without changing the host's setting for good."""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_limit: Any = None


@functools.cache
def thread_pools() -> ThreadpoolController:
    """The first call takes milliseconds, so loading a diver makes it."""
    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the first thread to enter sets it and the last to leave restores it."""
    global _users, _limit
    with _lock:
        if not _users:
            _limit = thread_pools().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
