"""What keeps a diver file from elsewhere from filling the memory. Trained divers lie far below each limit."""

from collections.abc import Mapping
from pathlib import Path

from l2dive.data.graph.architecture import Architecture
from l2dive.diving.inference import Array
from l2dive.diving.settings import Schedule
from l2dive.errors import DiverFileError

_MAX_FILE_MB = 1000
_MAX_DESCRIPTION_MB = 16  # Parsed JSON can take twenty times its size.
_MAX_LAYER = 8192  # A prediction holds this many numbers for each variable and row.
_MAX_SEARCHES = 100
_MAX_BITS = 12  # A prediction holds 2 ** bits numbers for each general integer.


def check_file_size(path: Path) -> None:
    size = path.stat().st_size
    if size > _MAX_FILE_MB * 10**6:
        raise DiverFileError(f"{path}: is larger than the limit of {_MAX_FILE_MB} MB for a diver file")
    with path.open("rb") as file:
        header = int.from_bytes(file.read(8), "little")
    if _MAX_DESCRIPTION_MB * 10**6 < header <= size:  # With a longer one, it is no safetensors file at all.
        raise DiverFileError(f"{path}: its description is larger than the limit of {_MAX_DESCRIPTION_MB} MB")


def check_schedule(path: Path, schedule: Schedule) -> None:
    if len(schedule.searches) > _MAX_SEARCHES:
        raise DiverFileError(f"{path}: lists more than the limit of {_MAX_SEARCHES} searches")


def check_network(path: Path, architecture: Architecture, weights: Mapping[str, Array]) -> None:
    if any(len(set(names)) < len(names) for names in (architecture.variable_features, architecture.row_features)):
        raise DiverFileError(f"{path}: its network reads a feature twice")
    if not 1 <= architecture.bits <= _MAX_BITS:
        raise DiverFileError(f"{path}: its bits must lie from 1 to {_MAX_BITS}, and are {architecture.bits}")
    if max(len(architecture.variable_features), len(architecture.row_features)) > _MAX_LAYER:
        raise DiverFileError(f"{path}: its network reads more than the limit of {_MAX_LAYER} features")
    if architecture.network:  # What a user's class does with its weights is its own matter.
        return
    for name, array in weights.items():
        if array.ndim > 2 or max(array.shape, default=0) > _MAX_LAYER:
            raise DiverFileError(
                f"{path}: {name} has the shape {array.shape}, beyond the limit of {_MAX_LAYER} inputs and outputs"
            )
