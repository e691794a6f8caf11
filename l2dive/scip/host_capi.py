"""Living in the host's program: Python's C functions, the kernels for signals, and starting a fresh interpreter."""

import _signal  # type: ignore[import-not-found]
import contextlib
import ctypes
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from ctypes import c_bool, c_int, c_ulong, c_void_p, py_object
from typing import Any

from l2dive.kernels.library import kernels

# In the order of `struct Python` in signals.c.
_PYTHON_FUNCTIONS = (
    "Py_AddPendingCall Py_DecRef Py_IncRef Py_IsInitialized PyCFunction_NewEx PyCallable_Check PyErr_CheckSignals "
    "PyErr_Clear PyErr_Fetch PyErr_Restore PyErr_SetInterruptEx PyEval_GetFrame PyFrame_GetBack PyFrame_GetLasti "
    "PyLong_FromLong PyObject_CallFunctionObjArgs PyObject_CallObject PyThread_get_thread_ident PyTuple_GetItem"
)
HeuristicCopy = ctypes.CFUNCTYPE(c_int, c_void_p, c_void_p)
PendingCall = ctypes.PYFUNCTYPE(c_int, c_void_p)
add_pending_call = ctypes.PYFUNCTYPE(c_int, PendingCall, py_object)(("Py_AddPendingCall", ctypes.pythonapi))
as_method = ctypes.PYFUNCTYPE(py_object, py_object)(("PyInstanceMethod_New", ctypes.pythonapi))
keep_for_ever = ctypes.PYFUNCTYPE(None, py_object)(("Py_IncRef", ctypes.pythonapi))


@functools.cache
def signal_kernels() -> Any:
    library = kernels()
    library.signals_set_up.argtypes = [c_void_p, py_object, c_ulong]
    library.signals_set_up.restype = None
    library.signals_shield.argtypes = [py_object]
    library.signals_shield.restype = py_object
    library.signals_handler_has_raised.restype = c_bool
    addresses = [ctypes.cast(ctypes.pythonapi[name], c_void_p) for name in _PYTHON_FUNCTIONS.split()]
    table = (c_void_p * len(addresses))(*addresses)

    def set_up(main_thread: int | None = None) -> None:
        # `signal.getsignal` is Python code around this function, and would run handlers.
        library.signals_set_up(table, _signal.getsignal, main_thread or threading.get_ident())

    set_up(threading.main_thread().ident)
    os.register_at_fork(after_in_child=set_up)
    return library


@contextlib.contextmanager
def memory_file() -> Iterator[tuple[c_void_p, Callable[[], bytes]]]:
    """A C `FILE`, and a function that gives what has been written into it."""
    libc = ctypes.CDLL(None)
    libc.open_memstream.restype = c_void_p
    buffer = c_void_p()
    size = ctypes.c_size_t()
    file = c_void_p(libc.open_memstream(ctypes.byref(buffer), ctypes.byref(size)))

    def content() -> bytes:
        if libc.fflush(file) or libc.ferror(file):
            raise MemoryError
        return ctypes.string_at(buffer, size.value)

    if not file:
        raise MemoryError
    try:
        yield file, content
    finally:
        libc.fclose(file)
        libc.free(buffer)


_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_module(name: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """As `python -m name`, with this process's modules and one thread. `streams` are keywords of `Popen`."""
    if getattr(sys, "frozen", False) or not sys.executable:
        raise OSError("this program has no Python interpreter to start")
    return subprocess.Popen(  # It uses vfork, which runs none of the libraries' fork handlers.
        [sys.executable, "-P", "-m", name],
        env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        start_new_session=True,  # Ctrl-C is for the host.
        **streams,
    )


def is_safe_to_fork() -> bool:
    """A lock that another thread holds stays locked in the child, and OpenBLAS hangs if a fork finds it at work."""
    return len(sys._current_frames()) == 1


def exit_status(process: int, options: int) -> int | None:
    """None while it runs, and 0 if the host has reaped it."""
    with contextlib.suppress(ChildProcessError):
        ended, status = os.waitpid(process, options)
        return os.waitstatus_to_exitcode(status) if ended else None
    return 0
