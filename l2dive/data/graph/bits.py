"""Integers as bits (paper, appendix B.2).

A value is coded by its offset from an anchor beside the root LP value. The offsets 0, 1, -1, 2, -2, ... get the
codes 0, 1, 2, 3, 4, ..., so bit 0 always says "above the anchor", and a binary variable is its own bit 0.
The last bit is the overflow bit.
"""

import numpy as np
from numpy.typing import NDArray

from l2dive.scip.lp import INTEGRALITY_TOLERANCE, Floats


def anchors(x: Floats, lower: Floats, upper: Floats) -> Floats:
    anchor: Floats = np.maximum(np.minimum(np.floor(x + INTEGRALITY_TOLERANCE), upper - 1), lower)
    return anchor


def code_of(offset: Floats) -> Floats:
    return np.where(offset > 0, 2 * offset - 1, -2 * offset)


def offset_of(code: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.where(code % 2 == 1, (code + 1) // 2, -(code // 2))


def used_bits(anchor: Floats, lower: Floats, upper: Floats, bits: int) -> NDArray[np.bool_]:
    """For each variable, the bits that some value of its domain sets. A fixed variable has none."""
    largest_code = np.maximum(code_of(lower - anchor), code_of(upper - anchor))
    return largest_code[:, None] >= 2.0 ** np.arange(bits + 1)


def encode(values: Floats, anchor: Floats, bits: int) -> NDArray[np.bool_]:
    """All codes that do not fit become the overflow bit alone."""
    code = np.minimum(code_of(values - anchor), 2**bits).astype(np.int64)
    return np.asarray(code[..., None] >> np.arange(bits + 1) & 1, dtype=bool)


def decode(pattern: NDArray[np.bool_], anchor: Floats) -> Floats:
    """NaN where the overflow bit is set."""
    code = pattern[..., :-1] @ (1 << np.arange(pattern.shape[-1] - 1))
    return np.where(pattern[..., -1], np.nan, anchor + offset_of(code))
