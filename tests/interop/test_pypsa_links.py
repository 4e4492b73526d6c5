"""Plants as PyPSA's users model them: committable links from a fuel's bus."""

import pytest

import lrframe
from pypsa_networks import assert_same_optimum, one_bus, optimum

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

RAMPS = {"ramp_limit_up": 0.25, "ramp_limit_down": 0.4}
SWITCHES = {"ramp_limit_start_up": 0.45, "ramp_limit_shut_down": 0.5}
LINKS = {
    "costs": {"start_up_cost": 900, "shut_down_cost": 70, "up_time_before": 0},
    "ramps": RAMPS | SWITCHES | {"up_time_before": 0},
    "ramps from p_init": RAMPS | SWITCHES | {"p_init": 60.0, "p_min_pu": 0.2},
    "least times": {"min_up_time": 3, "min_down_time": 3, "up_time_before": 1, "p_min_pu": 0.55},
    "by period": {"p_max_pu": [1, 1, 1, 0.1, 1, 1], "efficiency": [0.5, 0.4, 0.5, 0.6, 0.5, 0.3]},
    "not committable": RAMPS | {"committable": False, "p_min_pu": 0, "stand_by_cost": 0},
}


def with_plant(n, name, bus="a", **attributes):
    usual = {"committable": True, "p_min_pu": 0.4, "stand_by_cost": 90, "efficiency": 0.5}
    n.add("Bus", f"gas for {name}")
    n.add("Generator", f"well for {name}", bus=f"gas for {name}", p_nom=999, marginal_cost=15)
    n.add("Link", name, bus0=f"gas for {name}", bus1=bus, p_nom=200, **usual | attributes)
    n.add("Generator", f"oil beside {name}", bus=bus, p_nom=200, marginal_cost=110)
    return n


def test_the_optimum_is_pypsas():
    """Each on a bus of its own, since PyPSA takes seconds to build any model."""
    n = one_bus(0.5)
    demand = n.loads_t.p_set["town"]
    n.remove("Load", "town")
    for name, attributes in LINKS.items():
        n.add("Bus", f"town of {name}")
        n.add("Load", name, bus=f"town of {name}", p_set=demand)
        with_plant(n, name, f"town of {name}", **attributes)
    assert_same_optimum(n)


def test_a_result_goes_back_with_the_links_statuses():
    n = with_plant(one_bus(), "plant", **LINKS["least times"])
    solved = lrframe.solve(lrframe.read_case(n), gap=0).to_pypsa(n)
    optimum(n)
    for table in ("status", "p0"):
        assert solved.links_t[table]["plant"].tolist() == pytest.approx(
            n.links_t[table]["plant"].tolist()
        )
