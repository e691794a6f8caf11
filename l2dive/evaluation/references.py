"""Best known objectives from a table, for instances whose solutions the user does not have."""

from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from l2dive.errors import ConfigError, InstanceError
from l2dive.io.tables import table_entries, values_by_name
from l2dive.io.text import read_text


def read_references(path: Path | None, instances: Iterable[str]) -> dict[str, float]:
    """By instance name. The table gives an instance's name or its file name, and may list other instances too."""
    if path is None:
        return {}
    keys = [(key, name) for name in instances for key in (PurePosixPath(name).name, name)]
    known = {key for key, _ in keys}
    try:
        entries = [entry for entry in table_entries(read_text(path), known, path) if entry.name in known]
        listed = values_by_name(entries, known, path)
    except InstanceError as error:
        raise ConfigError(str(error)) from None
    if not listed:
        raise ConfigError(f"{path}: it names none of the instances of this split")
    return {name: listed[key] for key, name in keys if key in listed}
