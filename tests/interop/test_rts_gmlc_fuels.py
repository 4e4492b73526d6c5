"""The fuels of gen.csv, against the same changes to the table and against sums by hand."""

import pandas as pd
import pytest
from test_rts_gmlc import DAY, system  # noqa: F401

import lrframe

CO2 = "Emissions CO2 Lbs/MMBTU"
PRICE = "Fuel Price $/MMBTU"
POUND = 0.45359237e-3


@pytest.fixture
def with_columns(system):  # noqa: F811
    table = pd.read_csv(system / "gen.csv")

    def read(columns):
        table.assign(**columns).to_csv(system / "gen.csv", index=False)
        return lrframe.read_case(system, **DAY)

    return read


def cost(case):
    return lrframe.solve(case, gap=0).cost


def test_prices_and_co2_are_as_if_the_table_had_them(with_columns):
    pounds = pd.Series([210, 118, 118, 0, 0])
    prices = pd.Series([2, 4, 4, 0, 0])
    case = with_columns({CO2: pounds})
    assert [fuel.name for fuel in case.fuels] == ["Gas 1", "Gas 2"]
    for changed, new_prices in (
        (case.changed(co2_price=50), prices + 50 * POUND * pounds),
        (case.changed({"fuel": "Gas"}, price=6), 6),
        (case.changed({"fuel": "Gas"}, price=0), 0),
        (case.changed("Gas 2", scale={"price": 0.25}), [2, 1, 1, 0, 0]),
    ):
        assert cost(changed) == pytest.approx(cost(with_columns({PRICE: new_prices})), abs=1e-4)


def test_what_is_burnt_is_what_is_paid_for(with_columns):
    case = with_columns({CO2: 118, PRICE: 4, "Non Fuel Start Cost $": 0})
    gas = lrframe.solve(case, gap=0).statistics("fuel").loc["Gas"]
    assert gas["starts"] > 0
    assert gas["fuel_burnt"] == pytest.approx(gas["cost"] / 4)
    assert gas["co2"] == pytest.approx(gas["cost"] / 4 * 118 * POUND)


def test_the_digests_are_those_without_fuel(with_columns, tmp_path):
    case = with_columns({CO2: 118})
    bare = with_columns({CO2: "unknown"})
    assert not bare.fuels
    assert "the fuel of 'steam', 'ct1', 'ct2' is left out" in " ".join(bare.notes)
    lrframe.write_case(case, tmp_path / "case")
    copies = lrframe.read_case(tmp_path / "case"), lrframe.Case.from_frames(**case.frames())
    for copy in (case, *copies):
        assert (copy, copy.hash, copy.labels_hash) == (case, bare.hash, bare.labels_hash)
        assert [fuel.labels for fuel in copy.fuels] == [{"fuel": "Gas"}] * 2


@pytest.mark.parametrize(
    ("heading", "value", "tonnes", "words"),
    [
        ("emissions_co2_lbs_mmbtu", 118, 118 * POUND, None),
        ("Emissions CO2 (kg/MMBtu)", 53, 0.053, None),
        ("Emissions CO2", 118, 118 * POUND, None),
        ("Emissions CO2 t/MWh", 0.4, 0, "fuels emit nothing until"),
        ("Emissions SO2 Lbs/MMBTU", 1, 0, "fuels emit nothing, as this column is missing"),
        (CO2, None, 0, "emits nothing: steam, ct1, ct2"),
        (CO2, [118, 118, 118e3, 0, 0], 118 * POUND, "the fuel of 'ct2' is left out"),
    ],
)
def test_the_column_of_co2(with_columns, heading, value, tonnes, words):
    case = with_columns({heading: value})
    assert case.fuels[0].co2 == pytest.approx(tonnes)
    notes = [note for note in case.notes if "CO2" in note]
    assert [words in note for note in notes] == ([True] if words else [])
