"""Finding users' own code by dotted name: `package.module.Class`, or `package.module:Class`."""

import contextlib
import importlib
import pkgutil
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from l2dive._errors import ConfigError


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


def _namespaces(holder: Any) -> list[Any]:
    if issubclass(type(holder), ModuleType):
        return [object.__getattribute__(holder, "__dict__")]
    if issubclass(type(holder), type):
        return [type.__getattribute__(base, "__dict__") for base in type.__getattribute__(holder, "__mro__")]
    return []
