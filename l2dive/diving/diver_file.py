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

from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, FeatureTable, feature_names, smallest_graph
from l2dive.data.graph.memory_features import MEMORY_FEATURES
from l2dive.data.graph.own_features import is_own
from l2dive.diving.file_limits import check_file_size, check_network, check_schedule
from l2dive.diving.parts import MEMORY_PREFIX, DiverParts, checksum
from l2dive.diving.settings import RULES, SEARCHES, DiveSettings, Schedule
from l2dive.errors import DiverFileError
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.plan import LearnedSettings
from l2dive.io.storage import write_atomically

FORMAT_VERSION = 6
PRETRAINED = Path(__file__).parent.parent / "pretrained"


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
    description = json.dumps({**described(parts), "checksum": checksum(arrays)}, allow_nan=False)
    write_atomically(path, safetensors.numpy.save(arrays, {"l2dive": description}))


def described(parts: DiverParts) -> dict[str, Any]:
    copy: dict[str, Any] = json.loads(json.dumps({"format_version": FORMAT_VERSION, **parts.description}))
    return copy


@functools.cache
def _load_pretrained(name: str) -> DiverParts:
    return _read(PRETRAINED / f"{name}.safetensors")


def _read(path: Path) -> DiverParts:
    if not path.is_file():
        raise DiverFileError(f"{path}: no such diver file; the pretrained divers are {', '.join(pretrained_names())}")
    try:
        check_file_size(path)
        with safe_open(path, framework="numpy") as file:
            description = (file.metadata() or {}).get("l2dive")
            if description is None:
                raise DiverFileError(f"{path}: a safetensors file, but not a diver file")
            return _assemble(path, json.loads(description), {name: file.get_tensor(name) for name in file.keys()})  # noqa: SIM118
    except OSError as error:
        raise DiverFileError(f"{path}: cannot be read ({error})") from None
    except (
        SafetensorError,
        AttributeError,
        LookupError,
        OverflowError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise DiverFileError(f"{path}: not a diver file, or a damaged one ({error})") from None


def _assemble(path: Path, description: dict[str, Any], arrays: dict[str, Any]) -> DiverParts:
    version = description.pop("format_version")
    if version > FORMAT_VERSION:
        raise DiverFileError(f"{path}: format version {version} comes from a newer L2Dive; upgrade to use it")
    if description.pop("checksum") != checksum(arrays):
        raise ValueError("its arrays do not match their checksum")
    weights = {name: array for name, array in arrays.items() if not name.startswith(MEMORY_PREFIX)}
    remembered = {name.removeprefix(MEMORY_PREFIX): array for name, array in arrays.items() if name not in weights}
    memory = Memory.from_arrays(remembered) if description.pop("memory", None) else None
    architecture = Architecture(**description.pop("architecture"))
    settings, control = DiveSettings(**description.pop("settings")), DiveSettings(**description.pop("control"))
    schedule = Schedule(**description.pop("schedule"))
    for_dives = description.pop("schedule_for_dives", None)
    learned = (stored := description.pop("scip_settings", None)) and LearnedSettings.from_json(stored)
    variable_names, row_names = feature_names()
    own, variable_names = architecture.own_features, (*variable_names, *MEMORY_FEATURES, *INCUMBENT_FEATURES)
    unknown = [
        *sorted(set(architecture.variable_features) - {*variable_names, *own.of_variables}),
        *sorted(set(architecture.row_features) - {*row_names, *own.of_rows}),
        *sorted({architecture.kind} - {"paper", "residual", "own"}),
        *(name for name in (settings.rule, control.rule) if name not in RULES and "." not in name),
        *(name for name in schedule.searches if name not in SEARCHES and "." not in name),
    ]
    if unknown:
        raise DiverFileError(f"{path}: needs '{unknown[0]}', which this release lacks; it may come from a newer L2Dive")
    check_schedule(path, schedule)
    check_network(path, architecture, weights)
    parts = DiverParts(architecture, weights, settings, control, schedule, description, memory, learned or None)
    parts = parts.with_schedule_for_dives(None if for_dives is None else Schedule(**for_dives))
    if architecture.kind != "own" and architecture.network is None:
        _try_weights(parts)
    elif architecture.kind != "own" or not is_own(architecture.network_name):
        raise ValueError("its network has no dotted name, or is not of the kind 'own'")
    return parts


def _try_weights(parts: DiverParts) -> None:
    architecture = parts.architecture
    variables, rows = (
        FeatureTable(tuple(names), np.ones((len(names), 1), np.float32))
        for names in (architecture.variable_features, architecture.row_features)
    )
    logits = parts.network.logits(replace(smallest_graph(), variables=variables, rows=rows))
    if logits.shape != (1, architecture.bits + 1):
        raise ValueError("the weights do not fit the architecture")
    if not np.isfinite(logits).all():
        raise ValueError("the weights are not finite")
