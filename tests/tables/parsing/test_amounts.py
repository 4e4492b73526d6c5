"""Percentages, currencies and dashes, typed as text."""

import pytest

import lrframe
from helpers import UNITS, folder

STORE = "name,energy_max,charge_max,discharge_max,{}\nstore,9,3,3,{}\n"


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("$25.50", 25.5),
        ('"$1,900.00"', 1900),
        ("25 EUR", 25),
        ("-£4", -4),
        ("($4.00)", -4),
        (" $ -   ", 0),
        ("–", 0),
    ],
)
def test_money(typed, value, tmp_path):
    case = lrframe.read_case(folder(tmp_path, units=UNITS.replace("10.5", typed)))
    assert case.units[0].cost.linear == value


def test_a_sign_does_not_hide_the_decimal_mark(tmp_path):
    units = "name;p_max;linear_cost\na;1.500;10,50 €\n"
    (unit,) = lrframe.read_case(folder(tmp_path, units=units)).units
    assert (unit.p_max, unit.cost.linear) == (1500, 10.5)


@pytest.mark.parametrize(
    "column",
    [
        ("charge_efficiency", "90%"),
        ("charge_efficiency (%)", "90"),
        ("charge_efficiency %", "90 %"),
    ],
)
def test_a_percentage_is_a_share(column, tmp_path):
    case = lrframe.read_case(folder(tmp_path, storage=STORE.format(*column)))
    assert case.storage[0].charge_efficiency == 0.9


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"units": UNITS.replace("base,20", "base,40%")}, "row 2.*p_min: 40% is a percentage"),
        ({"renewables": "period,wind (%)\n1,5\n2,6\n3,7\n"}, "in %.*MW"),
        ({"units": UNITS.replace("1200", "$1200")}, "p_max: .* is money"),
        ({"units": "name,p_max,ramp_up\na,2000,-\n"}, "ramp_up: a dash may mean 0 or no value"),
        ({"units": UNITS.replace("10.5", "€10").replace(",50,", ",£50,")}, "€.*£.*one currency"),
        (
            {
                "units": UNITS.replace("linear_cost", "linear_cost (USD/MWh)"),
                "storage": STORE.format("charge_cost [CAD/MWh]", 1),
            },
            "CAD .*storage.csv.*USD .*units.csv|USD .*units.csv.*CAD .*storage.csv",
        ),
        ({"units": UNITS.replace("10.5", "€10"), "case": 'shortage_cost = "$900"'}, "one currency"),
    ],
)
def test_refused_by_name(files, words, tmp_path):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(folder(tmp_path, **files))


def test_a_sign_and_its_code_are_one_currency(tmp_path):
    units = UNITS.replace("linear_cost", "linear_cost (CAD/MWh)").replace("10.5", "$10.5")
    assert lrframe.read_case(folder(tmp_path / "a", units=units)) == lrframe.read_case(
        folder(tmp_path / "b")
    )
