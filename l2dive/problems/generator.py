"""What a problem class consists of."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyscipopt import Model


@dataclass(frozen=True)
class Generator:
    build: Callable[..., Model]
    """Called as `build(rng, **parameters)`; all randomness comes from `rng`."""
    sizes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    mix: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Ranges that the parameters of varied training instances are drawn from."""
    revision: int = 0
    """Raised when a correction changes instances, so that caches do not go on serving the faulty ones."""
    added: Mapping[str, Any] = field(default_factory=dict)
    """Parameters that came after the first release, with the value that gives the instances from before."""
    takes_split: bool = False
    """Whether `build` gets the split's name after `rng`, to keep the splits' source data apart."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise ValueError(message)


def order_numbers(rng: np.random.Generator, count: int | np.integer) -> list[str]:
    """Names that no other day is likely to share, so that past solutions cannot be matched by name."""
    return [str(number) for number in rng.choice(10**6, int(count), replace=False)]
