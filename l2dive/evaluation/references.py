"""Best known objectives from a table, for instances whose solutions the user does not have."""

import csv
import io
import math
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from l2dive.errors import ConfigError
from l2dive.io.reader import DEFAULT_LIMITS
from l2dive.io.text import decode, read_decompressed


def read_references(path: Path | None, instances: Iterable[str]) -> dict[str, float]:
    """By instance name. Each line has an instance's name or file name and its objective; the first may be a heading."""
    if path is None:
        return {}
    text = decode(read_decompressed(path, DEFAULT_LIMITS.max_bytes), path)
    separator = next((mark for mark in "\t;" if mark in text), ",")
    lines = [(n, cells) for n, cells in enumerate(csv.reader(io.StringIO(text), delimiter=separator), 1) if any(cells)]
    listed = {}
    for number, cells in lines:
        if len(cells) == 2 and math.isfinite(objective := _number(cells[1])):
            listed[cells[0].strip()] = objective
        elif number != lines[0][0] or any(map(str.isdigit, "".join(cells[1:]))):
            raise ConfigError(f"{path}: line {number}: a name and a number with a decimal point are expected")
    found = {name: listed[key] for name in instances for key in (PurePosixPath(name).name, name) if key in listed}
    if not found:
        raise ConfigError(f"{path}: it names none of the instances of this split")
    return found


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
