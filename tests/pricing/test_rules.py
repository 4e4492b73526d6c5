import pytest

import lrframe
from helpers import frames_case


def test_the_three_kinds_of_prices_for_a_block_unit():
    """Hua and Baldick 2017, example 1."""
    units = {
        "name": ["a", "b"],
        "p_min": [10, 50],
        "p_max": 50,
        "linear_cost": [50, 10],
        "startup_cost": 100,
    }
    result = lrframe.solve(frames_case(units, [35]))
    for kind, price, uplift, make_whole in (
        ("convex_hull", 12, 1430, 1430),
        ("lp", 12, 1430, 1430),
        ("marginal", 50, 2000, 100),
    ):
        pricing = result.pricing(kind)
        assert pricing.kind == pricing.prices.attrs["kind"] == kind
        found = (
            pricing.prices["energy"].item(),
            pricing.totals["total_uplift"],
            pricing.totals["make_whole"],
        )
        assert found == pytest.approx((price, uplift, make_whole))


def test_unconverged_prices_are_not_called_convex_hull_prices():
    result = lrframe.solve(
        "kazarlis10", master="subgradient", masters={"subgradient": {"iterations": 3}}
    )
    assert result.pricing().kind == "unconverged"
    assert "convex" not in repr(result) + result.plot("prices").get_title("left").lower()
    with pytest.raises(lrframe.InputError, match="not convex-hull prices"):
        result.pricing("convex_hull")
