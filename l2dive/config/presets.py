"""The files of conf/, put together without Hydra. A test holds the result equal to Hydra's."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from l2dive.config.recommended import unset_groups
from l2dive.errors import ConfigError

CONF = Path(__file__).parent.parent / "conf"
GROUPS = ("problem", "model", "harness", "logger", "parallel", "experiment")


def compose(overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A group takes a name, or a dict of keys that may hold the name: `model={"name": "paper", "lr": 0.01}`."""
    overrides = dict(overrides)
    config = yaml.safe_load((CONF / "config.yaml").read_text())
    defaults = [entry for entry in config.pop("defaults") if isinstance(entry, dict)]
    choices = {group: name for entry in defaults for group, name in entry.items()}
    config |= unset_groups()
    del config["hydra"]
    keys = {group: _keys_of(group, overrides.pop(group, {})) for group in GROUPS}
    named = {group: keys[group].pop("name") for group in GROUPS if "name" in keys[group]}
    choices |= _chosen_by(_path("experiment", (choices | named)["experiment"])) | named
    for group in GROUPS:
        if group == "problem" and "generator" in keys[group]:
            config["problem"]["name"] = choices[group]
        else:
            content = _load(_path(group, choices[group]))
            config = _merged(config, content if group == "experiment" else {group: content})
    if (preset := CONF / "preset" / f"{choices['experiment']}_{choices['problem']}.yaml").exists():
        config = _merged(config, _load(preset))
    return _merged(config, overrides | {group: given for group, given in keys.items() if given})


def over_shipped_implications(given: Any) -> Any:
    """`model.implied` holds what the files of conf/model/ say of their kinds, whichever file is chosen."""
    shipped: dict[str, Any] = {}
    for path in (CONF / "model").glob("*.yaml"):
        shipped |= yaml.safe_load(path.read_text()).get("implied", {})
    return _merged(shipped, given) if isinstance(given, Mapping) else given


def _keys_of(group: str, given: Any) -> dict[str, Any]:
    if not isinstance(given, str | Mapping):
        raise ConfigError(f"{group}: a name or a dict is expected (given {given!r})")
    return {"name": given} if isinstance(given, str) else dict(given)


def _path(group: str, name: str) -> Path:
    options = {path.stem: path for path in sorted((CONF / group).glob("*.yaml"))}
    if name not in options:
        raise ConfigError(f"{group}: '{name}' is not one of {', '.join(options)}")
    return options[name]


def _load(path: Path) -> dict[str, Any]:
    """Laid over the files of its group that its `defaults` name."""
    content, base = yaml.safe_load(path.read_text()), dict[str, Any]()
    for entry in content.pop("defaults", []):
        if isinstance(entry, str) and entry != "_self_":
            base = _merged(base, _load(path.with_stem(entry)))
    return _merged(base, content)


def _chosen_by(experiment: Path) -> dict[str, str]:
    """The entries `override /GROUP: NAME` of its `defaults`."""
    entries = [entry for entry in yaml.safe_load(experiment.read_text()).get("defaults", []) if isinstance(entry, dict)]
    return {group.removeprefix("override /"): name for entry in entries for group, name in entry.items()}


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_nested else value
    return merged
