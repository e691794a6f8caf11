"""What W&B would refuse, found before any work and without importing it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from l2dive.errors import ConfigError

_NOT_IN_PROJECT = "/\\#?%:"
_LONGEST_PROJECT = 128


def is_wandb(logger: Mapping[str, Any]) -> bool:
    return str(logger.get("_target_")).endswith("WandbLogger")


def check_logger(logger: Mapping[str, Any]) -> None:
    if not is_wandb(logger):
        return
    project, mode = str(logger.get("project")), logger.get("mode")
    if len(project) > _LONGEST_PROJECT or set(project) & set(_NOT_IN_PROJECT):
        raise ConfigError(
            f"logger.project: W&B takes at most {_LONGEST_PROJECT} characters, "
            f"and none of {_NOT_IN_PROJECT} (given '{project}')"
        )
    if mode not in ("offline", "online"):
        raise ConfigError(f"logger.mode: must be offline or online (given {mode!r})")
    if mode == "online" and not _may_have_key():
        raise ConfigError("logger.mode: W&B has no key; run `wandb login`, set WANDB_API_KEY, or stay offline")


def _may_have_key() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    return any(os.path.exists(Path(name).expanduser()) for name in (os.environ.get("NETRC", "~/.netrc"), "~/_netrc"))
