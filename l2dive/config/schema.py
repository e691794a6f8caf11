"""Types and ranges of all keys. The defaults are in conf/. Nothing slow is imported, so errors come at once."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from l2dive.config.changes import CHANGES
from l2dive.config.group import Group, no_bool
from l2dive.config.presets import over_shipped_implications
from l2dive.config.recommended import Overrides, group_of, type_of
from l2dive.config.trainer_keys import check_trainer
from l2dive.diving.settings import RULES, DiveSettings, Schedule
from l2dive.errors import ConfigError
from l2dive.own_code import module_of

RULE_NAMES = ("auto", *RULES)


def _known_rule(name: str) -> str:
    if name not in RULE_NAMES and "." not in name:
        raise ValueError(f"must be one of {', '.join(RULE_NAMES)}, or the dotted name of a class")
    return name


def _uses_the_network(rule: str) -> str:
    if rule == "unguided":
        raise ValueError("must be a rule that uses the network")
    return rule


def _known_changes(candidates: list[str]) -> list[str]:
    if not candidates or not all(name in CHANGES for changes in candidates for name in changes.split("+")):
        raise ValueError(f"must list some of {', '.join(CHANGES)}, alone or joined with +")
    return list(dict.fromkeys(candidates))


def _dotted_names(names: list[str]) -> list[str]:
    if not all(map(module_of, names)):
        raise ValueError("must list the dotted names of classes, as in [my_features.Mine]")
    return list(dict.fromkeys(names))


def _storable_network(network: dict[str, Any]) -> dict[str, Any]:
    """As it will come back from a diver file."""
    target = network.get("_target_")
    if not isinstance(target, str) or not module_of(target):
        raise ConfigError(
            f"model.network._target_: must be the dotted name of a class, as in my_nets.Mine (given {target!r})"
        )
    try:
        text = json.dumps(network, allow_nan=False)
    except (TypeError, ValueError):
        raise ValueError(
            "its arguments must be finite numbers, texts, lists and dicts, for a diver file to hold them"
        ) from None
    if text.count('"_target_":') > 1:
        raise ValueError("only the network itself can have a _target_; build its parts in its constructor")
    stored: dict[str, Any] = json.loads(text)
    return stored


def _with_slashes(settings: Any) -> Any:
    """{"limits": {"gap": 1}} is SCIP's limits/gap."""
    if not isinstance(settings, dict):
        return settings
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        flat |= (
            {f"{name}/{k}": v for k, v in _with_slashes(value).items()} if isinstance(value, dict) else {name: value}
        )
    return flat


_SECONDS_FOR_A_LABEL = 20.0

Whole = Annotated[int, BeforeValidator(no_bool), Field(ge=0)]
Count = Annotated[int, BeforeValidator(no_bool), Field(ge=1)]
Positive = Annotated[float, BeforeValidator(no_bool), Field(gt=0, le=1e20)]
Share = Annotated[float, BeforeValidator(no_bool), Field(ge=0, le=1)]
Kind = Literal["paper", "residual"]
DottedNames = Annotated[list[str], AfterValidator(_dotted_names)]
RuleName = Annotated[str, AfterValidator(_known_rule)]
UserPath = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
DiverName = Annotated[str, BeforeValidator(lambda name: str(name) if isinstance(name, Path) else name)]


Baseline = Literal[
    "coefficient", "distribution", "farkas", "fractional", "linesearch", "pseudocost", "vectorlength",
    "lower", "upper", "random", "mode-only", "oracle", "control-lp",
]  # fmt: skip


ArmName = Literal[
    "default", "no-diving", "tuned", "warm-start", "aggressive", "highs", "cp-sat", "balans",
    "settings", "l2dive", "memory", "network", "control", "oracle",
]  # fmt: skip


class Problem(Group):
    name: Annotated[str, Field(pattern=r"^[\w-]+$")]
    size: Literal["tiny", "small", "medium", "large"]
    params: dict[str, Any]
    generator: str | None
    mix: Share
    path: UserPath | None
    valid_share: Share
    test_share: Share
    train: Whole | None
    valid: Whole | None
    test: Whole | None


class Implied(Group):
    """What goes with a kind of network."""

    scales_inputs: bool = True
    reads_memory: bool = True
    keeps_memory: bool = True
    trains_on_states: bool = True
    relabel_rounds: Whole = 1  # More give better labels, and each costs half a training and a solve of every instance.
    calibration_instances: Whole = 6  # More tell the candidates apart better; each costs a solve for every candidate.


class Model(Group):
    kind: Kind
    width: Annotated[Count, Field(ge=2)]
    rounds: Count | None
    bits: Annotated[Count, Field(le=12)]
    lr: Positive
    lr_schedule: Literal["constant", "linear"]
    weight_decay: Share
    rule: Annotated[RuleName, AfterValidator(_uses_the_network)]
    beliefs: bool = True
    scale_inputs: bool | None = None
    patience: Count | None = None
    network: Annotated[dict[str, Any], AfterValidator(_storable_network)] | None = None
    extra_variable_features: DottedNames = Field(default_factory=list)
    extra_row_features: DottedNames = Field(default_factory=list)
    implied: Annotated[dict[Kind, Implied], BeforeValidator(over_shipped_implications)] = Field(
        default_factory=dict, validate_default=True
    )

    @property
    def of_its_kind(self) -> Implied:
        return self.implied.get(self.kind, Implied())

    @property
    def scales_inputs(self) -> bool:
        return self.of_its_kind.scales_inputs if self.scale_inputs is None else self.scale_inputs

    @property
    def own_code(self) -> dict[str, list[str]]:
        """The dotted names of the user's classes, by key."""
        return {
            "model.network._target_": [self.network["_target_"]] if self.network else [],
            "model.extra_variable_features": self.extra_variable_features,
            "model.extra_row_features": self.extra_row_features,
        }


class Collect(Group):
    time_limit: Positive
    test_time_limit: Positive
    emphasis: Literal["default", "lean", "lean_reliable", "lean_cuts"]
    settings: Annotated[dict[str, bool | int | float | str], BeforeValidator(_with_slashes)]
    dives: Whole = 0
    polish: Whole = 0
    pool_size: Count
    max_optima: Count
    optima_time_limit: Positive
    use_sol_files: bool
    searches: bool | None = None


class Labels(Group):
    solutions: Literal["best", "pool", "optima"]
    temperature: Positive
    relabel_rounds: Whole | None = None


class Data(Group):
    batch_size: Count
    max_batch_size: Count
    memory_mb: Whole
    loader_workers: Whole
    states: Whole | None = None
    incumbents: Whole | None = None


class Memory(Group):
    keep: Literal["auto"] | bool
    max_instances: Count
    max_mb: Positive


class Calibration(Group):
    instances: Whole | None
    time_limit: Positive


class Selection(Group):
    instances: Whole
    max_dives: Count
    dive_seconds: Positive | None
    monitor_every: Whole
    monitor_instances: Count


if TYPE_CHECKING:  # A type checker cannot see fields that are made at run time.
    DiveGroup = Any
    ScheduleGroup = Any
    Dives = int | None
    Depth = int | None
    Replaces = bool | None
else:
    DiveGroup, ScheduleGroup = group_of(DiveSettings), group_of(Schedule)
    Dives, Depth = type_of(DiveSettings, "dives"), type_of(DiveSettings, "max_depth")
    Replaces = type_of(Schedule, "replace_scip_divers")


class ExtraDiver(Group):
    diver: DiverName | None = None
    rule: RuleName = "auto"


class Harness(Group):
    name: Literal["dive", "solve"]
    time_limit: Positive
    seeds: Count
    split: Literal["test", "valid"]
    baselines: bool | list[Baseline] = True
    extra: dict[str, ExtraDiver] = Field(default_factory=dict)
    arms: Annotated[list[ArmName], Field(min_length=1)] = Field(default=["default"])
    tuned: UserPath | None = None
    references: UserPath | None = None
    measure: Literal["primal_dual_integral", "seconds", "primal_integral"] = "primal_dual_integral"


class Tune(Group):
    target: Literal["scip", "diver", "calibration"] = "scip"
    candidates: Annotated[list[str], AfterValidator(_known_changes)] = Field(default=["same"])
    budget: Count
    instances: Count


class Logger(Group):
    name: Literal["wandb", "none"]
    mode: Literal["offline", "online"] = "offline"
    project: str = "l2dive"
    entity: str | None = None
    group: str | None = None


class Parallel(Group):
    name: Literal["local", "ray"]
    workers: Count | None
    address: str | None = None


class Limits(Group):
    max_bytes: Count
    max_nonzeros: Count


class Config(Group):
    seed: Annotated[Whole, Field(lt=2**30)]
    data_dir: UserPath
    problem: Problem
    model: Model
    collect: Collect
    labels: Labels
    data: Data
    trainer: dict[str, Any]
    resume: UserPath | None
    selection: Selection
    memory: Memory
    calibration: Calibration
    diver: DiverName | None
    imports: list[str] = Field(default_factory=list)
    rule: RuleName
    dives: Dives
    max_depth: Depth
    dive: DiveGroup
    schedule: ScheduleGroup
    replace_scip_divers: Replaces
    harness: Harness
    tune: Tune
    instance: UserPath | None
    solution: UserPath | None
    history: UserPath | None
    time_limit: Positive | None
    gap_limit: Share | None = None
    scip_settings: bool = True
    workers: Count = 1
    logger: Logger
    parallel: Parallel
    limits: Limits

    _check_trainer = field_validator("trainer")(check_trainer)

    @model_validator(mode="before")
    @classmethod
    def _with_limit_for_labels(cls, values: Any) -> Any:
        """A `time_limit` that is no number is refused under its own name."""
        collect, limit = values.get("collect"), values.get("time_limit")
        if not isinstance(collect, dict) or collect.get("time_limit") is not None:
            return values
        is_shorter = type(limit) in (int, float) and 0 < limit < _SECONDS_FOR_A_LABEL
        return {**values, "collect": {**collect, "time_limit": limit if is_shorter else _SECONDS_FOR_A_LABEL}}

    @property
    def harness_time_limit(self) -> float:
        return self.time_limit or self.harness.time_limit

    @property
    def memory_for_diver(self) -> Memory:
        is_left_out = self.memory.keep == "auto" and not self.model.of_its_kind.keeps_memory
        return self.memory.model_copy(update={"keep": False}) if is_left_out else self.memory

    @property
    def calibration_instances(self) -> int:
        by_default = self.model.of_its_kind.calibration_instances
        return by_default if self.calibration.instances is None else self.calibration.instances

    @property
    def states(self) -> int | None:
        """None is as many as a short training can afford."""
        is_left_out = self.data.states is None and not self.model.of_its_kind.trains_on_states
        return 0 if is_left_out else self.data.states

    @property
    def can_relabel(self) -> bool:
        """Further ranks would read the labels while they change, and a resumed run goes on with those that it had."""
        return self.resume is None and all(self.trainer.get(key, 1) == 1 for key in ("devices", "num_nodes"))

    @property
    def relabel_rounds(self) -> int:
        by_default = self.model.of_its_kind.relabel_rounds if self.can_relabel else 0
        return by_default if self.labels.relabel_rounds is None else self.labels.relabel_rounds

    @property
    def memory_for_labels(self) -> Memory | None:
        """None unless all searches help with the labels. They do for a folder, unless other help is asked for."""
        collect = self.collect
        by_default = self.problem.path is not None and not collect.dives and not collect.polish
        return self.memory if (by_default if collect.searches is None else collect.searches) else None

    @property
    def overrides(self) -> Overrides:
        settings = {"dives": self.dives, "max_depth": self.max_depth, **self.dive.model_dump()}
        schedule = {"replace_scip_divers": self.replace_scip_divers, **self.schedule.model_dump()}
        return Overrides(
            self.rule, settings, schedule, {"imports": self.imports, **self.model.own_code}, self.scip_settings
        )

    @property
    def all_keys(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @property
    def deciding_keys(self) -> dict[str, Any]:
        """Those that a job's results depend on."""
        return self.model_dump(mode="json", exclude={"logger", "parallel"})
