"""Progress that shows only for slow work, and keeps log files short."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

Item = TypeVar("Item")

log = logging.getLogger("l2dive")

# Shorter times reassure a waiting user sooner, and put more lines into a log file.
_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0


def progress_bar(description: str, total: int | None, done: int = 0) -> "tqdm[Any]":
    from tqdm import tqdm  # The light install lacks it.

    interval = 0.2 if sys.stderr.isatty() else _SECONDS_BETWEEN_LINES
    return tqdm(desc=description, total=total, initial=done, delay=1, mininterval=interval, miniters=0, smoothing=0.05)


def logged_progress(description: str, items: Sequence[Item]) -> Iterator[Item]:
    """For work inside the user's own program. The lines are warnings, as Python shows no lower level by default."""
    due = time.monotonic() + _QUIET_SECONDS
    for done, item in enumerate(items):
        if done and time.monotonic() >= due:
            log.warning("%s: %d of %d", description, done, len(items))
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
        yield item
