"""Types and ranges of all keys. Their defaults are in conf/. Nothing slow is imported, so errors come at once."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from l2dive.config.changes import CHANGES
from l2dive.data.options import (
    SECONDS_FOR_A_LABEL,
    Collect,
    Count,
    Group,
    Labels,
    Limits,
    Memory,
    Parallel,
    Positive,
    Seed,
    Share,
    Whole,
)
from l2dive.diving.settings import RULES, SEARCHES, DiveSettings, Schedule
from l2dive.errors import ConfigError
from l2dive.own_code import module_of

NETWORKS = {"paper": "l2dive.learning.PaperGNN", "residual": "l2dive.learning.ResidualGNN"}
SCHEDULERS = {"linear": {"_target_": "l2dive.learning.LinearSchedule"}, "constant": None}
_WANDB_LOGGER = "l2dive.learning.wandb_logger.ForgivingWandbLogger"
RULE_NAMES = ("auto", *RULES)


def _rule_name(rule: Any) -> Any:
    """A built-in rule goes by its short name, as in a diver file."""
    if isinstance(rule, Mapping) and rule.keys() == {"_target_"}:
        rule = rule["_target_"] or "auto"
    short_names = {target.replace(":", "."): name for name, target in RULES.items()}
    if not isinstance(rule, str) or (rule not in RULE_NAMES and "." not in rule):
        raise ValueError(f"must be one of {', '.join(RULE_NAMES)}, or the dotted name of a class")
    return short_names.get(rule, rule)


def _known_changes(candidates: list[str]) -> list[str]:
    if not candidates or not all(name in CHANGES for changes in candidates for name in changes.split("+")):
        raise ValueError(f"must list some of {', '.join(CHANGES)}, alone or joined with +")
    return list(dict.fromkeys(candidates))


def _dotted_names(names: list[str]) -> list[str]:
    if not all(map(module_of, names)):
        raise ValueError("must list the dotted names of classes, as in [my_features.Mine]")
    return list(dict.fromkeys(names))


def _with_target(node: dict[str, Any]) -> dict[str, Any]:
    if not module_of(str(node.get("_target_", ""))):
        raise ValueError("needs a _target_, which is the dotted name of a class")
    return node


def _logger(node: dict[str, Any]) -> dict[str, Any]:
    """The name `wandb` is enough."""
    if node.get("name") == "wandb":
        return {"_target_": _WANDB_LOGGER, "mode": "offline", "project": "l2dive", **node}
    return node if node == {"name": "none"} else _with_target(node)


def _storable(network: dict[str, Any]) -> dict[str, Any]:
    """As it will come back from a diver file."""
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


DottedNames = Annotated[list[str], AfterValidator(_dotted_names)]
RuleName = Annotated[str, BeforeValidator(_rule_name)]
UserPath = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]
DiverName = Annotated[str, BeforeValidator(lambda name: str(name) if isinstance(name, Path) else name)]
Node = Annotated[dict[str, Any], AfterValidator(_with_target)]
"""What `hydra.utils.instantiate` takes: a class under `_target_`, and its arguments."""
Baseline = Literal[
    "coefficient", "distribution", "farkas", "fractional", "linesearch", "pseudocost", "vectorlength",
    "lower", "upper", "random", "mode-only", "oracle", "control-lp",
]  # fmt: skip
ArmName = Literal[
    "default", "no-diving", "tuned", "warm-start", "aggressive", "highs", "cp-sat", "balans",
    "settings", "l2dive", "memory", "network", "control", "oracle",
]  # fmt: skip


class Problem(Group):
    target: str | None = Field(None, alias="_target_")
    name: Annotated[str, Field(pattern=r"^[\w-]+$")]
    names: list[str] | None = None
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

    @property
    def counts(self) -> dict[str, int | None]:
        return {"train": self.train, "valid": self.valid, "test": self.test}


class Model(Group):
    network: Annotated[Node, AfterValidator(_storable)]
    loss: Node
    optimizer: Node
    scheduler: Node | None
    width: Annotated[Count, Field(ge=2)]
    rounds: Count | None
    bits: Annotated[Count, Field(le=12)]
    beliefs: bool
    scale_inputs: bool | None
    max_idle: Whole | None
    extra_variable_features: DottedNames
    extra_row_features: DottedNames
    lr: Positive
    weight_decay: Share
    patience: Count | None
    rule: RuleName
    kind: Literal["paper", "residual"] | None
    lr_schedule: Literal["constant", "linear"] | None

    @model_validator(mode="before")
    @classmethod
    def _spell_out_short_names(cls, keys: Any) -> Any:
        """A class of the user's own stays."""
        keys = dict(keys)
        is_built_in = keys.get("network") in [{"_target_": target} for target in NETWORKS.values()]
        if is_built_in and keys.get("kind") in NETWORKS:
            keys["network"] = {"_target_": NETWORKS[keys["kind"]]}
        if keys.get("scheduler") in SCHEDULERS.values() and keys.get("lr_schedule") in SCHEDULERS:
            keys["scheduler"] = SCHEDULERS[keys["lr_schedule"]]
        return keys

    @property
    def network_kind(self) -> Literal["paper", "residual", "own"]:
        target = self.network["_target_"]
        return "paper" if target == NETWORKS["paper"] else "residual" if target == NETWORKS["residual"] else "own"

    @property
    def own_code(self) -> dict[str, list[str]]:
        """The dotted names of the user's classes that a diver will need, by key."""
        return {
            "model.network._target_": [self.network["_target_"]] if self.network_kind == "own" else [],
            "model.extra_variable_features": self.extra_variable_features,
            "model.extra_row_features": self.extra_row_features,
        }


class Data(Group):
    target: str = Field(alias="_target_")
    batch_size: Count
    max_batch_size: Count
    memory_mb: Whole
    loader_workers: Whole
    states: Whole | None
    incumbents: Whole | None


class Calibration(Group):
    instances: Whole
    time_limit: Positive


class Selection(Group):
    instances: Whole
    max_dives: Count
    dive_seconds: Positive | None
    monitor_every: Whole
    monitor_instances: Count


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
    target: Literal["scip", "diver", "calibration"]
    candidates: Annotated[list[str], AfterValidator(_known_changes)]
    budget: Count
    instances: Count


@dataclass(frozen=True)
class Overrides:
    """What replaces a diver's own settings. A value of None, and the rule `auto`, replace nothing."""

    rule: str
    settings: Mapping[str, Any]
    schedule: Mapping[str, Any]
    imports: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By key, the other modules and classes that the user has named."""
    scip_settings: bool = True


class Config(Group):
    seed: Seed
    training_seed: Seed
    data_dir: UserPath
    problem: Problem
    collect: Collect
    labels: Labels
    data: Data
    model: Model
    trainer: Node
    callbacks: dict[str, Node | None]
    resume: UserPath | None
    init_from: DiverName | None
    selection: Selection
    memory: Memory
    calibration: Calibration
    diver: DiverName | None
    imports: list[str]
    rule: RuleName
    dives: Count | None
    max_depth: Count | None
    replace_scip_divers: bool | None
    dive: dict[str, Any]
    schedule: dict[str, Any]
    harness: Harness
    tune: Tune
    instance: UserPath | None
    solution: UserPath | None
    scip_params: UserPath | None
    compare: Count | None
    history: UserPath | None
    time_limit: Positive | None
    gap_limit: Share | None
    scip_settings: bool
    workers: Count
    logger: Annotated[dict[str, Any], AfterValidator(_logger)]
    parallel: Parallel
    limits: Limits

    @model_validator(mode="before")
    @classmethod
    def _with_limit_for_labels(cls, keys: Any) -> Any:
        """A label gets no more time than the user's own solves. A `time_limit` that is no number is refused later."""
        collect = keys.get("collect")
        if not isinstance(collect, dict) or collect.get("time_limit") is not None:
            return keys
        limit = keys.get("time_limit")
        is_shorter = type(limit) in (int, float) and 0 < limit < SECONDS_FOR_A_LABEL
        return {**keys, "collect": {**collect, "time_limit": limit if is_shorter else SECONDS_FOR_A_LABEL}}

    @model_validator(mode="after")
    def _check_dive_and_schedule(self) -> Self:
        """`DiveSettings` and `Schedule` declare the ranges."""
        DiveSettings().updated(max_depth=self.max_depth)
        for group, declaration in (("dive", DiveSettings), ("schedule", Schedule)):
            try:
                declaration().updated(**getattr(self, group))
            except ConfigError as error:
                raise ConfigError(f"{group}.{error}") from None
        for search in self.schedule.get("searches") or ():
            if search not in SEARCHES and "." not in search:
                known = ", ".join(SEARCHES)
                raise ConfigError(f"schedule.searches: '{search}' is not one of {known}, or the dotted name of a class")
        return self

    @property
    def harness_time_limit(self) -> float:
        return self.time_limit or self.harness.time_limit

    @property
    def rule_to_train(self) -> str:
        return self.model.rule if self.rule == "auto" else self.rule

    @property
    def overrides(self) -> Overrides:
        settings = {"dives": self.dives, "max_depth": self.max_depth, **self.dive}
        schedule = {**dict.fromkeys(key.name for key in fields(Schedule)), **self.schedule}
        if self.replace_scip_divers is not None:
            schedule["replace_scip_divers"] = self.replace_scip_divers
        imports = {"imports": self.imports, **self.model.own_code}
        return Overrides(self.rule, settings, schedule, imports, self.scip_settings)

    @property
    def all_keys(self) -> dict[str, Any]:
        """As JSON. An object that a Python caller has given stands as its text."""
        keys: dict[str, Any] = json.loads(json.dumps(self.model_dump(by_alias=True), default=str))
        return keys

    @property
    def deciding_keys(self) -> dict[str, Any]:
        """Those that a job's results depend on."""
        return {key: value for key, value in self.all_keys.items() if key not in ("logger", "parallel")}
