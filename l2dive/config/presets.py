from typing import Any

from l2dive.config.compose import compose_keys  # TRANSITION


def compose(keys: Any) -> Any:
    return compose_keys(keys)
