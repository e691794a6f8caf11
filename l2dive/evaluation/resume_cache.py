"""The finished parts of an unfinished run, so that the same command goes on where it stopped."""

import contextlib
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from l2dive.io.storage import write_atomically


@dataclass(frozen=True)
class ResumeCache:
    folder: Path | None = None

    def once(self, key: str, work: Callable[[], Any]) -> Any:
        """The result of `work`, which must fit JSON. It runs only if no result is on record under this key."""
        if self.folder is None:
            return work()
        path = self.folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
        with contextlib.suppress(FileNotFoundError, ValueError):
            return json.loads(path.read_bytes())
        result = work()
        write_atomically(path, json.dumps(result))
        return result
