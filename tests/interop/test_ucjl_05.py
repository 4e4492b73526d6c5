"""Format 0.5 of UnitCommitment.jl, against twins in format 0.4 and costs worked out by hand."""

import math

import pytest

import lrframe
from tests.interop.test_ucjl import changed, everything, instance, off, paths, spinning, thermal

PENALTY = "Flow limit penalty ($/MW)"
SHORTFALL = "Shortfall penalty ($/MW)"
CAPACITY = "Non-spinning reserve capacity (MW)"


def read(data, *ignore):
    return lrframe.read_case(data, ignore=ignore)


def cost(*given):
    return pytest.approx(lrframe.solve(read(*given), gap=0).cost, rel=1e-6)


def noted(data, words):
    return any(words in note for note in read(data).notes)


def branch(reactance):
    return {"Source bus": "a", "Target bus": "b", "Reactance (p.u.)": reactance}


def two_buses(minutes=60):
    """Branch 'thin' carries a quarter of what goes from the cheap bus to the load."""
    units = {"g": thermal(0, 200, 10), "dear": thermal(0, 200, 50, bus="b")}
    data = instance([0], "0.5", minutes, **units)
    data["Parameters"]["Base MVA"] = 50
    data["Buses"]["b"] = {"Load (MW)": 100}
    limits = {"Normal flow limit (MVA)": 20, "Emergency flow limit (MVA)": 30}
    data["Branches"] = {"thin": branch(1) | limits, "thick": branch(1 / 3)}
    return data


def twin():
    data = everything() | {key: two_buses()[key] for key in ("Parameters", "Branches")}
    del data["Transmission lines"]
    return data | {"Contingencies": {"c": {"Affected branches": ["thick"]}}}


def virtual(kind, price, most):
    key = "Offer price ($/MW)" if kind == "INC" else "Bid price ($/MW)"
    ends = {"Source bus": "a", "Sink bus": "b"} if kind == "UTC" else {"Bus": "a"}
    return {"Type": kind, key: price, "Maximum quantity (MW)": most, **ends}


def interface(**keys):
    return {"Branches": {"thin": 1, "thick": -1}, "Net flow lower limit (MW)": -30, **keys}


def cascade():
    """The running unit has 20 MW of room, and the other can give 15 MW by being off."""
    g = thermal(0, 100, 10) | {"Reserve eligibility": ["fast"]}
    h = thermal(40, 50, 900) | off(5) | {"Reserve eligibility": ["slow"], CAPACITY: 15}
    reserves = {
        "fast": spinning(25, Parent="slow", **{SHORTFALL: 3}),
        "slow": spinning(42, Type="Non-spinning", **{SHORTFALL: 7}),
    }
    return instance([80], "0.5", g=g, h=h) | {"Reserves": reserves}


def test_a_twin_in_format_04_is_the_same_case():
    assert read(twin()).hash == read(everything()).hash


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("Buses", "a", "Load (MVAr)"), 5),
        (("Generators", "g", "Maximum reactive power (MVAr)"), 5),
        (("Generators", "sun", "Reactive power min (MVAr)"), -5),
        (("Storage units", "s", "Apparent power limit (MVA)"), 50),
        (("Branches", "thin", "Shunt susceptance (p.u.)"), 0.1),
        (("Branches", "thin", "Tap ratio (p.u.)"), 1.05),
        (("Branches", "thin", "Phase shift (rad)"), 0.1),
        (("Shunt devices",), {"x": {"Bus": "a", "Susceptance (p.u.)": 0.2}}),
    ],
)
def test_ac_data_is_noted_and_changes_nothing(path, value):
    data = changed(twin(), path, value)
    assert read(data).hash == read(twin()).hash
    assert noted(data, "no bearing")
    assert not noted(twin(), "no bearing")


def test_resistance_lowers_the_susceptance():
    # Its susceptance halves, so it carries a seventh of the flow.
    data = changed(two_buses(), ("Branches", "thin", "Resistance (p.u.)"), 1)
    data["Branches"]["thin"]["Normal flow limit (MVA)"] = 10
    assert cost(data) == 70 * 10 + 30 * 50


def test_negative_penalties_are_hard():
    data = changed(two_buses(), ("Branches", "thin", PENALTY), -1)
    data["Parameters"]["Power balance penalty ($/MW)"] = -1
    data["Generators"]["dear"] = thermal(0, 200, 9000, bus="b")
    assert cost(data) == 80 * 10 + 20 * 9000


def test_a_stop_has_its_cost():
    g = thermal(20, 100, 10) | {"Shutdown cost ($)": 70}
    assert cost(instance([50, 0], "0.5", 30, g=g)) == 50 * 10 + 70


def test_a_shunt_draws_power_while_it_is_on():
    data = instance([50, 50], "0.5")
    data["Shunt devices"] = {"x": {"Bus": "a", "Conductance (p.u.)": 0.1, "Status": [True, False]}}
    with pytest.raises(lrframe.InputError, match="Base MVA"):
        read(data)
    data["Parameters"]["Base MVA"] = 50
    assert read(data).demand == (55, 50)


@pytest.mark.parametrize("minutes", [60, 30])
def test_virtual_offers_and_bids(minutes):
    data = instance([50], "0.5", minutes)
    data["Virtual transactions"] = {"g": virtual("INC", 4, 20), "d": virtual("DEC", 25, 7)}
    assert cost(data) == 20 * 4 + 37 * 10 - 7 * 25


@pytest.mark.parametrize(("price", "cleared"), [(30, 0), (45, 12)])
def test_a_spread_bid_clears_above_the_price_of_congestion(price, cleared):
    data = two_buses(30) | {"Virtual transactions": {"thin": virtual("UTC", price, 12)}}
    assert cost(data) == 80 * 10 + 20 * 50 + cleared * (50 - 10 - price)
    with pytest.raises(lrframe.InputError, match="--ignore spread_bids"):
        read(data, "network")


@pytest.mark.parametrize("minutes", [60, 30])
def test_an_interface_bounds_a_weighted_sum_of_flows(minutes):
    # The sum is minus half of the transfer.
    data = two_buses(minutes) | {"Interfaces": {"i": interface()}}
    assert cost(data) == 60 * 10 + 40 * 50
    assert cost(data, "network") == 100 * 10
    data["Interfaces"]["i"][PENALTY] = 6
    assert cost(data) == 80 * 10 + 20 * 50 + 10 * 6
    data["Interfaces"]["i"][PENALTY] = -1
    assert cost(data) == 60 * 10 + 40 * 50


@pytest.mark.parametrize("key", ["Maximum angle difference (rad)", "Angle difference max (rad)"])
def test_an_angle_limit_bounds_the_flow(key):
    data = changed(two_buses(), ("Branches", "thick", key), 0.2)
    transfer = 0.2 * 50 * (1 + 3)
    assert cost(data) == transfer * 10 + (100 - transfer) * 50
    assert cost(data, "angle_limits") == 80 * 10 + 20 * 50


def test_a_parent_counts_its_childs_awards_but_not_its_amount_or_shortfall():
    assert cost(cascade()) == 80 * 10 + (25 - 20) * 3 + (42 - 20 - 15) * 7
    apart = changed(cascade(), ("Reserves", "fast", "Parent"), None)
    assert cost(apart) == 80 * 10 + (25 - 20) * 3 + (42 - 15) * 7


def test_a_cascade_may_return_to_a_spinning_reserve():
    data = changed(cascade(), ("Reserves", "slow", "Parent"), "all")
    data["Reserves"]["all"] = spinning(50, **{SHORTFALL: 2})
    assert cost(data) == 80 * 10 + 5 * 3 + 7 * 7 + (50 - 20 - 15) * 2


def test_a_capacity_above_the_maximum_power_is_noted():
    assert not noted(cascade(), "non-spinning")
    assert noted(changed(cascade(), ("Generators", "h", CAPACITY), 60), "non-spinning")


def test_scenarios_keep_interfaces_and_spread_bids():
    data = two_buses() | {"Interfaces": {"i": interface()}}
    data["Virtual transactions"] = {"u": virtual("UTC", 45, 12)}
    other = changed(data, ("Buses", "b", "Load (MW)"), 120)
    assert cost([data, other]) == 60 * 10 + (40 + 60) / 2 * 50 - 12 * 5


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("investment", ("Generators", "g", "Investment cost ($)"), 5),
        ("investment", ("Generators", "sun", "Investment cost ($)"), 5),
        ("investment", ("Storage units", "s", "Investment cost ($)"), 5),
        ("investment", ("Branches", "thin", "Investment cost ($)"), 5),
        ("apparent_power", ("Storage units", "s", "Apparent power limit (MVA)"), 30),
        ("flexiramp", ("Reserves", "f"), spinning(5, Type="flexiramp")),
        ("Transmission lines", ("Transmission lines",), {}),
    ],
)
def test_refusals_name_what_to_ignore(name, path, value):
    data = changed(twin(), path, value)
    with pytest.raises(lrframe.InputError, match=f"--ignore '?{name}"):
        read(data)
    assert read(data, name).hash == read(twin()).hash


@pytest.mark.parametrize("section", ["Interfaces", "Virtual transactions", "Shunt devices"])
def test_older_formats_do_not_have_the_new_sections(section):
    with pytest.raises(lrframe.InputError, match=f"--ignore '{section}"):
        read(everything() | {section: {}})


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("Branches", "thin", "Reactance (p.u.)"), 0, "it is zero"),
        (("Interfaces",), {"i": interface(Branches={"thn": 1})}, "no line 'thn'"),
        (("Reserves", "r", "Parent"), "q", "no reserve 'q'"),
        (("Reserves", "r", "Parent"), "r", "counts_toward"),
        (("Virtual transactions",), {"v": virtual("FTR", 1, 1)}, "INC, DEC or UTC"),
    ],
)
def test_slips_are_named(path, value, words):
    with pytest.raises(lrframe.InputError, match=words):
        read(changed(twin(), path, value))


@pytest.mark.parametrize("junk", [None, "x", -1, 0, 1e300, math.inf, [], {"x": 1}])
def test_damage_anywhere_is_an_input_error_or_harmless(junk):
    data = two_buses() | {key: cascade()[key] for key in ("Generators", "Reserves")}
    data["Branches"]["thin"] |= {"Resistance (p.u.)": 1, "Angle difference min (rad)": -1}
    data["Interfaces"] = {"i": interface()}
    data["Virtual transactions"] = {kind: virtual(kind, 5, 5) for kind in ("INC", "DEC", "UTC")}
    data["Shunt devices"] = {"x": {"Bus": "a", "Conductance (p.u.)": 0.1, "Status": True}}
    read(data)
    refusals = []
    for path in paths(data):
        try:
            read(changed(data, path, junk))
        except lrframe.InputError as error:
            refusals.append(error)
    assert refusals
    assert not any(isinstance(error, lrframe.PluginError) for error in refusals)
