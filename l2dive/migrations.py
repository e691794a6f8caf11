"""Every stored format, and the steps that bring what an earlier release wrote up to today's version.

A step turns the plain dict of one version into that of the next. It spells out its values and reads no default from the
rest of the package, so those are free to change. To change a format, add a step here and a fixture in tests/fixtures.
"""

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from l2dive.errors import DiverFileError, L2DiveError

Stored = dict[str, Any]


@dataclass(frozen=True)
class Format:
    steps: tuple[Callable[[Stored], None], ...]
    """The first changes version 1 into version 2, in place, and so on."""
    error: type[L2DiveError] = L2DiveError
    version_key: str = "format_version"

    @property
    def version(self) -> int:
        """The one that this release writes."""
        return len(self.steps) + 1

    def migrated(self, stored: Mapping[str, Any], path: object) -> Stored:
        """A copy in today's version. Damaged content raises LookupError, TypeError or ValueError."""
        version = stored[self.version_key]
        if version > self.version:
            raise self.error(f"{path}: format version {version} comes from a newer L2Dive; upgrade to use it")
        if version < 1:
            raise ValueError(f"there is no format version {version}")
        content = copy.deepcopy(dict(stored)) if version < self.version else dict(stored)
        for step in self.steps[version - 1 :]:
            step(content)
        content[self.version_key] = self.version
        return content


def _fill(part: Stored, **values: Any) -> None:
    """Some keys came before their version's number did, so a file may have them already."""
    for key, value in values.items():
        part.setdefault(key, value)


def _adding(**parts: Stored) -> Callable[[Stored], None]:
    """A step that only adds keys to parts of a diver. `dives` stands for both `settings` and `control`."""

    def step(diver: Stored) -> None:
        for part, values in parts.items():
            for name in ("settings", "control") if part == "dives" else (part,):
                _fill(diver[name], **values)

    return step


def _diver_6_to_7(diver: Stored) -> None:
    """Every key is written, also where it is off, and there is one schedule."""
    _fill(diver, memory=None, scip_settings=None)
    for part in ("settings", "control"):
        _fill(diver[part], ask_again=0.0, costly_first=False, network_weight=1.0)
    _fill(diver["architecture"], network=None, scales_inputs=False, max_idle=None)
    diver.pop("schedule_for_dives", None)
    _replace_later_dives_by_searches(diver["schedule"])


_SEARCHES_OF_VERSION_7 = "replay greedy descend walk core dive revise cross around repair steer doubt region ruin"


def _replace_later_dives_by_searches(schedule: Stored) -> None:
    """What polished, or dived in the tree or after restarts, now gets the searches that share the time with SCIP."""
    polishes = schedule.pop("polish") > 0 and "polish" in schedule["searches"]
    dives_in_the_tree = schedule.pop("tree_frequency") > 0
    dives_after_restarts = schedule.pop("after_restart")
    del schedule["max_lp_share"]
    if not polishes:  # The name did nothing without the key.
        schedule["searches"] = [name for name in schedule["searches"] if name != "polish"]
    went_on = polishes or dives_in_the_tree or dives_after_restarts
    if went_on and schedule["searches"] and not schedule["time_share"]:
        schedule["searches"] = list(dict.fromkeys([*_SEARCHES_OF_VERSION_7.split(), *schedule["searches"]]))
        schedule["time_share"] = 0.6


_DIVER_STEPS = (
    # 2: Dives can round in batches, wait for cuts, and run beside SCIP's own.
    _adding(dives={"belief_sweeps": 6, "batch_above": 1.0}, schedule={"cut_rounds": 0, "replace_scip_divers": True}),
    # 3: Hubs can go first, and polishing can follow the dives.
    _adding(dives={"hubs_first": False}, schedule={"polish": 0}),
    # 4: A diver can have a memory, and searches that share the time with SCIP.
    _adding(schedule={"searches": ["dive", "polish"], "time_share": 0.0, "use_network": True, "use_memory": True}),
    # 5: A diver can have learned settings, and a network of the user's own.
    _adding(architecture={"network": None}),
    # 6: There are dives for big-M models, and networks with scaled inputs.
    _adding(dives={"doubtful_first": False, "lookahead": False, "finish": False}),
    _diver_6_to_7,
)
DIVER = Format(_DIVER_STEPS, DiverFileError)

# Networks of diver versions 4 to 6 could read these from the memory. They now get 0, as they did in training for a
# model without a past, and the memory steers the searches beside them.
RETIRED_FEATURES = (
    "past_known",
    "past_nearest_1",
    "past_nearest_2",
    "past_nearest_3",
    "past_mean_of_5",
    "past_weighted_mean",
    "past_mean",
    "past_log_odds",
    "past_local_mean",
    "past_trend",
    "past_offset",
    "past_outside_bounds",
    "cost_departure",
    "lower_departure",
    "upper_departure",
    "side_departure",
    "nearest_local_distance",
    "is_before_lp",
)


def _checkpoint_1_to_2(checkpoint: Stored) -> None:
    """A network can have scaled inputs."""
    _fill(checkpoint["hyper_parameters"]["architecture"], scales_inputs=False)


def _checkpoint_2_to_3(checkpoint: Stored) -> None:
    """The optimiser, the scheduler and the loss are named by their classes, and the module knows its rule."""
    old = checkpoint["hyper_parameters"]
    _fill(old, weight_decay=0.0, lr_schedule="constant")
    _fill(old["architecture"], scales_inputs=False, max_idle=None)
    is_linear = old["lr_schedule"] == "linear"
    checkpoint["hyper_parameters"] = {
        "architecture": old["architecture"],
        "rule": None,
        "optimizer": {"_target_": "torch.optim.adamw.AdamW", "lr": old["lr"], "weight_decay": old["weight_decay"]},
        "scheduler": {"_target_": "l2dive.learning.schedule.LinearSchedule"} if is_linear else None,
        "loss": {"_target_": "l2dive.learning.loss.VariationalLoss", "temperature": old["temperature"]},
    }


CHECKPOINT = Format((_checkpoint_1_to_2, _checkpoint_2_to_3), version_key="l2dive_format_version")


def _settings_1_to_2(settings: Stored) -> None:
    """Solves are compared by their work. The times of earlier ones stand in for it, and meet only each other."""
    for outcome in (outcome for race in settings["races"] for outcome in race["outcomes"]):
        times = outcome["statistics"]["work"] = outcome["statistics"].pop("seconds")
        root = times.pop("until the first bound", times.get("presolving", 0.0) + times.get("first LP", 0.0))
        outcome.update(work=outcome["seconds"], root_work=root, is_timed=True, integral=0.0)


SETTINGS = Format((_settings_1_to_2,))
"""A history's races."""
HISTORY = Format(())
"""Its other files."""
