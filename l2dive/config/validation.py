from typing import Any

from l2dive.config.compose import checked  # TRANSITION
from l2dive.config.schema import Config


def validate(values: Any, command: str) -> Config:
    return checked(values, command)
