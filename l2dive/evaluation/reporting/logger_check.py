"""What W&B would refuse, found before any work and without importing it."""

import os
from pathlib import Path

from l2dive.config.schema import Logger
from l2dive.errors import ConfigError

_NOT_IN_PROJECT = "/\\#?%:"
_LONGEST_PROJECT = 128


def check_logger(options: Logger) -> None:
    if options.name == "none":
        return
    if len(options.project) > _LONGEST_PROJECT or set(options.project) & set(_NOT_IN_PROJECT):
        raise ConfigError(
            f"logger.project: W&B takes at most {_LONGEST_PROJECT} characters, "
            f"and none of {_NOT_IN_PROJECT} (given '{options.project}')"
        )
    if options.mode == "online" and not _may_have_key():
        raise ConfigError("logger.mode: W&B has no key; run `wandb login`, set WANDB_API_KEY, or stay offline")


def _may_have_key() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    return any(os.path.exists(Path(name).expanduser()) for name in (os.environ.get("NETRC", "~/.netrc"), "~/_netrc"))
