"""All that a diver consists of. Users see it through `Diver`."""

import contextlib
import functools
import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from l2dive import migrations
from l2dive.data.graph.architecture import Architecture
from l2dive.data.graph.at_incumbent import reads_incumbent
from l2dive.data.graph.bipartite import Graph
from l2dive.diving.inference import Array, Network
from l2dive.diving.own_network import OwnNetwork
from l2dive.diving.prediction import Prediction
from l2dive.diving.predictor import Predictor
from l2dive.diving.rule import find_rule
from l2dive.diving.settings import ALL_SEARCHES, DiveSettings, Schedule
from l2dive.errors import ConfigError, DiverFileError
from l2dive.history.memory.memory import Memory
from l2dive.history.racing.plan import LearnedSettings
from l2dive.own_code import imported_class, module_of, resolve

MEMORY_PREFIX = "memory."
_ON_THE_ESTIMATE = ("descend", "walk", "core")


@dataclass(frozen=True, eq=False, repr=False)
class DiverParts:
    architecture: Architecture
    weights: Mapping[str, Array]
    settings: DiveSettings = field(default_factory=DiveSettings)
    control: DiveSettings = field(default_factory=lambda: DiveSettings(rule="unguided"))
    schedule: Schedule = field(default_factory=Schedule)
    record: Mapping[str, Any] = field(default_factory=dict)
    memory: Memory | None = None
    learned: LearnedSettings | None = None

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
        return Prediction(graph, self.network.logits(self.architecture.own_features.added_to(graph)))

    @property
    def predictor(self) -> Predictor:
        self._load_own_code()
        return Predictor(
            network=self.predict if self.weights else None,
            memory=self.memory,
            scales_inputs=self.architecture.scales_inputs,
            network_reads_incumbent=reads_incumbent(self.architecture),
        )

    def overridden(self, settings: Mapping[str, Any], schedule: Mapping[str, Any]) -> "DiverParts":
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

    def without_scip_settings(self) -> "DiverParts":
        """It still knows how long the family's solves take."""
        learned = self.learned and replace(self.learned, plan=replace(self.learned.plan, changes=()))
        return self._with_same_network(learned=learned)

    def unaware_of(self, content_hash: str) -> "DiverParts":
        """Without that instance's own solution, which would make any comparison on it a sham."""
        memory = self.memory and self.memory.without(content_hash)
        return self if memory is self.memory else self._with_same_network(memory=memory)

    def _with_same_network(self, **changes: Any) -> "DiverParts":
        changed = replace(self, **changes)
        if "network" in vars(self):
            vars(changed)["network"] = self.network
        return changed

    @property
    def arrays(self) -> dict[str, Any]:
        remembered = self.memory.to_arrays() if self.memory else {}
        return {**self.weights, **{MEMORY_PREFIX + name: array for name, array in remembered.items()}}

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
    def description(self) -> dict[str, Any]:
        """In the plain types of its file's JSON."""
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
