"""Hydra composes conf/, for the command line and for the Python calls alike. Errors take one line and name the key."""

import contextlib
import difflib
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf, flag_override
from omegaconf.errors import OmegaConfBaseException
from pydantic import ValidationError

from l2dive.config.commands import check_needs, refuse_idle_keys
from l2dive.config.schema import Config
from l2dive.errors import ConfigError

CONF = Path(__file__).parent.parent / "conf"
GROUPS = ("problem", "model", "trainer", "callbacks", "harness", "logger", "parallel", "experiment")
_UNION_MEMBER = re.compile(r"bool|int|float|str|(list|literal)\[.*")


def load_config(command: str, /, **keys: Any) -> Config:
    """A group takes a name, or a dict of keys that may hold the name: `model={"name": "paper", "lr": 0.01}`."""
    return checked(compose_keys(keys), command)


def load_job_config(command: str, keys: Mapping[str, Any]) -> Config:
    """The same, but it refuses the keys that have no effect on this job."""
    config = load_config(command, **keys)
    refuse_idle_keys([config], command, _dotted_keys(keys))
    return config


def compose_keys(keys: Mapping[str, Any]) -> DictConfig:
    values = dict(keys)
    choices = []
    for group in GROUPS:
        given = values.pop(group, {})
        if not isinstance(given, str | Mapping):
            raise ConfigError(f"{group}: a name or a dict is expected (given {given!r})")
        inner = {"name": given} if isinstance(given, str) else dict(given)
        if "name" in inner and not inner.get("generator"):
            choices.append(f"{group}={inner.pop('name')}")
        if inner:
            values[group] = inner
    try:
        composed = _compose(choices)
        with flag_override(composed, ["struct", "allow_objects"], [False, True]):
            for key, value in values.items():
                OmegaConf.update(composed, key, _as_written(value), merge=True)
    except (HydraException, OmegaConfBaseException) as error:
        raise ConfigError(in_one_line(error)) from None
    return composed


def checked(composed: DictConfig, command: str) -> Config:
    keys = [str(key) for key in composed if key != "hydra"]
    plain = OmegaConf.to_container(OmegaConf.masked_copy(composed, keys), resolve=True, throw_on_missing=True)
    with naming_the_key():
        config = Config.model_validate(plain)
    check_needs(config, command)
    return config


@contextlib.contextmanager
def naming_the_key(*group: str) -> Iterator[None]:
    """Turns pydantic's list of errors into one about a key of this group."""
    try:
        yield
    except ValidationError as errors:
        error = max(errors.errors(), key=lambda entry: len(entry["loc"]))
        parts = [part for part in error["loc"] if isinstance(part, str) and not _UNION_MEMBER.fullmatch(part)]
        key = ".".join([*group, *parts])
        if isinstance(cause := error.get("ctx", {}).get("error"), ConfigError):
            raise cause from None
        if error["type"] == "extra_forbidden":
            raise ConfigError(_no_such_key(key)) from None
        if error["type"] == "missing":
            raise ConfigError(f"{key}: needs a value") from None
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
        raise ConfigError(f"{key}: {message} (given {error['input']!r})") from None


def in_one_line(error: Exception) -> str:
    """Hydra's or OmegaConf's message."""
    text = str(error)
    if unknown := re.match(r"Could not override '(.+?)'", text):
        return _no_such_key(unknown[1].lstrip("+"))
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"{group}: '{name}' is not one of {', '.join(error.options)}"
    if isinstance(error, OverrideParseException):
        return f"{error.override}: key=value is expected; quote a value with special characters"
    if ambiguous := re.match(r"Ambiguous value for argument '(.+)'", text):
        return f"{ambiguous[1]}: several values make a sweep, which needs -m"
    return " ".join(line.strip() for line in text.strip().splitlines()[:2])


def offer_own_rule(dotted_name: str) -> None:
    """Makes the user's class a choice of the group `rule`."""
    ConfigStore.instance().store(dotted_name + ".yaml", {"_target_": dotted_name}, group="rule")


def all_keys() -> list[str]:
    """Those of the default config, down to the keys of its groups."""
    keys = Config.model_validate(OmegaConf.to_container(_compose([]), resolve=True)).all_keys
    return [*keys, *(f"{key}.{inner}" for key, value in keys.items() if isinstance(value, dict) for inner in value)]


def _no_such_key(key: str) -> str:
    close = difflib.get_close_matches(key, [*all_keys(), "experiment", "lr_grid"], n=1, cutoff=0.7)
    if close == [key]:
        return f"{key}: no such key; it belongs to another choice of its group"
    return f"{key}: no such key" + (f"; did you mean {close[0]}?" if close else "")


def _compose(overrides: list[str]) -> DictConfig:
    """The caller may be a Hydra app itself, which gets its own Hydra back."""
    callers = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            return hydra.compose("config", overrides)
    finally:
        GlobalHydra.instance().hydra = callers


def _as_written(value: Any) -> Any:
    """OmegaConf would take `${` in a path for an interpolation."""
    if isinstance(value, Mapping):
        return {key: _as_written(inner) for key, inner in value.items()}
    return value.replace("${", r"\${") if isinstance(value, str) else value


def _dotted_keys(keys: Mapping[str, Any]) -> Iterator[str]:
    for key, value in keys.items():
        if isinstance(value, Mapping):
            yield from (key if inner == "name" else f"{key}.{inner}" for inner in value if value[inner] is not None)
        elif value is not None:
            yield key
