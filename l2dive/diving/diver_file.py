"""Reading and writing the diver file. docs/formats.md describes the format."""

import functools
import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from l2dive import migrations
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, FeatureTable, feature_names, smallest_graph
from l2dive.data.graph.own_features import is_own
from l2dive.diving.parts import MEMORY_PREFIX, DiverParts, checksum
from l2dive.diving.settings import RULES, SEARCHES, DiveSettings, Schedule
from l2dive.errors import DiverFileError
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.plan import LearnedSettings
from l2dive.io.storage import write_atomically

PRETRAINED = Path(__file__).parent.parent / "pretrained"

# These keep a file from elsewhere from filling the memory. Trained divers lie far below each.
_MAX_FILE_MB = 1000
_MAX_DESCRIPTION_MB = 16  # Parsed JSON can take twenty times its size.
_MAX_LAYER = 8192  # A prediction holds this many numbers for each variable and row.
_MAX_SEARCHES = 100
_MAX_BITS = 12  # A prediction holds 2 ** bits numbers for each general integer.

_SIGNS_OF_DAMAGE = (SafetensorError, AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)


def pretrained_names() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


def load_parts(name_or_path: "str | os.PathLike[str]") -> DiverParts:
    """A pretrained diver by name, a diver file, or the one in a training run's folder."""
    if isinstance(name_or_path, str) and name_or_path in pretrained_names():
        return _load_pretrained(name_or_path)
    path = Path(name_or_path).expanduser()
    return _read(path / "diver.safetensors" if path.is_dir() else path)


def save_parts(parts: DiverParts, path: Path) -> None:
    arrays = parts.arrays
    description = json.dumps({**parts.description, "checksum": checksum(arrays)}, allow_nan=False)
    write_atomically(path, safetensors.numpy.save(arrays, {"l2dive": description}))


@functools.cache
def _load_pretrained(name: str) -> DiverParts:
    return _read(PRETRAINED / f"{name}.safetensors")


def _read(path: Path) -> DiverParts:
    if not path.is_file():
        raise DiverFileError(f"{path}: no such diver file; the pretrained divers are {', '.join(pretrained_names())}")
    try:
        _check_file_size(path)
        with safe_open(path, framework="numpy") as file:
            text = (file.metadata() or {}).get("l2dive")
            if text is None:
                raise DiverFileError(f"{path}: a safetensors file, but not a diver file")
            description = migrations.DIVER.migrated(json.loads(text), path)
            arrays = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        parts = _assemble(description, arrays)
        _check_names(path, parts)
        _check_limits(path, parts)
        _check_network(parts)
    except OSError as error:
        raise DiverFileError(f"{path}: cannot be read ({error})") from None
    except _SIGNS_OF_DAMAGE as error:
        raise DiverFileError(f"{path}: not a diver file, or a damaged one ({error})") from None
    return parts


def _assemble(description: dict[str, Any], arrays: dict[str, Any]) -> DiverParts:
    del description["format_version"]
    if description.pop("checksum") != checksum(arrays):
        raise ValueError("its arrays do not match their checksum")
    weights = {name: array for name, array in arrays.items() if not name.startswith(MEMORY_PREFIX)}
    remembered = {name.removeprefix(MEMORY_PREFIX): array for name, array in arrays.items() if name not in weights}
    learned = description.pop("scip_settings")
    return DiverParts(
        architecture=Architecture(**description.pop("architecture")),
        weights=weights,
        settings=DiveSettings(**description.pop("settings")),
        control=DiveSettings(**description.pop("control")),
        schedule=Schedule(**description.pop("schedule")),
        memory=Memory.from_arrays(remembered) if description.pop("memory") else None,
        learned=LearnedSettings.from_json(learned) if learned else None,
        record=description,
    )


def _require_at_most(path: Path, size: float, limit: int, what: str) -> None:
    if size > limit:
        raise DiverFileError(f"{path}: has more than the limit of {limit} {what}")


def _check_file_size(path: Path) -> None:
    size = path.stat().st_size
    _require_at_most(path, size / 10**6, _MAX_FILE_MB, "MB")
    with path.open("rb") as file:
        header = int.from_bytes(file.read(8), "little")
    if header <= size:  # With a longer one, it is no safetensors file at all.
        _require_at_most(path, header / 10**6, _MAX_DESCRIPTION_MB, "MB in its description")


def _check_names(path: Path, parts: DiverParts) -> None:
    """Each is built in, or is the dotted name of a class of the user's."""
    architecture = parts.architecture
    of_variables, of_rows = feature_names()
    names_and_built_in = [
        (architecture.variable_features, {*of_variables, *INCUMBENT_FEATURES, *migrations.RETIRED_FEATURES}),
        (architecture.row_features, of_rows),
        ([parts.settings.rule, parts.control.rule], RULES),
        (parts.schedule.searches, SEARCHES),
    ]
    unknown = [
        name for names, built_in in names_and_built_in for name in names if not (name in built_in or is_own(name))
    ]
    if architecture.kind not in ("paper", "residual", "own"):
        unknown.append(architecture.kind)
    if unknown:
        raise DiverFileError(f"{path}: needs '{unknown[0]}', which this release lacks; it may come from a newer L2Dive")


def _check_limits(path: Path, parts: DiverParts) -> None:
    architecture = parts.architecture
    _require_at_most(path, len(parts.schedule.searches), _MAX_SEARCHES, "searches")
    if not 1 <= architecture.bits <= _MAX_BITS:
        raise DiverFileError(f"{path}: its bits must lie from 1 to {_MAX_BITS}, and are {architecture.bits}")
    for features in (architecture.variable_features, architecture.row_features):
        if len(set(features)) < len(features):
            raise DiverFileError(f"{path}: its network reads a feature twice")
        _require_at_most(path, len(features), _MAX_LAYER, "features")
    if not architecture.network:  # What a user's class does with its weights is its own matter.
        for name, array in parts.weights.items():
            _require_at_most(path, array.ndim, 2, f"dimensions in {name}")
            _require_at_most(path, max(array.shape, default=0), _MAX_LAYER, f"inputs or outputs in {name}")


def _check_network(parts: DiverParts) -> None:
    """A built-in one makes a trial pass. A user's own is tried once its class is there."""
    architecture = parts.architecture
    if architecture.kind == "own" or architecture.network is not None:
        if architecture.kind != "own" or not is_own(architecture.network_name):
            raise ValueError("its network has no dotted name, or is not of the kind 'own'")
        return
    variables, rows = (
        FeatureTable(tuple(features), np.ones((len(features), 1), np.float32))
        for features in (architecture.variable_features, architecture.row_features)
    )
    logits = parts.network.logits(replace(smallest_graph(), variables=variables, rows=rows))
    if logits.shape != (1, architecture.bits + 1):
        raise ValueError("the weights do not fit the architecture")
    if not np.isfinite(logits).all():
        raise ValueError("the weights are not finite")
