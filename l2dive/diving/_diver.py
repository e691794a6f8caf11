"""The diver file: weights and all that is needed to use them. docs/formats.md describes the format."""

import functools
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from l2dive._errors import DiverFileError
from l2dive._storage import write_atomically
from l2dive.diving._inference import Array, Network
from l2dive.diving._prediction import Prediction
from l2dive.diving._rules import RULES
from l2dive.diving._settings import DiveSettings, Schedule
from l2dive.graph._architecture import Architecture
from l2dive.graph._bipartite import Graph, feature_names, smallest_graph

FORMAT_VERSION = 3
PRETRAINED = Path(__file__).parent.parent / "pretrained"
HASH_PREFIX = 12
"""This many hex digits of each training instance's hash are kept, to warn of testing on them."""
_MAX_BITS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Diver:
    """A trained model with its recommended dive settings. Get one from `Diver.load`, and use it for many models."""

    _architecture: Architecture
    _weights: Mapping[str, Array]
    _settings: DiveSettings = field(default_factory=DiveSettings)
    _control: DiveSettings = field(default_factory=lambda: DiveSettings(rule="unguided"))
    _schedule: Schedule = field(default_factory=Schedule)
    _record: Mapping[str, Any] = field(default_factory=dict)

    @staticmethod
    def load(name_or_path: "str | os.PathLike[str]") -> "Diver":
        """Loads a pretrained diver by name, a diver file, or the one in a training run's folder."""
        if isinstance(name_or_path, str) and name_or_path in pretrained_names():
            return _load_pretrained(name_or_path)
        path = Path(name_or_path).expanduser()
        return _read(path / "diver.safetensors" if path.is_dir() else path)

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Writes the diver file. An existing file is replaced only once the new one is whole."""
        description = json.dumps({**self.metadata, "checksum": _checksum(self._weights)}, allow_nan=False)
        write_atomically(Path(path), safetensors.numpy.save(dict(self._weights), {"l2dive": description}))

    @property
    def metadata(self) -> dict[str, Any]:
        """The file's description: architecture, settings, what it was trained on, validation figures, versions."""
        described = {
            "format_version": FORMAT_VERSION,
            "architecture": asdict(self._architecture),
            "settings": asdict(self._settings),
            "control": asdict(self._control),
            "schedule": asdict(self._schedule),
            **self._record,
        }
        copy: dict[str, Any] = json.loads(json.dumps(described))
        return copy

    def __repr__(self) -> str:
        return f"<Diver {self._architecture.kind}, {self._settings}>"

    def _predict(self, graph: Graph) -> Prediction:
        return Prediction(graph, self._network.logits(graph))

    @functools.cached_property
    def _network(self) -> Network:
        return Network(self._architecture, self._weights)

    @property
    def _identity(self) -> str:
        return _checksum(self._weights)


def pretrained_names() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


@functools.cache
def _load_pretrained(name: str) -> Diver:
    return _read(PRETRAINED / f"{name}.safetensors")


def _read(path: Path) -> Diver:
    if not path.is_file():
        raise DiverFileError(f"{path}: no such diver file; the pretrained divers are {', '.join(pretrained_names())}")
    try:
        with safe_open(path, framework="numpy") as file:
            description = (file.metadata() or {}).get("l2dive")
            if description is None:
                raise DiverFileError(f"{path}: a safetensors file, but not a diver file")
            return _from_parts(path, json.loads(description), {name: file.get_tensor(name) for name in file.keys()})  # noqa: SIM118
    except OSError as error:
        raise DiverFileError(f"{path}: cannot be read ({error})") from None
    except (SafetensorError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise DiverFileError(f"{path}: not a diver file, or a damaged one ({error})") from None


def _from_parts(path: Path, description: dict[str, Any], weights: dict[str, Array]) -> Diver:
    version = description.pop("format_version")
    if version > FORMAT_VERSION:
        raise DiverFileError(f"{path}: format version {version} comes from a newer L2Dive; upgrade to use it")
    if description.pop("checksum") != _checksum(weights):
        raise ValueError("the weights do not match their checksum")
    architecture = Architecture(**description.pop("architecture"))
    settings, control = DiveSettings(**description.pop("settings")), DiveSettings(**description.pop("control"))
    variable_names, row_names = feature_names()
    unknown = [
        *sorted(set(architecture.variable_features) - set(variable_names)),
        *sorted(set(architecture.row_features) - set(row_names)),
        *sorted({architecture.kind} - {"paper", "residual"}),
        *sorted({settings.rule, control.rule} - set(RULES)),  # A dotted name here would let a file import code.
    ]
    if unknown:
        raise DiverFileError(f"{path}: needs '{unknown[0]}', which this release lacks; it may come from a newer L2Dive")
    diver = Diver(architecture, weights, settings, control, Schedule(**description.pop("schedule")), description)
    logits = diver._network.logits(smallest_graph())
    if not 1 <= architecture.bits <= _MAX_BITS or logits.shape != (1, architecture.bits + 1):
        raise ValueError("the weights do not fit the architecture")
    if not np.isfinite(logits).all():
        raise ValueError("the weights are not finite")
    return diver


def _checksum(weights: Mapping[str, Array]) -> str:
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(name.encode() + weights[name].tobytes())
    return digest.hexdigest()
