"""Ending with one line of error."""

import sys
from typing import NoReturn


def fail(cause: Exception | str, status: int = 1) -> NoReturn:
    if isinstance(cause, OSError) and cause.filename:
        cause = f"{cause.filename}: {cause.strerror}"
    print(f"l2dive: error: {cause}", file=sys.stderr)
    raise SystemExit(status)
