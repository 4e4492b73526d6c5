"""Fuel and CO2 from PyPSA's efficiencies and carriers, against PyPSA's own optima."""

from dataclasses import replace

import numpy as np
import pytest

import lrframe
from lrframe.model.fuels import MMBTU_PER_MWH
from pypsa_networks import WIND, add_battery, add_fleet, one_bus, optimum

RATES = {"solid": 0.34, "fluid": 0.2}
VARYING = [0.5, 0.3, 0.5, 0.6, 0.45, 0.5]


def fuelled(hours=1.0, committable=True):
    n = add_fleet(one_bus(hours), committable=committable)
    n.add("Carrier", list(RATES), co2_emissions=list(RATES.values()))
    n.generators["carrier"] = ["solid", "fluid", "fluid"]
    n.generators["efficiency"] = [0.33, 0.55, 1.0]
    n.add("Generator", "wind", bus="a", p_nom=30, p_max_pu=WIND, carrier="air")
    return n


def tonnes_per_mwh(n):
    efficiency = n.get_switchable_as_dense("Generator", "efficiency")
    return n.generators["carrier"].map(RATES).fillna(0) / efficiency


@pytest.mark.parametrize("committable", [True, False])
@pytest.mark.parametrize("varies", [True, False])
def test_a_co2_price_and_the_total_are_pypsas(committable, varies):
    n = fuelled(2.0, committable)
    if varies:
        n.generators_t.efficiency["gas"] = VARYING
    result = lrframe.solve(lrframe.read_case(n).changed(co2_price=60), gap=0)
    n.generators_t.marginal_cost = n.generators["marginal_cost"] + 60 * tonnes_per_mwh(n)
    assert result.cost == pytest.approx(optimum(n))
    emitted = (
        2 * (n.generators_t.p * tonnes_per_mwh(n)).sum().groupby(n.generators["carrier"]).sum()
    )
    found = result.statistics("fuel").loc[list(RATES)]
    assert found["co2"].to_dict() == pytest.approx(emitted[list(RATES)].to_dict())
    burnt = {name: emitted[name] / rate * MMBTU_PER_MWH for name, rate in RATES.items()}
    assert found["fuel_burnt"].to_dict() == pytest.approx(burnt)


def test_the_total_is_what_a_binding_limit_allows():
    n = fuelled(committable=False)
    n.add("GlobalConstraint", "cap", sense="<=", constant=300)
    assert lrframe.solve(n, gap=0).summary["co2"] == pytest.approx(300)


def test_a_price_is_a_surcharge():
    n = fuelled()
    case = lrframe.read_case(n).changed({"fuel": "solid"}, price=3)
    n.generators.loc["coal", "marginal_cost"] += 3 * MMBTU_PER_MWH / 0.33
    assert lrframe.solve(case, gap=0).cost == pytest.approx(optimum(n))


@pytest.mark.parametrize("own_labels", [["", "", "", ""], ["lignite", "fluid", "", ""]])
def test_the_digests_are_those_without_fuel(own_labels, tmp_path):
    n = fuelled()
    n.generators["fuel"] = own_labels
    n.generators_t.efficiency["gas"] = VARYING
    case = lrframe.read_case(n)
    n.generators["efficiency"] = 1.0
    n.generators_t.efficiency["gas"] = 1.0
    n.carriers["co2_emissions"] = 0.0
    bare = lrframe.read_case(n)
    assert case.fuels
    assert not bare.fuels
    lrframe.write_case(case, tmp_path / "case")
    copies = lrframe.read_case(tmp_path / "case"), lrframe.Case.from_frames(**case.frames())
    for copy in (case, *copies):
        assert (copy, copy.hash, copy.labels_hash) == (case, bare.hash, bare.labels_hash)
    relabelled = replace(case.units[2], labels={**case.units[2].labels, "fuel": "diesel"})
    assert replace(case, units=(*case.units[:2], relabelled)).labels_hash != case.labels_hash


def test_scenarios_may_differ_in_efficiency_and_emissions():
    def priced(n):
        return lrframe.solve(lrframe.read_case(n).changed(co2_price=60), gap=0).cost

    usual = fuelled()
    other = fuelled()
    other.generators.loc["coal", "efficiency"] = 0.45
    other.carriers.loc["fluid", "co2_emissions"] = 0.1
    n = fuelled()
    n.set_scenarios({"usual": 0.25, "other": 0.75})
    n.generators.loc[("other", "coal"), "efficiency"] = 0.45
    n.carriers.loc[("other", "fluid"), "co2_emissions"] = 0.1
    assert priced(n) == pytest.approx(0.25 * priced(usual) + 0.75 * priced(other))


def test_what_emits_and_is_no_unit_is_named():
    n = add_battery(fuelled(), carrier="fluid")
    n.generators.loc["wind", "carrier"] = "solid"
    (note,) = lrframe.read_case(n).notes
    assert note.startswith("'wind', 'battery': only units burn fuel")
    assert not lrframe.read_case(fuelled()).notes


@pytest.mark.parametrize("efficiency", [0.0, 55.0, -1.0, np.nan, [0.5, np.nan] * 3])
def test_an_efficiency_that_cannot_be_used_is_left_out(efficiency):
    n = fuelled()
    n.generators_t.efficiency["gas"] = efficiency
    case = lrframe.read_case(n)
    assert [unit.fuel for unit in case.units] == ["solid", None, "fluid"]
    assert "the fuel of 'gas' is left out" in case.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0.34", "340", "the fuel of 'coal' is left out"),
        ("solid", "Solid", "carrier 'solid' is not 'Solid'"),
        ("solid", "rock", "carrier 'solid' is not in carriers.csv"),
        ("co2_emissions", "co2_emission", "column 'co2_emission' is not spelt co2_emissions"),
    ],
)
def test_slips_among_the_carriers_are_named(tmp_path, old, new, words):
    fuelled().export_to_csv_folder(tmp_path)
    path = tmp_path / "carriers.csv"
    path.write_text(path.read_text().replace(old, new))
    assert words in " ".join(lrframe.read_case(tmp_path).notes)
