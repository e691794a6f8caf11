"""The one rule by which a challenger beats a champion: paired differences, against their standard error."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Evidence(NamedTuple):
    """What is known of the mean of challenger minus champion, where lower is better."""

    mean: float
    error: float

    @classmethod
    def of(cls, differences: Iterable[float], noise: float | None = None) -> "Evidence":
        """`noise` is the standard deviation of one difference. Without it, the differences must tell it themselves."""
        values = np.array([value for value in differences if not math.isnan(value)])
        if not len(values):
            return cls(0.0, math.inf)
        if noise is None:
            noise = float(values.std(ddof=1)) if len(values) > 1 else math.inf
        return cls(float(values.mean()), noise / math.sqrt(len(values)))

    def given(self, prior: "Evidence") -> "Evidence":
        """The posterior of a normal prior: the means are weighted by their precisions."""
        own, theirs = self.error**-2, prior.error**-2
        return Evidence((own * self.mean + theirs * prior.mean) / (own + theirs), (own + theirs) ** -0.5)

    def wins(self, standard_errors: float) -> bool:
        return self.mean < -standard_errors * self.error if standard_errors else self.mean < 0
