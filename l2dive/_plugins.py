"""Finding users' own rules and generators by dotted name."""

import pkgutil
import sys
from pathlib import Path
from typing import Any

from l2dive._errors import ConfigError


def resolve(dotted_name: str, key: str) -> Any:
    # The `l2dive` script, unlike `python train.py`, does not look in the current folder by itself.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(dotted_name)
    except (ImportError, AttributeError, ValueError) as error:
        raise ConfigError(f"{key}: cannot import '{dotted_name}' ({error})") from None
