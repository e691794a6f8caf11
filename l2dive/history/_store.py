"""Changing a history's folder as a whole or not at all, one writer at a time.

A change is prepared in `staging`. Renaming that to `pending` decides it, and the lock's next holder carries it out.
"""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from l2dive._storage import write_atomically

_MANIFEST, _MEMORY, _DISCARDS, _NEW = "records.json", "memory.npz", "discards.json", "new"


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder, self._state = folder, folder / ".l2dive"
        self._staging, self._pending = self._state / "staging", self._state / "pending"
        self.manifest, self.memory = self._state / _MANIFEST, self._state / _MEMORY

    @property
    def is_settled(self) -> bool:
        return not self._pending.exists()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its holder dies."""
        from filelock import FileLock  # It loads asyncio, which a solve that only reads should not wait for.

        self._state.mkdir(parents=True, exist_ok=True)
        with FileLock(self._state / "lock"):
            self._carry_out()
            yield

    def commit(
        self, manifest: bytes, memory: bytes, new: Mapping[str, bytes], discards: Sequence[Mapping[str, str]]
    ) -> None:
        """Each of `discards` has the names and digests of one record's files."""
        state = {_MANIFEST: manifest, _MEMORY: memory, _DISCARDS: json.dumps(discards).encode()}
        try:
            for name, content in (state | {f"{_NEW}/{name}": content for name, content in new.items()}).items():
                write_atomically(self._staging / name, content)
            self._staging.rename(self._pending)
        finally:
            self._carry_out()

    def _carry_out(self) -> None:
        """Every step may be repeated."""
        shutil.rmtree(self._staging, ignore_errors=True)
        if self.is_settled:
            return
        # The solution comes first and goes last, so that training never meets the instance without it.
        for file in sorted((self._pending / _NEW).glob("*"), key=lambda file: file.suffix != ".sol"):
            file.replace(self._folder / file.name)
        for target in (self.memory, self.manifest):
            with contextlib.suppress(FileNotFoundError):
                (self._pending / target.name).replace(target)
        with contextlib.suppress(FileNotFoundError):
            for files in json.loads((self._pending / _DISCARDS).read_bytes()):
                self._discard(files)
        shutil.rmtree(self._pending)

    def _discard(self, files: Mapping[str, str]) -> None:
        """A record in which the user has changed a file is theirs now."""
        present = [name for name in files if (self._folder / name).is_file()]
        if all(digest((self._folder / name).read_bytes()) == files[name] for name in present):
            for name in present:
                (self._folder / name).unlink(missing_ok=True)
