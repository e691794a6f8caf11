"""Telling a history's own faults from the exceptions that must reach the user as they are."""

import contextlib
import inspect
import traceback
from collections.abc import Iterator
from types import FrameType

from l2dive.errors import L2DiveError


class HistoryError(L2DiveError):
    """A history that cannot be opened or written."""


@contextlib.contextmanager
def as_history_error(message: str) -> Iterator[None]:
    """Any fault becomes a `HistoryError`, but the exception of a user's signal handler stays what it is."""
    try:
        yield
    except Exception as error:
        if isinstance(error, HistoryError) or _is_from_signal_handler(error):
            raise
        raise HistoryError(f"{message} ({error})") from error


def _is_from_signal_handler(error: Exception) -> bool:
    """Python calls a handler with the frame that it interrupts."""
    callers: list[FrameType] = []
    for frame, _ in traceback.walk_tb(error.__traceback__):
        names, rest, _, values = inspect.getargvalues(frame)
        arguments = [*map(values.get, names), *values.get(rest or "", ())]
        if any(argument is caller for argument in arguments for caller in callers):
            return True
        callers.append(frame)
    return False
