"""Progress bars that show only for slow work, and keep log files short."""

import sys
from typing import Any

from tqdm import tqdm


def progress_bar(description: str, total: int | None, done: int = 0) -> "tqdm[Any]":
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(desc=description, total=total, initial=done, delay=1, mininterval=interval, miniters=0, smoothing=0.05)
