"""A trained diver, and its file. docs/formats.md describes the format."""

import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from l2dive import migrations
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.at_incumbent import reads_incumbent
from l2dive.data.graph.bipartite import INCUMBENT_FEATURES, FeatureTable, Graph, feature_names, smallest_graph
from l2dive.data.graph.core import core_of
from l2dive.data.graph.own_features import is_own
from l2dive.diving.inference import Array, Network
from l2dive.diving.own_network import OwnNetwork
from l2dive.diving.prediction import Prediction, Predictor
from l2dive.diving.rule import find_rule
from l2dive.diving.settings import ALL_SEARCHES, RULES, SEARCHES, DiveSettings, Schedule
from l2dive.errors import ConfigError, DiverFileError
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.plan import LearnedSettings
from l2dive.io.storage import write_atomically
from l2dive.own_code import imported_class, module_of, resolve

PRETRAINED = Path(__file__).parent.parent / "pretrained"

# These keep a file from elsewhere from filling the memory. Trained divers lie far below each.
_MAX_FILE_MB = 1000
_MAX_DESCRIPTION_MB = 16  # Parsed JSON can take twenty times its size.
_MAX_LAYER = 8192  # A prediction holds this many numbers for each variable and row.
_MAX_SEARCHES = 100
_MAX_BITS = 12  # A prediction holds 2 ** bits numbers for each general integer.

_SIGNS_OF_DAMAGE = (SafetensorError, AttributeError, LookupError, OverflowError, RecursionError, TypeError, ValueError)

_MEMORY_PREFIX = "memory."
_ON_THE_ESTIMATE = ("descend", "walk", "core")


@dataclass(frozen=True, eq=False, repr=False)
class Diver:
    """A trained model with its recommended settings. Get one from `Diver.load`, and use it for many models."""

    architecture: Architecture
    weights: Mapping[str, Array]
    settings: DiveSettings = field(default_factory=DiveSettings)
    control: DiveSettings = field(default_factory=lambda: DiveSettings(rule="unguided"))
    schedule: Schedule = field(default_factory=Schedule)
    record: Mapping[str, Any] = field(default_factory=dict)
    memory: Memory | None = None
    learned: LearnedSettings | None = None

    @staticmethod
    def load(diver: "str | os.PathLike[str] | Diver") -> "Diver":
        """Loads a pretrained diver by name, a diver file, or the one in a training run's folder."""
        if isinstance(diver, Diver):
            return diver
        if isinstance(diver, str) and diver in pretrained_names():
            return _load_pretrained(diver)
        path = Path(diver).expanduser()
        return _read(path / "diver.safetensors" if path.is_dir() else path)

    def save(self, path: "str | os.PathLike[str]") -> None:
        """Writes the diver file. An existing file is replaced only once the new one is whole."""
        arrays = self.arrays
        description = json.dumps({**self.metadata, "checksum": checksum(arrays)}, allow_nan=False)
        write_atomically(Path(path), safetensors.numpy.save(arrays, {"l2dive": description}))

    def __repr__(self) -> str:
        return f"<Diver {self.architecture.kind}, {self.settings}>"

    def __getstate__(self) -> tuple[dict[str, Any], list[str]]:
        """Another process may import those of the user's classes that this one has imported, and no others."""
        state = {key: value for key, value in vars(self).items() if not isinstance(value, OwnNetwork)}
        return state, [name for name in self.architecture.own_classes if imported_class(name)]

    def __setstate__(self, pickled: tuple[dict[str, Any], list[str]]) -> None:
        state, imported = pickled
        vars(self).update(state)
        # Now, so that no timed solve waits for torch. A fault shows again at the first use, where it can be reported.
        with contextlib.suppress(ConfigError, DiverFileError):
            for name in imported:
                resolve(name, "diver")
            self._load_own_code()

    def predict(self, graph: Graph) -> Prediction:
        core = core_of(self.architecture.own_features.added_to(graph), self.architecture.max_idle)
        return Prediction(graph, self.network.logits(core))

    @property
    def predictor(self) -> Predictor:
        self._load_own_code()
        return Predictor(
            network=self.predict if self.weights else None,
            memory=self.memory,
            scales_inputs=self.architecture.scales_inputs,
            network_reads_incumbent=reads_incumbent(self.architecture),
        )

    def overridden(self, settings: Mapping[str, Any], schedule: Mapping[str, Any]) -> "Diver":
        """With a caller's keys of `DiveSettings` and of `Schedule` in place of its own. None and `auto` set nothing."""
        given = {key: value for key, value in settings.items() if value is not None}
        if given.get("rule") == "auto":
            del given["rule"]
        self._refuse_imports(given.get("rule"), schedule.get("searches"))
        control = self.control
        if control.finish:  # Any other control takes its depth from `settings`.
            control = control.updated(max_depth=given.get("max_depth"))
        return self._with_same_network(
            settings=self.settings.updated(**given),
            control=control,
            schedule=self._schedule_for(given).updated(**schedule),
        )

    def _schedule_for(self, given: Mapping[str, Any]) -> Schedule:
        """Whoever says how to dive gets that dive, also if the calibration chose no dives, or none with the network."""
        schedule = self.schedule
        if given and "dive" not in schedule.searches:
            schedule = schedule.updated(searches=(*schedule.searches, "dive"))
        if "rule" in given and find_rule(given["rule"]).needs_prediction and self.weights:
            schedule = schedule.updated(use_network=True)
        return schedule

    @property
    def promising_searches(self) -> tuple[str, ...]:
        """Where the LP says so little that dives are finished by force, its estimate only holds up the other searches.

        Those that use it stay if such dives can fail, as any solution is then welcome.
        """
        left_out = _ON_THE_ESTIMATE if self.settings.finish and not self.schedule.after_cuts else ()
        return tuple(name for name in ALL_SEARCHES if name not in left_out)

    def without_scip_settings(self) -> "Diver":
        """It still knows how long the family's solves take."""
        learned = self.learned and replace(self.learned, plan=replace(self.learned.plan, changes=()))
        return self._with_same_network(learned=learned)

    def unaware_of(self, content_hash: str) -> "Diver":
        """Without that instance's own solution, which would make any comparison on it a sham."""
        memory = self.memory and self.memory.without(content_hash)
        return self if memory is self.memory else self._with_same_network(memory=memory)

    def _with_same_network(self, **changes: Any) -> "Diver":
        changed = replace(self, **changes)
        if "network" in vars(self):
            vars(changed)["network"] = self.network
        return changed

    @property
    def arrays(self) -> dict[str, Any]:
        remembered = self.memory.to_arrays() if self.memory else {}
        return {**self.weights, **{_MEMORY_PREFIX + name: array for name, array in remembered.items()}}

    @functools.cached_property
    def network(self) -> Network | OwnNetwork:
        return (OwnNetwork if self.architecture.network else Network)(self.architecture, self.weights)

    def _load_own_code(self) -> None:
        for name in self.architecture.own_classes:
            _require_imported(name, f"imports=[{module_of(name)}] to a command")
        self.architecture.own_features.check()
        if self.architecture.network:
            _ = self.network

    @property
    def identity(self) -> str:
        return checksum(self.arrays)

    @property
    def metadata(self) -> dict[str, Any]:
        """The file's description: architecture, settings, what it was trained on, validation figures, versions."""
        memory = self.memory
        description = {
            "format_version": migrations.DIVER.version,
            "architecture": asdict(self.architecture),
            "settings": asdict(self.settings),
            "control": asdict(self.control),
            "schedule": asdict(self.schedule),
            "scip_settings": self.learned.to_json() if self.learned else None,
            "memory": {"instances": len(memory), "variables": len(memory.names)} if memory else None,
            **self.record,
        }
        return dict(json.loads(json.dumps(description)))

    def _refuse_imports(self, rule: str | None, searches: Any) -> None:
        """A file must not make us import code. The arguments are what the caller has put in place of its names."""
        stored = [("rule", self.control.rule)]
        if rule is None:
            stored.append(("rule", self.settings.rule))
        if searches is None:
            stored += [("schedule.searches", name) for name in self.schedule.searches]
        for key, name in stored:
            if module_of(name):
                _require_imported(name, f"that name as {key}")
        self._load_own_code()


def _require_imported(name: str, what_to_give: str) -> None:
    if imported_class(name) is None:
        raise DiverFileError(
            f"diver: it uses '{name}', and a diver file imports no code by itself; "
            f"give {what_to_give}, or import {module_of(name)} first, which must define that class"
        )


def checksum(arrays: Mapping[str, Any]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].tobytes())
    return digest.hexdigest()


def pretrained_names() -> list[str]:
    return sorted(path.stem for path in PRETRAINED.glob("*.safetensors"))


@functools.cache
def _load_pretrained(name: str) -> Diver:
    return _read(PRETRAINED / f"{name}.safetensors")


def _read(path: Path) -> Diver:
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
        diver = _assemble(description, arrays)
        _check_names(path, diver)
        _check_limits(path, diver)
        _check_network(diver)
    except OSError as error:
        raise DiverFileError(f"{path}: cannot be read ({error})") from None
    except _SIGNS_OF_DAMAGE as error:
        raise DiverFileError(f"{path}: not a diver file, or a damaged one ({error})") from None
    return diver


def _assemble(description: dict[str, Any], arrays: dict[str, Any]) -> Diver:
    del description["format_version"]
    if description.pop("checksum") != checksum(arrays):
        raise ValueError("its arrays do not match their checksum")
    weights = {name: array for name, array in arrays.items() if not name.startswith(_MEMORY_PREFIX)}
    remembered = {name.removeprefix(_MEMORY_PREFIX): array for name, array in arrays.items() if name not in weights}
    learned = description.pop("scip_settings")
    return Diver(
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


def _check_names(path: Path, diver: Diver) -> None:
    """Each is built in, or is the dotted name of a class of the user's."""
    architecture = diver.architecture
    of_variables, of_rows = feature_names()
    names_and_built_in = [
        (architecture.variable_features, {*of_variables, *INCUMBENT_FEATURES, *migrations.RETIRED_FEATURES}),
        (architecture.row_features, of_rows),
        ([diver.settings.rule, diver.control.rule], RULES),
        (diver.schedule.searches, SEARCHES),
    ]
    unknown = [
        name for names, built_in in names_and_built_in for name in names if not (name in built_in or is_own(name))
    ]
    if architecture.kind not in ("paper", "residual", "own"):
        unknown.append(architecture.kind)
    if unknown:
        raise DiverFileError(f"{path}: needs '{unknown[0]}', which this release lacks; it may come from a newer L2Dive")


def _check_limits(path: Path, diver: Diver) -> None:
    architecture = diver.architecture
    _require_at_most(path, len(diver.schedule.searches), _MAX_SEARCHES, "searches")
    if not (architecture.max_idle is None or (type(architecture.max_idle) is int and architecture.max_idle >= 0)):
        raise ValueError("its max_idle is no count")
    if not 1 <= architecture.bits <= _MAX_BITS:
        raise DiverFileError(f"{path}: its bits must lie from 1 to {_MAX_BITS}, and are {architecture.bits}")
    for features in (architecture.variable_features, architecture.row_features):
        if len(set(features)) < len(features):
            raise DiverFileError(f"{path}: its network reads a feature twice")
        _require_at_most(path, len(features), _MAX_LAYER, "features")
    if not architecture.network:  # What a user's class does with its weights is its own matter.
        for name, array in diver.weights.items():
            _require_at_most(path, array.ndim, 2, f"dimensions in {name}")
            _require_at_most(path, max(array.shape, default=0), _MAX_LAYER, f"inputs or outputs in {name}")


def _check_network(diver: Diver) -> None:
    """A built-in one makes a trial pass. A user's own is tried once its class is there."""
    architecture = diver.architecture
    if architecture.kind == "own" or architecture.network is not None:
        if architecture.kind != "own" or not is_own(architecture.network_name):
            raise ValueError("its network has no dotted name, or is not of the kind 'own'")
        return
    variables, rows = (
        FeatureTable(tuple(features), np.ones((len(features), 1), np.float32))
        for features in (architecture.variable_features, architecture.row_features)
    )
    logits = diver.network.logits(replace(smallest_graph(), variables=variables, rows=rows))
    if logits.shape != (1, architecture.bits + 1):
        raise ValueError("the weights do not fit the architecture")
    if not np.isfinite(logits).all():
        raise ValueError("the weights are not finite")
