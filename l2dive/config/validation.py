"""Checking a config, with errors of one line that name the key."""

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ValidationError

from l2dive.config.schema import Config
from l2dive.errors import ConfigError

_UNION_MEMBER = re.compile(r"bool|int|float|str|list\[.*")
_NO_DIVER = "diver: name a diver file or a pretrained diver, as in diver=diver.safetensors"


def validate(values: Mapping[str, Any], command: str) -> Config:
    try:
        config = Config.model_validate(values)
    except ValidationError as error:
        raise ConfigError(_describe(max(error.errors(), key=lambda entry: len(entry["loc"])))) from None
    problem = config.problem
    if command == "solve":
        if config.instance is None:
            raise ConfigError("instance: name the file to solve, as in instance=model.lp")
        if config.diver is None and config.history is None:
            raise ConfigError(f"{_NO_DIVER}, or a folder of past solves, as in history=my_history")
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
    tunes_diver = command == "tune" and config.tune.target == "diver"
    uses_diver = command == "evaluate" or (command == "tune" and config.tune.target != "scip")
    if config.diver is None and uses_diver and problem.name == "files":
        raise ConfigError(_NO_DIVER)
    if command == "tune" and config.tune.budget < config.tune.instances:
        raise ConfigError("tune.budget: must be at least tune.instances")
    if tunes_diver and config.tune.budget < config.tune.instances * len(config.tune.candidates):
        raise ConfigError("tune.budget: must be at least tune.instances times the number of tune.candidates")
    if command == "train" and config.relabel_rounds and not config.can_relabel:
        raise ConfigError(
            "labels.relabel_rounds: needs one device and no `resume`; the cache keeps such a run's labels"
        )
    if command == "train" and config.rule != "auto":
        return validate({**values, "rule": "auto", "model": {**values["model"], "rule": config.rule}}, command)
    return config


def unknown_key(key: str, known: Iterable[str]) -> str:
    close = difflib.get_close_matches(key, list(known), n=1, cutoff=0.7)
    return f"{key}: no such key" + (f"; did you mean {close[0]}?" if close else "")


def all_keys(group: type[BaseModel] = Config, prefix: str = "") -> list[str]:
    keys = []
    for name, field in group.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            keys += all_keys(field.annotation, f"{prefix}{name}.")
    return keys


def _describe(error: Any) -> str:
    key = ".".join(part for part in error["loc"] if isinstance(part, str) and not _UNION_MEMBER.fullmatch(part))
    if isinstance(cause := error.get("ctx", {}).get("error"), ConfigError):
        return str(cause)
    if error["type"] == "extra_forbidden":
        return unknown_key(key, all_keys())
    if error["type"] == "missing":
        return f"{key}: needs a value"
    if error["type"] == "tuple_type":
        return f"{key}: must be a list, as in [a,b] (given {error['input']!r})"
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    return f"{key}: {message} (given {error['input']!r})"
