"""Changing a history's folder as a whole or not at all, one writer at a time.

A change is prepared in `staging`. Renaming that to `pending` decides it, and the lock's next holder carries it out.
The folder may come from elsewhere, so no link in `.l2dive` is followed, and only files named like records are touched.
"""

import contextlib
import hashlib
import inspect
import json
import os
import re
import shutil
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from types import FrameType
from typing import Any, TypeVar

from l2dive.errors import L2DiveError
from l2dive.history.racing.plan import FamilyShape
from l2dive.io.storage import write_atomically
from l2dive.migrations import HISTORY, Format

T = TypeVar("T")

MEMORY = "memory.npz"
MANIFEST = "records.json"
RACES = "settings.json"
COMPARISON = "comparison.json"
_STATE_FILES = (MEMORY, MANIFEST, RACES, COMPARISON)
"""What `commit` may write into `.l2dive`, in the order in which it is put in place."""
_DISCARDS = "discards.json"
_NEW = "new"
_RECORD_FILE = re.compile(r"[0-9_-]+_[0-9a-f]{12}\.(?:mps\.gz|sol)")
# Room for over 100,000 records. More would let a forged list take gigabytes to parse.
_MAX_JSON_BYTES = 50_000_000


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


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def is_record_file(name: str) -> bool:
    """Whether a history could have written it. Such a name cannot lead out of the folder."""
    return bool(_RECORD_FILE.fullmatch(name))


def state_to_json(stored_as: Format = HISTORY, /, **content: Any) -> bytes:
    return json.dumps({"format_version": stored_as.version, **content}).encode()


def read_state(path: Path, parse: Callable[[Any], T], stored_as: Format = HISTORY) -> T | None:
    """What `parse` makes of a state file's content. None if the file is missing or damaged."""
    stored_as = replace(stored_as, error=HistoryError)
    return _read_json(path, lambda content: parse(stored_as.migrated(content, path)))


def _read_json(path: Path, parse: Callable[[Any], T]) -> T | None:
    try:
        is_plain = _is_file(path) and path.stat().st_size <= _MAX_JSON_BYTES
        return parse(json.loads(path.read_bytes())) if is_plain else None
    except (AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError, FileNotFoundError):
        return None
    except OSError as error:
        if error.errno is None:  # Such as the TimeoutError of a user's signal handler.
            raise
        raise HistoryError(f"{path}: cannot be read ({error.strerror})") from None


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._state = folder / ".l2dive"
        self._staging = self._state / "staging"
        self._pending = self._state / "pending"
        self.manifest = self._state / MANIFEST
        self.memory = self._state / MEMORY
        self.races = self._state / RACES
        self.comparison = self._state / COMPARISON

    @property
    def is_settled(self) -> bool:
        return not os.path.lexists(self._pending)

    @property
    def is_writable(self) -> bool:
        return _is_folder(self._state) and os.access(self._state, os.W_OK) and os.access(self._folder, os.W_OK)

    def has_trial(self, family: FamilyShape) -> bool:
        return self.is_writable and not os.path.lexists(self._trial_mark(family))

    def take_trial(self, family: FamilyShape) -> bool:
        """True for one caller only, until `free_trial`."""
        if not self.has_trial(family):
            return False
        try:
            self._trial_mark(family).touch(exist_ok=False)
        except OSError:  # Another process was quicker, or the disk is full.
            return False
        return True

    def free_trial(self, family: FamilyShape) -> None:
        _remove(self._trial_mark(family))

    def _trial_mark(self, family: FamilyShape) -> Path:
        return self._state / f"trial-{digest(json.dumps(vars(family)).encode())[:12]}"

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock when its holder dies."""
        from filelock import FileLock  # It loads asyncio, which a solve that only reads should not wait for.

        if not _is_folder(self._state):
            with contextlib.suppress(FileNotFoundError, IsADirectoryError):  # Another process was quicker.
                self._state.unlink()
        self._state.mkdir(parents=True, exist_ok=True)
        lock = self._state / "lock"
        with contextlib.suppress(FileNotFoundError):
            status = lock.lstat()
            if not _is_file(lock) or (status.st_nlink > 1 and status.st_size):  # Locking would empty the link's target.
                _remove(lock)
        with FileLock(lock):
            self._carry_out()
            yield

    def commit(
        self, state: Mapping[str, bytes], new: Mapping[str, bytes], discards: Sequence[Mapping[str, str]]
    ) -> None:
        """Replaces these state files and adds the `new` ones. Each of `discards` has one record's names and digests."""
        files = {**state, _DISCARDS: json.dumps(discards).encode()}
        try:
            for name, content in (files | {f"{_NEW}/{name}": content for name, content in new.items()}).items():
                write_atomically(self._staging / name, content)
            self._staging.rename(self._pending)
        finally:
            self._carry_out()

    def _carry_out(self) -> None:
        """Every step may be repeated."""
        _remove(self._staging)
        if _is_folder(self._pending):
            new = list((self._pending / _NEW).iterdir()) if _is_folder(self._pending / _NEW) else []
            # The solution comes first and goes last, so that training never meets the instance without it.
            for file in sorted(new, key=lambda file: file.suffix != ".sol"):
                if is_record_file(file.name) and _is_file(file) and not os.path.lexists(self._folder / file.name):
                    file.replace(self._folder / file.name)
            for name in _STATE_FILES:
                if _is_file(self._pending / name):
                    if _is_folder(self._state / name):
                        _remove(self._state / name)
                    (self._pending / name).replace(self._state / name)
            # If their list is damaged, the files stay, and count as the user's own.
            for files in _read_json(self._pending / _DISCARDS, lambda listed: list(map(dict, listed))) or ():
                self._discard(files)
        _remove(self._pending)

    def _discard(self, files: Mapping[str, str]) -> None:
        """A record in which the user has changed a file is theirs now."""
        present = [self._folder / name for name in files if is_record_file(str(name))]
        present = [path for path in present if os.path.lexists(path)]
        if all(_is_file(path) and _digest_of(path) == files[path.name] for path in present):
            for path in present:
                path.unlink(missing_ok=True)


def _digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_file(path: Path) -> bool:
    return not path.is_symlink() and path.is_file()


def _is_folder(path: Path) -> bool:
    return not path.is_symlink() and path.is_dir()


def _remove(path: Path) -> None:
    """Of a link, only the link goes."""
    if _is_folder(path):
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)
