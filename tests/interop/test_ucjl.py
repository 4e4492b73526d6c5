"""UnitCommitment.jl files, against costs worked out by hand."""

import copy
import gzip
import json
import math

import pytest

import lrframe


def thermal(low, high, price, fixed=0, bus="a", **keys):
    """A unit that is long on, at `fixed` per step plus `price` per MW."""
    return {
        "Bus": bus,
        "Production cost curve (MW)": [low, high],
        "Production cost curve ($)": [fixed + price * low, fixed + price * high],
        "Initial status (h)": 9,
        "Initial power (MW)": low,
        **keys,
    }


def off(hours):
    return {"Initial status (h)": -hours, "Initial power (MW)": 0}


def instance(load, version="0.4", minutes=60, **units):
    parameters = {"Time horizon (h)": len(load) * minutes / 60, "Time step (min)": minutes}
    return {
        "Parameters": parameters | ({"Version": version} if version else {}),
        "Buses": {"a": {"Load (MW)": load}},
        "Generators": units or {"g": thermal(0, 100, 10)},
    }


def spinning(amount, **keys):
    return {"Type": "Spinning", "Amount (MW)": amount, **keys}


def line(source, target, susceptance=1):
    return {"Source bus": source, "Target bus": target, "Susceptance (S)": susceptance}


def two_buses():
    """Line 'thin' carries a quarter of what goes from the cheap bus to the load."""
    data = instance([0], g=thermal(0, 200, 10), dear=thermal(0, 200, 50, bus="b"))
    data["Buses"]["b"] = {"Load (MW)": 100}
    limits = {"Normal flow limit (MW)": 20, "Emergency flow limit (MW)": 30}
    data["Transmission lines"] = {"thin": line("a", "b") | limits, "thick": line("a", "b", 3)}
    return data


def battery():
    return {
        "Bus": "a",
        "Maximum level (MWh)": 100,
        "Maximum charge rate (MW)": 20,
        "Maximum discharge rate (MW)": 50,
        "Charge cost ($/MW)": 1,
        "Discharge cost ($/MW)": 2,
        "Charge efficiency": 0.8,
        "Discharge efficiency": 0.5,
        "Loss factor": 0.25,
    }


def everything():
    data = two_buses()
    data["Generators"]["g"]["Reserve eligibility"] = ["r"]
    data["Generators"]["sun"] = {
        "Type": "Profiled",
        "Bus": "a",
        "Maximum power (MW)": 5,
        "Cost ($/MW)": 1,
    }
    return data | {
        "Reserves": {"r": spinning(5)},
        "Storage units": {"s": battery()},
        "Contingencies": {"c": {"Affected lines": ["thick"]}},
        "Price-sensitive loads": {"p": {"Bus": "b", "Demand (MW)": 5, "Revenue ($/MW)": 20}},
    }


def changed(data, path, value):
    data = place = copy.deepcopy(data)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    return data


@pytest.fixture
def read(tmp_path):
    def read(data, *ignore):
        path = tmp_path / "case.json"
        path.write_text(json.dumps(data))
        return lrframe.read_case(path, ignore=ignore)

    return read


@pytest.fixture
def cost(read):
    return lambda *given: pytest.approx(lrframe.solve(read(*given), gap=0).cost, rel=1e-6)


@pytest.mark.parametrize("version", [None, "0.2", "0.3", "0.4", "0.4.1"])
def test_reserve_commits_a_second_unit_in_every_format(cost, version):
    data = instance([90], version, g=thermal(0, 100, 10), h=thermal(20, 50, 30, 7))
    if version in (None, "0.2"):
        data["Reserves"] = {"Spinning (MW)": 30}
    else:
        data["Reserves"] = {"r": spinning(30)}
        for unit in data["Generators"].values():
            unit["Reserve eligibility"] = ["r"]
    assert cost(data) == 70 * 10 + 20 * 30 + 7


def test_gzip_reads_as_the_plain_file(read, tmp_path):
    path = tmp_path / "case.json.gz"
    path.write_bytes(gzip.compress(json.dumps(everything()).encode()))
    assert lrframe.read_case(path).hash == read(everything()).hash


def test_horizon_survives_binary_fractions(read):
    data = instance([1] * 41, minutes=6)
    data["Parameters"]["Time horizon (h)"] = 4.1
    assert len(read(data).demand) == 41


def test_half_hour_ramps_and_costs_are_per_step(cost):
    slow = thermal(0, 100, 10, 3) | {"Ramp up limit (MW)": 20}
    data = instance([50, 50], minutes=30, g=slow, h=thermal(0, 100, 40))
    assert cost(data) == (20 + 40) * 10 + 2 * 3 + (30 + 10) * 40


def test_default_uptime_is_an_hour_not_a_step(cost):
    data = instance(
        [120, 50, 50], minutes=30, g=thermal(0, 100, 10), h=thermal(20, 50, 30) | off(5)
    )
    assert cost(data) == (100 + 30 + 50) * 10 + 2 * 20 * 30


@pytest.mark.parametrize(("rest", "price"), [(1, 900), (2, 100), (3, 100), (4, 900)])
def test_start_costs_and_the_coldest_below_the_first_delay(cost, rest, price):
    starts = {"Startup delays (h)": [2, 4], "Startup costs ($)": [100, 900]}
    assert cost(instance([50], g=thermal(10, 100, 10) | off(rest) | starts)) == 500 + price


def test_ramps_bound_starts_and_stops(cost):
    ramps = {"Ramp up limit (MW)": 15, "Ramp down limit (MW)": 5}
    data = instance(
        [0, 60, 60, 60, 0], g=thermal(20, 100, 10) | off(5) | ramps, h=thermal(0, 99, 40)
    )
    cheap = 35 + 30 + 25
    assert cost(data) == cheap * 10 + (180 - cheap) * 40


def test_fixed_status_and_must_run(cost):
    g = thermal(0, 100, 10) | {"Commitment status": [None, False]}
    h = thermal(20, 100, 30) | {"Must run?": [True, False]}
    assert cost(instance([50, 50], g=g, h=h)) == 30 * 10 + (20 + 50) * 30


@pytest.mark.parametrize("minutes", [60, 30])
def test_penalties_are_per_step(cost, minutes):
    data = instance([130], minutes=minutes)
    assert cost(data) == 100 * 10 + 30 * 1000
    data["Parameters"]["Power balance penalty ($/MW)"] = 200
    data["Reserves"] = {"r": spinning(8, **{"Shortfall penalty ($/MW)": 25})}
    assert cost(data) == 100 * 10 + 30 * 200 + 8 * 25


@pytest.mark.parametrize("minutes", [60, 30])
def test_profiled_units_and_priced_loads(cost, minutes):
    data = instance([50, 50], minutes=minutes)
    data["Generators"]["sun"] = {
        "Type": "Profiled",
        "Bus": "a",
        "Minimum power (MW)": 5,
        "Maximum power (MW)": [30, 40],
        "Cost ($/MW)": [2, 60],
    }
    supply = 30 * 2 + 20 * 10 + 5 * 60 + 45 * 10
    assert cost(data) == supply
    data["Price-sensitive loads"] = {"p": {"Bus": "a", "Demand (MW)": 7, "Revenue ($/MW)": [4, 25]}}
    assert cost(data) == supply - 7 * (25 - 10)


def test_only_fixed_load_is_shed(cost):
    bid = {"Bus": "a", "Demand (MW)": 200, "Revenue ($/MW)": 2000}
    data = instance([10]) | {"Price-sensitive loads": {"p": bid}}
    assert cost(data) == 100 * 10 + 10 * 1000 - 100 * 2000


def test_congestion_contingency_and_overflow(cost):
    data = two_buses()
    assert cost(data) == 80 * 10 + 20 * 50
    data["Contingencies"] = {"c": {"Affected lines": ["thick"]}}
    assert cost(data) == 30 * 10 + 70 * 50
    assert cost(data, "network") == 100 * 10
    data["Transmission lines"]["thin"]["Flow limit penalty ($/MW)"] = 3
    # One overflow serves both limits, so only the larger excess is paid for.
    assert cost(data) == 100 * 10 + 70 * 3


@pytest.mark.parametrize("minutes", [60, 30])
def test_storage_loses_and_costs_per_step(cost, minutes):
    data = instance([50, 120], minutes=minutes, g=thermal(0, 100, 10), h=thermal(0, 100, 90))
    data["Storage units"] = {"s": battery()}
    without, returned = 150 * 10 + 20 * 90, 20 * 0.8 * 0.75 * 0.5
    assert cost(data) == without + 20 * (10 + 1) - returned * (90 - 2)
    assert cost(data, "storage") == without


def test_a_least_rate_that_storage_cannot_reach_keeps_it_idle(read, cost):
    data = instance([50, 120], g=thermal(0, 100, 10), h=thermal(0, 100, 90))
    modes = {
        "Minimum discharge rate (MW)": 15,
        "Allow simultaneous charging and discharging": False,
    }
    data["Storage units"] = {"s": battery() | modes}
    assert read(data).storage[0].exclusive
    idle = 150 * 10 + 20 * 90
    assert cost(data) == idle
    assert cost(data, "storage_commitment") != idle


@pytest.mark.parametrize(
    ("name", "path", "value"),
    [
        ("flexiramp", ("Reserves", "f"), spinning(5, Type="flexiramp")),
        ("other_reserves", ("Reserves", "f"), spinning(5, Type="standing")),
        ("daily_limits", ("Generators", "g", "Maximum daily starts"), 1),
        ("multiple_outages", ("Contingencies", "d"), {"Affected lines": ["thin", "thick"]}),
        ("multiple_outages", ("Contingencies", "d"), {"Affected units": ["g"]}),
        ("Colour", ("Generators", "g", "Colour"), "red"),
    ],
)
def test_refusals_name_what_to_ignore(read, name, path, value):
    data = changed(everything(), path, value)
    with pytest.raises(lrframe.InputError, match=f"--ignore '?{name}"):
        read(data)
    case = read(data, name)
    assert (case.ignored, case.hash) == ((name,), read(everything()).hash)


def test_several_reserves_share_the_ramp_and_keep_their_own_providers(read, cost):
    slow = {"Ramp up limit (MW)": 30, "Reserve eligibility": ["a", "b"]}
    other = {"Reserve eligibility": ["a"], **off(5)}
    data = instance([10], g=thermal(0, 100, 10, **slow), h=thermal(0, 100, 50, 400, **other))
    data["Reserves"] = {"a": spinning(15), "b": spinning(15, **{"Shortfall penalty ($/MW)": 7})}
    # The ramp leaves 20 MW for 30 MW of reserve, and a shortfall is cheaper than a start.
    assert cost(data) == 10 * 10 + 10 * 7
    data["Reserves"]["b"]["Shortfall penalty ($/MW)"] = 70
    assert cost(data) == 10 * 10 + 400
    assert read(data, "more_reserves").reserve == (15,)


def test_a_line_rating_may_change_by_period(cost):
    data = two_buses()
    data["Parameters"]["Time horizon (h)"], data["Buses"]["a"]["Load (MW)"] = 2, 0
    data["Transmission lines"]["thin"]["Normal flow limit (MW)"] = [20, 10]
    assert cost(data) == (80 + 40) * 10 + (20 + 60) * 50


def test_a_varying_penalty_is_refused_or_held_at_its_first_value(read):
    data = changed(instance([1, 1]), ("Parameters", "Power balance penalty ($/MW)"), [7, 9])
    with pytest.raises(lrframe.InputError, match="--ignore time_varying"):
        read(data)
    assert read(data, "time_varying").shortage_cost == 7


def test_an_outage_that_splits_the_network_is_refused(read, cost):
    data = two_buses() | {"Contingencies": {"c": {"Affected lines": ["thin"]}}}
    del data["Transmission lines"]["thick"]
    with pytest.raises(lrframe.InputError, match="--ignore islanding"):
        read(data)
    assert cost(data, "islanding") == 20 * 10 + 80 * 50


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("Parameters", "Version"), "0.41", "Version"),
        (("Parameters", "Time horizon (h)"), 1.5, "whole number"),
        (("Transmission lines",), {}, "no line 'thick'"),
        (("Generators", "g", "Reserve eligibility"), ["s"], "no reserve 's'"),
        (("Generators", "g", "Must run?"), 2, "true or false"),
        (("Generators", "g", "Startup costs ($)"), [], "each delay"),
        (("Generators", "g", "Startup delays (h)"), [-1], "0 or more"),
        (
            ("Generators", "g"),
            thermal(0, 9, 1) | off(1) | {"Initial power (MW)": -5},
            "initial_power",
        ),
    ],
)
def test_slips_are_named(read, path, value, words):
    with pytest.raises(lrframe.InputError, match=words):
        read(changed(everything(), path, value))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"Startup limit (MW)": 5}, "raises the limit"),
        ({"Startup limit (MW)": 50}, "uptime of one step"),
        ({"Shutdown limit (MW)": 50}, "output plus reserve"),
        ({"Ramp down limit (MW)": 5}, "held before"),
        ({"Ramp up limit (MW)": 5} | off(3), "period 1"),
        ({"Ramp up limit (MW)": 5, "Production cost curve (MW)": [[9, 9, 8], 100]}, "varies"),
        ({"Startup delays (h)": [1, 2], "Startup costs ($)": [9, 5]}, "colder start"),
        ({"Initial status (h)": None, "Initial power (MW)": None}, "no initial state"),
    ],
)
def test_differences_of_formulation_are_noted(read, keys, words):
    data = instance([50] * 3, None, g=thermal(10, 100, 10)) | {"Reserves": {"Spinning (MW)": 5}}
    assert not read(data).notes
    data["Generators"]["g"] |= keys
    assert any(words in note for note in read(data).notes)


def paths(value, path=()):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield (*path, key)
        if isinstance(value[key], dict | list):
            yield from paths(value[key], (*path, key))


@pytest.mark.parametrize("junk", [None, "x", -1, 0, 1e300, math.inf, math.nan, [], [[]], {"x": 1}])
def test_damage_anywhere_is_an_input_error_or_harmless(read, junk):
    refusals = []
    for path in paths(everything()):
        try:
            read(changed(everything(), path, junk))
        except lrframe.InputError as error:
            refusals.append(error)
    assert refusals
    assert not any(isinstance(error, lrframe.PluginError) for error in refusals)


def test_sections_may_share_a_name():
    data = instance([50])
    data["Storage units"] = {"g": battery()}
    data["Price-sensitive loads"] = {"g": {"Bus": "a", "Demand (MW)": 5, "Revenue ($/MW)": 30}}
    case = lrframe.read_case(data)
    assert set(case.kinds) == {"g", "g (load)", "g (storage)"}
    assert sum("another section has its name" in note for note in case.notes) == 2
    assert lrframe.solve(case, gap=0).cost == pytest.approx(55 * 10 - 5 * 30)
