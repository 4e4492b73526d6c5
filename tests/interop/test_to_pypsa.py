"""Results put back into a network, against PyPSA's own solve of it."""

import matplotlib
import pandas as pd
import pytest

import lrframe
from pypsa_networks import add_battery, add_fleet, meshed, one_bus, optimum

matplotlib.use("Agg")


def with_carriers(n):
    n.add("Carrier", ["coal", "gas", "oil", "wind"], co2_emissions=[0.9, 0.4, 0.7, 0], color="red")
    n.generators["carrier"] = n.generators.index
    return n


def busy(committable):
    n = with_carriers(add_battery(meshed(2.0, committable), marginal_cost=0.3))
    n.add("Store", "gas", bus="b", e_nom=11, e_initial=4, standing_loss=0.01, carrier="gas")
    n.add("Generator", "retired", bus="a", p_nom=500, active=False)
    n.add("Generator", "in kW", bus="a", p_nom=3000, sign=1e-3, marginal_cost=0.035)
    return n


def assert_same_series(ours, theirs, keys):
    for kind, names in keys.items():
        for name in names.split():
            one, other = (n.components[kind].dynamic[name] for n in (ours, theirs))
            one, other = one.align(other, fill_value=0.0)
            assert one.to_numpy() == pytest.approx(other.to_numpy(), abs=1e-4), (kind, name)


def test_a_linear_network_gets_the_frames_and_statistics_of_its_own_solve():
    ours, theirs = busy(False), busy(False)
    for n in (ours, theirs):
        n.add("GlobalConstraint", "co2", sense="<=", constant=780)
    assert lrframe.solve(ours, gap=0, dual_gap=0).to_pypsa(ours) is ours
    assert ours.objective == pytest.approx(optimum(theirs))
    assert ours.global_constraints.at["co2", "mu"] == pytest.approx(
        theirs.global_constraints.at["co2", "mu"]
    )
    assert ours.global_constraints.at["co2", "mu"] != 0
    assert_same_series(ours, theirs, {"Bus": "marginal_price", "Load": "p"})
    for name in ("opex", "revenue", "energy_balance", "optimal_capacity", "curtailment"):
        one, other = (getattr(n.statistics, name)(components="Generator") for n in (ours, theirs))
        pd.testing.assert_series_equal(one, other, rtol=1e-5)


def test_a_committed_network_gets_its_statuses_flows_and_levels():
    ours, theirs = busy(True), busy(True)
    optimum(theirs)
    lrframe.solve(ours, gap=0).to_pypsa(ours, "marginal")
    keys = {"Generator": "p", "StorageUnit": "p p_store p_dispatch state_of_charge", "Store": "p e"}
    assert_same_series(ours, theirs, keys | dict.fromkeys(("Line", "Transformer", "Link"), "p0 p1"))
    assert_same_series(ours, theirs, {"Bus": "p"})
    for key, name in (("status", "coal"), ("start_up", "gas"), ("shut_down", "gas")):
        assert (
            ours.generators_t[key][name].tolist() == theirs.generators_t[key][name].round().tolist()
        )
    assert ours.statistics.opex().sum() == pytest.approx(theirs.statistics.opex().sum())
    assert len(ours.statistics()) == len(theirs.statistics())
    ours.sanitize()
    assert ours.statistics.energy_balance.plot.area()


def test_parts_of_the_horizon_fill_their_own_snapshots_and_can_be_saved(tmp_path):
    n = add_fleet(one_bus())
    for start in n.snapshots[::3]:
        lrframe.solve(n, start=start, hours=3).to_pypsa(n)
    assert n.generators_t.p.sum(axis=1).tolist() == pytest.approx(n.loads_t.p["town"].tolist())
    assert (n.buses_t.marginal_price["a"] > 0).all()
    n.export_to_csv_folder(tmp_path)
    assert lrframe.read_case(tmp_path) == lrframe.read_case(add_fleet(one_bus()))


def test_each_scenario_gets_its_own_dispatch():
    ours, theirs = (add_fleet(one_bus(), committable=False) for _ in range(2))
    for n in (ours, theirs):
        n.set_scenarios({"low": 0.3, "high": 0.7})
        n.loads_t.p_set["high", "town"] += 33
    optimum(theirs)
    lrframe.solve(ours, gap=0).to_pypsa(ours)
    assert_same_series(ours, theirs, {"Generator": "p", "Load": "p"})


def test_a_changed_case_still_balances_and_gets_a_note(caplog):
    n = meshed(committable=False)
    lrframe.solve(n).to_pypsa(n)
    assert "not as the network reads" not in caplog.text
    lrframe.solve(lrframe.read_case(n).changed("cable", efficiency=0.7, p_min=5)).to_pypsa(n)
    assert n.buses_t.p.sum(axis=1).abs().max() < 1e-6
    assert "not as the network reads" in caplog.text


def test_another_network_is_refused_and_left_alone():
    result, other = lrframe.solve(add_fleet(one_bus())), add_fleet(one_bus(), suffix=" 2")
    with pytest.raises(lrframe.InputError, match="Generator 'coal 2' is not in the result"):
        result.to_pypsa(other)
    assert other.generators_t.p.empty
    with pytest.raises(lrframe.InputError, match="a str of this kind cannot hold it"):
        result.to_pypsa("network.nc")


def test_carriers_and_text_attributes_become_labels():
    n = with_carriers(meshed())
    n.generators["owner"] = ["A", "B", None, "A"]
    n.buses["country"] = "DE"
    case = lrframe.read_case(n)
    assert [unit.labels for unit in case.units][:2] == [
        {"carrier": "coal", "owner": "B", "fuel": "coal"},
        {"carrier": "gas", "fuel": "gas"},
    ]
    assert case.renewables[0].labels == {"carrier": "wind", "owner": "A"}
    assert (case.network.buses[0].labels, case.network.lines[0].labels) == ({"country": "DE"}, {})
