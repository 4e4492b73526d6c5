"""Efficiencies and standing losses by period, and a cost on the level."""

from dataclasses import replace

import numpy as np
import pytest

import lrframe
from pypsa_networks import assert_same_optimum, meshed
from random_markets import random_market
from reference_case import milp_cost

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


def with_losses(seed, **shape):
    case = random_market(seed, **shape)
    rng = np.random.default_rng(seed)

    def series(low, high):
        return tuple(rng.uniform(low, high, len(case.tree)).round(2).tolist())

    storage = (
        replace(
            store,
            charge_efficiency=series(0.6, 1),
            discharge_efficiency=series(0.6, 1),
            standing_loss=series(0, 0.05),
            level_cost=series(0, 4),
        )
        for store in case.storage
    )
    network = case.network and replace(
        case.network, links=tuple(replace(k, efficiency=series(0.5, 1)) for k in case.network.links)
    )
    return replace(case, storage=tuple(storage), network=network)


@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_is_that_of_the_milp(seed, tmp_path):
    case = with_losses(seed, branching=seed % 2 == 1, network=seed % 3 > 0)
    result = lrframe.solve(case, gap=0, out=tmp_path)
    assert lrframe.load_result(tmp_path) == result
    assert lrframe.Case.from_frames(**case.frames()) == case
    if (least := milp_cost(case)) is None:
        assert result.status == "infeasible"
        return
    noise = 1e-5 * abs(least)
    assert (result.status, result.cost) == ("optimal", pytest.approx(least, rel=1e-6))
    assert result.total_uplift == pytest.approx(result.cost - result.dual_bound, abs=noise)
    assert result.compare_pricing().totals["total_uplift"].min() >= result.total_uplift - noise
    served = case.tree.weight @ case.demand * case.period_hours
    assert result.statistics()["energy"].sum() == pytest.approx(served)


def test_windows_carry_the_level_through_each_periods_loss():
    case = lrframe.read_case("two-zones")
    store = case.storage[0]
    lossy = case.changed(store.name, standing_loss=np.linspace(0, 0.03, 24), level_cost=0.2)
    whole = lrframe.solve(lossy, gap=0.01)
    rolled = lrframe.solve(lossy, gap=0.01, window_hours=12)
    assert lrframe.verify_schedule(lossy, rolled.schedule).cost == pytest.approx(rolled.cost)
    assert whole.lower_bound <= rolled.cost


def test_pypsa_has_the_same_optimum():
    n = meshed()
    rising = np.linspace(0.6, 1, 6)
    n.links_t.efficiency["cable"] = rising
    losses = {"standing_loss": 1.05 - rising, "marginal_cost_storage": 2 * rising}
    n.add("Store", "tank", bus="a", e_nom=30, e_initial=12, **losses)
    n.add(
        "StorageUnit",
        "battery",
        bus="a",
        p_nom=19,
        max_hours=2,
        efficiency_store=rising,
        efficiency_dispatch=rising[::-1],
        state_of_charge_initial=9,
        **losses,
    )
    assert_same_optimum(n)
