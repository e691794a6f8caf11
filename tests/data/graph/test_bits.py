import numpy as np
import pytest

from l2dive.data.graph.bits import anchors, decode, encode, used_bits

DOMAINS = [(0, 1), (-1, 0), (3, 4), (-7, -2), (-5, 20), (0, 1000), (0, np.inf), (-np.inf, -3), (-np.inf, np.inf)]


@pytest.mark.parametrize(("low", "high"), DOMAINS)
@pytest.mark.parametrize("bits", [1, 3, 6])
def test_round_trip(low, high, bits):
    values = np.arange(max(low, -80), min(high, 80) + 1, dtype=float)
    for x in [values[0], values[-1], *np.random.default_rng(0).uniform(values[0], values[-1], 10)]:
        lower, upper = np.full(len(values), low, float), np.full(len(values), high, float)
        anchor = anchors(np.full(len(values), x), lower, upper)
        pattern = encode(values, anchor, bits)
        fits = (values > anchor - 2 ** (bits - 1)) & (values <= anchor + 2 ** (bits - 1))
        np.testing.assert_array_equal(decode(pattern, anchor), np.where(fits, values, np.nan))
        assert not (pattern & ~used_bits(anchor, lower, upper, bits)).any()
        assert fits[np.abs(values - x) < 1].all()


def test_a_binary_is_its_own_bit_and_a_fixed_variable_has_none():
    lower, upper = np.array([0.0, 0, 0, 5]), np.array([1.0, 1, 1, 5])
    anchor = anchors(np.array([0, 0.5, 1, 5]), lower, upper)
    assert used_bits(anchor, lower, upper, 6).sum(axis=1).tolist() == [1, 1, 1, 0]
    assert encode(np.array([1.0, 0, 1, 5]), anchor, 6)[:, 0].tolist() == [True, False, True, False]
