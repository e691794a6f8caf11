"""Hydra's `instantiate`, with errors that name the key."""

import inspect
from collections.abc import Mapping
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from l2dive.errors import ConfigError, L2DiveError
from l2dive.own_code import resolve


def build(key: str, node: Mapping[str, Any], **arguments: Any) -> Any:
    """The object that `node` names, which is the config's `key`."""
    try:
        return instantiate(_imported(key, node), _convert_="all", _partial_=True)(**arguments)
    except L2DiveError:
        raise
    except Exception as error:  # Each constructor has errors of its own.
        cause = error.__cause__ if isinstance(error, InstantiationException) else error
        raise ConfigError(f"{key}: {' '.join(str(cause or error).split())}") from error


def build_later(key: str, node: Mapping[str, Any]) -> Any:
    """A `functools.partial`, for an optimiser or a scheduler."""
    return instantiate(_imported(key, node), _convert_="all", _partial_=True)


def taken_by(key: str, node: Mapping[str, Any], **offered: Any) -> dict[str, Any]:
    """Those of the `offered` arguments that the node's class has a parameter for, and that the node leaves open."""
    parameters = inspect.signature(resolve(node["_target_"], f"{key}._target_")).parameters
    return {name: value for name, value in offered.items() if name in parameters and name not in node}


def _imported(key: str, node: Mapping[str, Any]) -> dict[str, Any]:
    """`resolve` also looks in the current folder."""
    return {**node, "_target_": resolve(node["_target_"], f"{key}._target_")}
