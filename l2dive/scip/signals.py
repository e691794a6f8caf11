"""Letting an exception from the host's signal handler reach the caller of `optimize`.

Python runs a handler at its next instruction, which during a solve is one of ours. An exception there would leave SCIP
half-way through a change, or be dropped by PySCIPOpt, a finalizer or an `except`. So while a shielded callback runs,
kernels/signals.c holds the signals back. It runs their handlers before and after the callback, and whenever a search
asks whether it must stop. It keeps what they raise, and has Python raise it as soon as SCIP has returned.
"""

from collections.abc import Callable, Mapping
from typing import Any

from l2dive.scip.capi import functions
from l2dive.scip.host_capi import HeuristicCopy, as_method, signal_kernels

_OKAY = 1


def shielded(callback: Callable[..., Any], stop: Callable[..., None], result_after_error: object = None) -> Any:
    """The callback as a C function. `stop` takes the same arguments and ends the solve.

    In the main thread, an exception that the callback lets out goes the way of a handler's.
    """
    return signal_kernels().signals_shield((callback, stop, result_after_error))


def shield_methods(plugin: type, stop: Callable[..., None], results_after_error: Mapping[str, object]) -> None:
    """Replaces these methods of the class by shielded ones."""
    for name, result in results_after_error.items():
        setattr(plugin, name, as_method(shielded(getattr(plugin, name), stop, result)))


def handler_has_raised() -> bool:
    """Inside a shielded callback: runs the handlers that are due, and tells whether an exception waits for the host."""
    return signal_kernels().signals_handler_has_raised()  # type: ignore[no-any-return]


def on_copy(scip: int, heuristic: str, action: Callable[[], object], stop: Callable[[], None]) -> object:
    """Calls `action` before SCIP copies the parameters into a copy of the model. The caller must keep the result."""

    def copy(_target: int, _heuristic: int) -> int:
        action()
        return _OKAY

    callback = HeuristicCopy(shielded(copy, lambda *_: stop(), _OKAY))
    functions().SCIPsetHeurCopy(scip, functions().SCIPfindHeur(scip, heuristic.encode()), callback)
    return callback
