"""The keys that each command needs, and those that it reads. A key without an effect is refused."""

from collections.abc import Iterable, Iterator, Sequence

from l2dive.config.schema import SCHEDULERS, Config
from l2dive.diving.settings import settings_read_by
from l2dive.errors import ConfigError

# These say where a job runs and on which instances, so that one set of overrides serves a whole study.
_SHARED = ["experiment", "preset", "problem", "seed", "data_dir", "limits", "logger", "parallel", "hydra"]
_LABELS = ["collect", "labels.solutions", "memory.max_instances", "memory.max_mb", "time_limit"]
_DIVING = ["imports", "rule", "dives", "max_depth", "dive", "schedule", "replace_scip_divers", "scip_settings"]
_LEARNING = ["labels", "data", "model", "lr_grid", "trainer", "callbacks", "training_seed", "resume", "init_from"]
_CHOOSING = ["selection", "memory", "calibration", "harness.time_limit", "gap_limit"]
_TUNING = ["tune", "harness.time_limit", "harness.measure", "calibration.time_limit", "time_limit", "gap_limit"]
_READS = {
    "generate": [],
    "collect": _LABELS,
    "train": [*_LABELS, *_LEARNING, *_CHOOSING, *_DIVING],
    "evaluate": [*_LABELS, *_DIVING, "diver", "harness", "gap_limit", "workers"],
    "tune": [*_TUNING, *_DIVING, "diver"],
    "solve": [
        *_DIVING,
        "diver",
        "history",
        "instance",
        "solution",
        "scip_params",
        "time_limit",
        "gap_limit",
        "workers",
    ],
    "summary": ["history", "compare", "scip_params", "time_limit", "gap_limit"],
}
_NO_DIVER = "diver: name a diver file or a pretrained diver, as in diver=diver.safetensors"


def check_needs(config: Config, command: str) -> None:
    problem = config.problem
    if command == "solve":
        if config.instance is None:
            raise ConfigError("instance: name the file to solve, as in instance=model.lp")
        if config.diver is None and config.history is None:
            raise ConfigError(f"{_NO_DIVER}, or a folder of past solves, as in history=my_history")
    elif command == "summary":
        if config.history is None:
            raise ConfigError("history: name the folder of past solves, as in history=my_history")
    elif config.history is not None:
        raise ConfigError(
            f"history: is for `l2dive solve`; to {command} on one, give problem=files problem.path=FOLDER"
        )
    elif problem.name == "files" and problem.path is None:
        raise ConfigError("problem.path: problem=files needs a folder, as in problem.path=my_instances")
    elif problem.name != "files" and problem.path is not None:
        raise ConfigError(f"problem.path: is for problem=files, but the problem is {problem.name}")
    if problem.valid_share + problem.test_share > 1:
        raise ConfigError("problem.valid_share and problem.test_share: add up to more than 1")
    uses_diver = command == "evaluate" or (command == "tune" and config.tune.target != "scip")
    if uses_diver and config.diver is None and problem.name == "files":
        raise ConfigError(_NO_DIVER)
    if command == "tune":
        candidates = len(config.tune.candidates) if config.tune.target == "diver" else 1
        if config.tune.budget < config.tune.instances * candidates:
            raise ConfigError("tune.budget: must be at least tune.instances times the number of tune.candidates")
    if command == "train":
        if config.rule_to_train == "unguided":
            raise ConfigError("rule: must be a rule that uses the network")
        if config.trainer.get("max_epochs") == 0 and not config.init_from:
            raise ConfigError("trainer.max_epochs: must be at least 1, or -1 for no limit")
        if config.resume and config.init_from:
            raise ConfigError("init_from: starts a new training, and resume goes on with an old one; give one of them")


def refuse_idle_keys(configs: Sequence[Config], command: str, given: Iterable[str]) -> None:
    """`configs` are the jobs of a sweep, or the one job. A key that the user has `given` must act on some of them."""
    for key in given:
        causes = [_why_idle(key, config, command) for config in configs]
        if all(causes):
            raise ConfigError(f"{key}: has no effect {causes[0]}; leave it out")


def _why_idle(key: str, config: Config, command: str) -> str | None:
    is_choice_of_harness = key == "harness" and command == "tune"
    if not _is_among(key, [*_SHARED, *_READS[command]]) and not is_choice_of_harness:
        return f"on `{command}`"
    return next((cause for keys, cause in _idle_keys(config, command) if _is_among(key, keys)), None)


def _idle_keys(config: Config, command: str) -> Iterator[tuple[list[str], str]]:
    """Those that the command reads, but not beside the other keys of this config."""
    problem = config.problem
    model = config.model
    if problem.path:
        yield ["problem.size", "problem.params", "problem.mix", "problem.generator"], "on a folder"
    else:
        yield ["problem.valid_share", "problem.test_share"], "on generated instances"
    if problem.generator:
        yield ["problem.size", "problem.mix"], "on your own generator"
    elif str(problem.target).startswith("l2dive."):
        yield ["problem.name"], "without problem.generator (problem=NAME chooses a problem)"
    if problem.name == "several":
        yield ["problem.params"], "on several problems"
    else:
        yield ["problem.names"], "without problem=several"
    if config.labels.solutions != "pool":
        yield ["labels.temperature"], f"under labels.solutions={config.labels.solutions}, where all costs are equal"
    if model.network_kind == "own":
        yield ["model.width", "model.rounds", "model.kind"], "on your own network"
    if config.init_from:
        inputs = ["beliefs", "scale_inputs", "max_idle", "extra_variable_features", "extra_row_features"]
        shape = ["width", "rounds", "bits", *inputs]
        yield [f"model.{key}" for key in shape], "beside init_from, whose network keeps its shape"
    if model.scheduler not in SCHEDULERS.values():
        yield ["model.lr_schedule"], "beside your own model.scheduler"
    if model.optimizer.get("lr") != model.lr or (model.scheduler or {}).get("max_lr", model.lr) != model.lr:
        yield ["model.lr", "lr_grid"], "beside model.optimizer.lr or model.scheduler.max_lr, unless that is ${model.lr}"
    if model.optimizer.get("weight_decay") != model.weight_decay:
        yield ["model.weight_decay"], "beside another model.optimizer.weight_decay"
    if config.rule not in ("auto", model.rule):
        yield ["model.rule"], "beside rule"
    if config.labels.solutions != "optima":
        yield ["collect.max_optima"], "without labels.solutions=optima"
    if not config.selection.instances:
        yield ["selection.max_dives"], "under selection.instances=0"
    if command == "train" and not config.calibration.instances:
        yield ["calibration.time_limit"], "under calibration.instances=0"
    if config.selection.monitor_every and not config.callbacks.get("dive_gap"):
        yield ["selection.monitor_every", "selection.monitor_instances"], "without callbacks.dive_gap"
    if (config.callbacks.get("early_stopping") or {}).get("patience", 0) is None:
        yield ["callbacks.early_stopping"], "without model.patience"
    if not config.callbacks.get("early_stopping"):
        yield ["model.patience"], "without callbacks.early_stopping"
    rule = config.rule_to_train if command == "train" else config.rule
    has_other_rules = config.harness.extra or "descend" in (config.schedule["searches"] or ())
    if rule != "auto" and not has_other_rules:
        yield [f"dive.{name}" for name in config.dive.keys() - settings_read_by(rule)], f"under rule={rule}"
    if command == "evaluate" and config.harness.name == "dive":
        yield ["harness.arms", "harness.tuned", "harness.measure", "gap_limit", "workers"], "under harness=dive"
    if command == "evaluate" and config.harness.name == "solve":
        yield ["harness.baselines", "harness.extra"], "under harness=solve"
    if command == "summary" and not config.compare:
        yield ["time_limit", "gap_limit"], "without compare"
    if command == "tune" and config.tune.target == "scip":
        yield [*_DIVING, "diver"], "under tune.target=scip"
    if command == "tune" and config.tune.target != "diver":
        yield ["tune.candidates"], f"under tune.target={config.tune.target}"


def _is_among(key: str, keys: Iterable[str]) -> bool:
    return any(key == other or key.startswith(f"{other}.") for other in keys)
