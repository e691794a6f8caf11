"""Letting SCIP read and write files, whatever locale the host program has set."""

import contextlib
import locale
import os
import tempfile
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

_lock = threading.RLock()  # The locale belongs to the whole process.
os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@contextlib.contextmanager
def c_locale() -> Iterator[None]:
    """For each call of PySCIPOpt that reads or writes a file, such as `readProblem`, `readParams` or `writeProblem`.

    They switch to the C locale themselves, but go back by a name that Python guesses: en_US.UTF-8 for C.UTF-8.
    """
    with _lock:
        own = locale.setlocale(locale.LC_NUMERIC)
        try:
            locale.setlocale(locale.LC_NUMERIC, "C")
            yield
        finally:
            locale.setlocale(locale.LC_NUMERIC, own)


def text_written_by(write: Callable[[str], None], suffix: str, last_word: str) -> str:
    """What one of PySCIPOpt's writers puts into a file. SCIP does not notice a full disk, so the end is checked."""
    with tempfile.TemporaryDirectory(prefix="l2dive-") as folder:
        path = Path(folder, f"file{suffix}")
        with c_locale():
            write(str(path))
        text = path.read_text(encoding="utf-8", errors="replace")
    if not text.rstrip().endswith(last_word):
        raise OSError(f"{tempfile.gettempdir()}: SCIP wrote a file only in part; the disk may be full")
    return text
