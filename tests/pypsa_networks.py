"""Small PyPSA networks, and PyPSA's own optima."""

import numpy as np
import pandas as pd
import pytest

import lrframe

pypsa = pytest.importorskip("pypsa")
pypsa.options.general.allow_network_requests = False

DEMAND = np.array([60.0, 130, 175, 70, 45, 150])
WIND = [0.9, 0.2, 0.0, 0.6, 0.8, 0.1]


def one_bus(hours=1.0):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=6, freq=pd.Timedelta(hours=hours)))
    n.snapshot_weightings = n.snapshot_weightings * hours
    n.add("Bus", "a", v_nom=380)
    n.add("Load", "town", bus="a", p_set=DEMAND)
    return n


def add_fleet(n, buses="aaa", committable=True, suffix="", **coal):
    shared = {"committable": True, "p_min_pu": 0.3, "stand_by_cost": 90} if committable else {}
    coal = shared | {"p_nom": 120, "marginal_cost": 20} | coal
    n.add("Generator", "coal" + suffix, bus=buses[0], **coal)
    gas = shared | {"start_up_cost": 250, "shut_down_cost": 40} if committable else {}
    n.add("Generator", "gas" + suffix, bus=buses[1], p_nom=70, marginal_cost=43, **gas)
    n.add("Generator", "oil" + suffix, bus=buses[2], p_nom=200, marginal_cost=110)
    return n


def meshed(hours=1.0, committable=True):
    n = one_bus(hours)
    n.add("Bus", ["b", "c", "d"], v_nom=[380, 380, 220])
    n.add("Line", "ab", bus0="a", bus1="b", x=20, s_nom=70, s_max_pu=0.8)
    n.add("Line", "bc", bus0="b", bus1="c", type="Al/St 240/40 4-bundle 380.0", length=90, s_nom=90)
    n.add("Line", "ca", bus0="c", bus1="a", x=35, s_nom=60)
    n.add("Transformer", "cd", bus0="c", bus1="d", x=0.1, s_nom=200, tap_ratio=1.05)
    n.add("Transformer", "da", bus0="d", bus1="a", x=0.03, s_nom=40)
    n.add("Link", "cable", bus0="b", bus1="a", p_nom=17, efficiency=0.93, marginal_cost=1.5)
    n.add("Generator", "wind", bus="d", p_nom=23, p_max_pu=WIND)
    return add_fleet(n, "bca", committable)


def add_battery(n, **attributes):
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.85, "standing_loss": 0.03}
    n.add("StorageUnit", "battery", bus="a", p_nom=19, max_hours=1.7, **losses, **attributes)
    return n


def optimum(n):
    options = {"mip_rel_gap": 0, "output_flag": False}
    if ((n.lines["x"] == 0) & (n.lines["type"] == "")).any():
        # PyPSA solves such a network, and then fails to work out its voltage angles.
        model = n.optimize.create_model(include_objective_constant=False)
        assert model.solve(io_api="direct", **options) == ("ok", "optimal")
        return model.objective.value
    status = n.optimize(solver_options=options, io_api="direct", include_objective_constant=False)
    assert status == ("ok", "optimal")
    return n.objective


def assert_same_optimum(n):
    result = lrframe.solve(lrframe.read_case(n), gap=0)
    assert result.cost == pytest.approx(optimum(n), rel=1e-6)
    return result
