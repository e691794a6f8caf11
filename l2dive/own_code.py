"""Finding users' own code by dotted name: `package.module.Class`, or `package.module:Class`."""

import contextlib
import hashlib
import importlib
import pkgutil
import sys
import traceback
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

from l2dive.errors import ConfigError, L2DiveError


def resolve(dotted_name: str, key: str) -> Any:
    """For a name that the user gave. It imports no more than it takes to reach a class."""
    # The `l2dive` script, unlike `python train.py`, does not look in the current folder by itself.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    parts = dotted_name.partition(":")[0].split(".")
    try:
        for length in range(1, len(parts)):
            if imported_class(dotted_name) is None:
                with contextlib.suppress(ModuleNotFoundError):  # It may be a class. If not, pkgutil will say so.
                    importlib.import_module(".".join(parts[:length]))
        return imported_class(dotted_name) or pkgutil.resolve_name(dotted_name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"{key}: cannot import '{dotted_name}' ({error})") from None


def imported_class(dotted_name: str) -> type | None:
    """For a name from a file: the class, if it is there already.

    This only reads dictionaries. Even `getattr` and `isinstance` could import, through a module's `__getattr__`, a lazy
    module or a proxy.
    """
    module = module_of(dotted_name)
    while module and module not in sys.modules and ":" not in dotted_name:
        module = module.rpartition(".")[0]
    found: Any = sys.modules.get(module)
    for attribute in dotted_name[len(module) + 1 :].split("."):
        found = next((members[attribute] for members in _namespaces(found) if attribute in members), None)
    return found if issubclass(type(found), type) else None


def module_of(dotted_name: str) -> str:
    return dotted_name.partition(":")[0] if ":" in dotted_name else dotted_name.rpartition(".")[0]


def digest_of_code(names: Iterable[str]) -> str:
    """Of these imported classes' names, and of the files that define them and their bases."""
    digest = hashlib.sha256()
    for name in names:
        digest.update(name.encode())
        for base in getattr(imported_class(name), "__mro__", ()):
            if (source := _source_of(base)) and source.is_file():
                digest.update(source.read_bytes())
    return digest.hexdigest()[:12]


@contextlib.contextmanager
def blamed_on(dotted_name: str, key: str) -> Iterator[None]:
    """Turns a fault of this class into one message, with the last line of its file that ran."""
    try:
        yield
    except L2DiveError:
        raise
    except (
        ArithmeticError,
        AssertionError,
        AttributeError,
        LookupError,
        NameError,
        RuntimeError,
        TypeError,
        ValueError,
    ) as error:
        source = _source_of(imported_class(dotted_name))
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if Path(frame.filename) == source]
        place = f" in line {lines[-1]} of {source}" if lines else ""
        raise ConfigError(f"{key}: '{dotted_name}' fails{place} with {type(error).__name__}: {error}") from error


def _source_of(found: type | None) -> Path | None:
    file = getattr(sys.modules.get(found.__module__), "__file__", None) if found else None
    return Path(file) if file else None


def _namespaces(holder: Any) -> list[Any]:
    if issubclass(type(holder), ModuleType):
        return [object.__getattribute__(holder, "__dict__")]
    if issubclass(type(holder), type):
        return [type.__getattribute__(base, "__dict__") for base in type.__getattribute__(holder, "__mro__")]
    return []
