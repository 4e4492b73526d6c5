import numpy as np
import pytest

from lrframe.model import Curve, Polynomial, Tree, Unit
from lrframe.oracle import kernel, running_cost, step_cost, with_tangents
from lrframe.oracle.fleet import build_fleet

CURVE = Curve(((0, 50), (40, 450), (100, 1650)))
UNITS = (
    Unit("curve", 100, 0, CURVE, ((0, 10), (2, 30), (5, 90))),
    Unit("square", 100, 20, Polynomial(7, 3, 0.5)),
)
FLEET = build_fleet(UNITS, Tree.chain([1]), 1.0)


@kernel
def costs(fleet, u, power, hours_off):
    start = step_cost(fleet.steps, fleet.units[u].startup_steps, hours_off)
    return running_cost(fleet.pieces, fleet.curve[u, 0], power), start


@pytest.mark.parametrize(
    ("unit", "power", "hours", "expected"),
    [
        (0, 0, 1.9, (50, 10)),
        (0, 40, 2 - 1e-12, (450, 30)),
        (0, 70, 99, (1050, 90)),
        (1, 20, 1, (267, 0)),
    ],
)
def test_a_kernel_finds_the_piece_and_the_step(unit, power, hours, expected):
    assert costs(FLEET, unit, float(power), float(hours)) == pytest.approx(expected)


def test_tangents_lie_below_the_cost_by_no_more_than_asked():
    outputs, flat = np.linspace(20, 100, 321), with_tangents(FLEET, 1e-3)
    below = np.array([costs(FLEET, 1, x, 1.0)[0] - costs(flat, 1, x, 1.0)[0] for x in outputs])
    assert below.min() > -1e-9
    assert 0.5e-3 < below.max() / (7 + 300 + 5000) <= 1e-3
