import pytest

from l2dive.evaluation.metrics import (
    primal_dual_gap,
    primal_dual_integral,
    relative_primal_gap,
    shifted_geometric_mean,
    to_reference,
)


@pytest.mark.parametrize(
    ("objective", "reference", "sense", "gap"),
    [
        (110, 100, "minimize", 0.1),
        (90, 100, "maximize", 0.1),
        (-90, -100, "minimize", 0.1),
        (0, 0, "minimize", 0),
        (3, 0, "minimize", 1),
    ],
)
def test_relative_primal_gap(objective, reference, sense, gap):
    assert relative_primal_gap(objective, reference, sense) == pytest.approx(gap)


@pytest.mark.parametrize(
    ("primal", "dual", "gap"),
    [(10, 8, 0.2), (8, 10, 0.2), (-8, -10, 0.2), (1, -1, 1), (1, 0, 1), (0, 0, 0), (None, 1, 1)],
)
def test_primal_dual_gap(primal, dual, gap):
    assert primal_dual_gap(primal, dual) == pytest.approx(gap)


@pytest.mark.parametrize("sign", [1, -1])
def test_integrals_cover_the_first_and_the_last_step(sign):
    trace = [(1.0, None, sign * 5.0), (2.0, sign * 20.0, sign * 5.0), (4.0, sign * 10.0, sign * 8.0)]
    assert primal_dual_integral(trace, 10) == pytest.approx(2 + 2 * 0.75 + 6 * 0.2)
    assert primal_dual_integral(to_reference(trace, sign * 10), 10) == pytest.approx(2 + 2 * 0.5)
    assert primal_dual_integral([], 3) == 3


def test_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 8]) == pytest.approx(2)
