"""The Egret reader, against the optima of Egret's own tight model."""

import contextlib
import copy
import json
import math

import pytest

import lrframe

pytest.importorskip("egret")

from egret.data.model_data import ModelData

from egret_models import egret_optimum

LOAD = (60, 130, 190, 70, 60, 180, 90, 50)


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


def curve(*points):
    return {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": list(points)}


def polynomial(*terms):
    values = dict(enumerate(terms))
    return {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": values}


def thermal(low, high, cost, **keys):
    return {
        "generator_type": "thermal",
        "bus": "a",
        "p_min": low,
        "p_max": high,
        "p_cost": cost,
        "ramp_up_60min": 1000,
        "ramp_down_60min": 1000,
        "min_up_time": 1,
        "min_down_time": 1,
        "initial_status": -5,
        "initial_p_output": 0,
        **keys,
    }


def model(base=(), mid=(), system=(), generators=(), **elements):
    """Three units on one bus. The arguments change two of them, the system and the elements."""
    units = {
        "base": thermal(30, 100, curve((30, 400), (70, 850), (100, 1300))),
        "mid": thermal(25, 80, curve((25, 700), (80, 1900)), startup_cost=150),
        "peak": thermal(5, 90, polynomial(60, 55)),
        **dict(generators),
    }
    units["base"].update({"initial_status": 6, "initial_p_output": 60, **dict(base)})
    units["mid"].update(mid)
    return {
        "system": {
            "time_keys": [str(period) for period in range(len(LOAD))],
            "time_period_length_minutes": 60,
            "baseMVA": 100,
            "load_mismatch_cost": 500,
            **dict(system),
        },
        "elements": {
            "bus": {"a": {}},
            "load": {"town": {"bus": "a", "p_load": series(*LOAD)}},
            "generator": units,
            **elements,
        },
    }


def branch(ends, rating, **keys):
    return {
        "from_bus": ends[0],
        "to_bus": ends[1],
        "branch_type": "line",
        "reactance": 0.1,
        "resistance": 0,
        "charging_susceptance": 0,
        "rating_long_term": rating,
        **keys,
    }


def grid(ab=(), ac=(), **changes):
    """A triangle, whose line from the cheap bus to the load is the weakest."""
    lines = {"ab": branch("ab", 90), "bc": branch("bc", 150), "ac": branch("ac", 50)}
    lines["ab"].update(ab)
    lines["ac"].update(ac)
    parts = {
        "bus": {name: {"base_kv": 230} for name in "abc"},
        "branch": lines,
        "load": {"town": {"bus": "c", "p_load": series(*LOAD)}},
    }
    data = model(mid={"bus": "b"}, **{**parts, **changes})
    data["elements"]["generator"]["peak"]["bus"] = "c"
    return data


def battery(**keys):
    ramps = (f"ramp_{way}_{side}_60min" for way in ("up", "down") for side in ("input", "output"))
    sizes = {"energy_capacity": 60, "max_charge_rate": 25, "max_discharge_rate": 30}
    return {"cell": {"bus": "a", **sizes, **dict.fromkeys(ramps, 100), **keys}}


HALF = {"time_period_length_minutes": 30}
SLOW = {"ramp_up_60min": 30, "ramp_down_60min": 24}
CATEGORIES = {"startup_cost": [(1, 20), (3, 300), (6, 700)]}
FUEL = {
    "p_cost": None,
    "p_fuel": {"data_type": "fuel_curve", "values": [(25, 200), (50, 340), (80, 560)]},
    "fuel_cost": 3,
    "non_fuel_no_load_cost": 40,
    "startup_cost": None,
    "startup_fuel": [(1, 10), (3, 60)],
    "non_fuel_startup_cost": 25,
}
RUNNING = {"initial_status": 4, "initial_p_output": 60}
WIND = {"generator_type": "renewable", "bus": "a", "p_min": 5, "p_cost": 12}
TAP = {"transformer_tap_ratio": 1.4, "transformer_phase_shift": 0}
SPREAD = {"data_type": "load_distribution_factor", "values": {"b": 0.25, "c": 0.75}}
SPREAD_LOAD = {"bus": SPREAD, "p_load": series(*LOAD)}


def serving(system, **elements):
    """With every kind of offer. The peaker and the base unit are in an area, and the latter in a
    zone."""
    agc = {"agc_capable": True, "ramp_agc": 2.5, "agc_marginal_cost": 3}
    base = agc | {"p_min_agc": 30, "p_max_agc": 100, "ramp_up_60min": 90, "ramp_down_60min": 75}
    base |= {"spinning_cost": 1, "area": "x", "zone": "z"}
    mid = agc | {"p_min_agc": 25, "p_max_agc": 80, "spinning_capacity": series(*range(8, 24, 2))}
    mid |= {
        "supplemental_spinning_capacity": 30,
        "supplemental_start": True,
        "area": "y",
        "zone": "w",
    }
    data = model(base, mid | {"supplemental_non_spinning_capacity": 18}, system, **elements)
    data["elements"]["generator"]["peak"] |= {
        "fast_start": True,
        "non_spinning_capacity": 14,
        "non_spinning_cost": 0.5,
        "area": "x",
        "supplemental_start": True,
        "supplemental_non_spinning_capacity": 20,
        "zone": "w",
    }
    return data


def required(**amounts):
    return {f"{name}_requirement": amount for name, amount in amounts.items()}


SERVICES = required(
    regulation_up=6,
    regulation_down=series(*range(4, 20, 2)),
    spinning_reserve=12,
    non_spinning_reserve=10,
    supplemental_reserve=25,
    flexible_ramp_up=9,
    flexible_ramp_down=14,
    reserve=5,
)
CUT = {
    "lines": ["ab", "ac"],
    "line_orientation": [1, 1],
    "minimum_limit": -70,
    "maximum_limit": 70,
}
COEFFICIENTS = {"generator": {"base": 1, "mid": -0.5}, "storage": {"cell": 0.5}}
SECURITY = {
    "security_constraint_type": "pg",
    "coefs": {"data_type": "coefs", "values": COEFFICIENTS},
}
CASES = {
    "seven reserves": serving(SERVICES),
    "reserves that go short": serving(
        SERVICES | {"regulation_penalty_price": 2, "supplemental_reserve_penalty_price": 4}
    ),
    "regulation down alone": serving(required(regulation_down=9, spinning_reserve=25)),
    "areas and zones": serving(
        required(regulation_up=10, spinning_reserve=5),
        area={"x": required(spinning_reserve=13, supplemental_reserve=20)},
        zone={"w": required(regulation_up=2, regulation_down=3, non_spinning_reserve=16)},
    ),
    "interface": grid(interface={"west": CUT}),
    "priced interface": grid(interface={"west": CUT | {"violation_penalty": 8}}),
    "security constraint": model(
        storage=battery(),
        security_constraint={
            "x": SECURITY | {"lower_bound": 30, "upper_bound": series(*[65, 80] * 4)}
        },
    ),
    "priced security constraint": model(
        storage=battery(),
        security_constraint={"x": SECURITY | {"upper_bound": 40, "violation_penalty": 6}},
    ),
    "phase shift": grid(ac={"branch_type": "transformer", **TAP, "transformer_phase_shift": 1.5}),
    "ramps": model(SLOW, SLOW),
    "start and stop limits": model(mid={"startup_capacity": 28, "shutdown_capacity": 40}),
    "minimum times": model(mid={"min_up_time": 2.5, "min_down_time": 3, "shutdown_cost": 35}),
    "owes time on": model(mid={**RUNNING, "min_up_time": 9}),
    "owes part of a period": model(mid={"initial_status": -0.5, "min_down_time": 2.5}),
    "too high to stop": model(mid={**RUNNING, "shutdown_capacity": 50}),
    "initial shutdown limit": model(
        mid={**RUNNING, "ramp_down_60min": 30, "shutdown_capacity": 70}
        | {"initial_shutdown_capacity": 40},
        system={"baseMVA": 1},
    ),
    "start categories": model(mid={**CATEGORIES, "initial_status": -2}),
    "rounded lags": model(mid={"startup_cost": [(1, 20), (2.4, 300), (6.6, 700)]}),
    "fuel": model(mid=FUEL),
    "fixed commitment": model(mid={"fixed_commitment": series(1, None, 0, 1, *[None] * 4)}),
    "must_run": model(mid={"must_run": True}),
    "reserve": model(SLOW, system={"reserve_requirement": series(20, 45, 30, 50, 0, 40, 20, 9)}),
    "reserve shortfall": model(system={"reserve_requirement": 110}),
    "shortage and surplus": model(
        {"fixed_commitment": 1}, load={"town": {"bus": "a", "p_load": series(*[10, 290] * 4)}}
    ),
    "half hours": model(SLOW, {**CATEGORIES, **SLOW, "min_up_time": 1.2}, HALF),
    "half-hour limits": model(
        mid={"startup_capacity": 45, "shutdown_capacity": 61},
        system={**HALF, "reserve_requirement": 25},
    ),
    "changing limits": model(
        {"p_max": series(100, 80, 70, 100, 90, 75, 100, 100)},
        {"p_min": series(25, 40, 30, 25, 25, 50, 25, 25)},
    ),
    "changing costs": model(
        {"p_cost": series(*(curve((30, 400), (100, 900 + 400 * t)) for t in range(8)))},
        {"non_fuel_no_load_cost": series(0, 900, 0, 50, 0, 200, 0, 0)},
    ),
    "short curve": model({"p_cost": curve((45, 500), (60, 680), (80, 1000))}),
    "bent outside its range": model({"p_cost": curve((0, 0), (20, 500), (70, 900), (140, 2000))}),
    "renewable": model(generators={"wind": {**WIND, "p_max": series(*range(10, 90, 10))}}),
    "priced load": model(
        load={
            "town": {"bus": "a", "p_load": series(*LOAD)},
            "mid": {"bus": "a", "p_load": 30, "p_price": 24},
        }
    ),
    "congestion": grid(),
    "transformer": grid(ac={"branch_type": "transformer", **TAP}),
    "tap on a line": grid(ac=TAP),
    "priced overflow": grid(ac={"violation_penalty": 12}, load={"town": SPREAD_LOAD}),
    "dc branch": grid(dc_branch={"dc": {"from_bus": "c", "to_bus": "a", "rating_long_term": 15}}),
    "storage": model(
        storage=battery(
            charge_efficiency=0.9,
            discharge_efficienty=0.85,
            minimum_state_of_charge=0.2,
            end_state_of_charge=0.7,
            charge_cost=1,
            discharge_cost=2,
        )
    ),
    "leaking storage": model(
        system=HALF, storage=battery(retention_rate_60min=0.8, initial_state_of_charge=1)
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_optimum_is_egrets(name):
    result = lrframe.solve(lrframe.read_case(CASES[name]), gap=0)
    assert result.cost == pytest.approx(egret_optimum(CASES[name]), rel=1e-7)


def test_file_dict_and_object_agree(tmp_path):
    data, path = CASES["fuel"], tmp_path / "case.json"
    before = copy.deepcopy(data)
    path.write_text(json.dumps(data))
    assert len({lrframe.read_case(each).hash for each in (path, data, ModelData(data))}) == 1
    assert data == before


def test_quadratic_cost_stays_exact():
    case = lrframe.read_case(model({"p_cost": polynomial(100, 10, 0.05)}))
    assert case.units[0].cost.quadratic == 0.05


def test_contingencies():
    data = grid(ab={"rating_emergency": 95}, contingency={"x": {"branch_contingency": ["ac"]}})
    lines = lrframe.read_case(data).network.lines
    assert [line.outage for line in lines] == [False, False, True]
    assert [line.emergency_limit for line in lines] == [95, math.inf, math.inf]
    data["elements"]["branch"]["ab"]["in_service"] = False
    with pytest.raises(lrframe.InputError, match="split the network"):
        lrframe.read_case(data)


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("seven reserves", "ancillary_services"),
        ("interface", "interface"),
        ("security constraint", "security_constraint"),
        ("phase shift", "transformer_phase_shift"),
    ],
)
def test_what_is_modelled_can_still_be_ignored(name, word):
    case = lrframe.read_case(CASES[name], ignore=[word])
    assert (case.ignored, case.constraints, case.reserves.products) == ((word,), (), ())
    assert not (case.network and case.network.phase_shifts.any())


def test_a_rating_may_change_by_period():
    data = grid(ac={"rating_long_term": series(*range(30, 70, 5))})
    assert lrframe.read_case(data).network.lines[2].limit == tuple(range(30, 70, 5))
    assert lrframe.read_case(data, ignore=["time_varying"]).network.lines[2].limit == 30


REFUSED = {
    "ancillary_services": model(zone={"z": {"reserve_requirement": 5}}),
    "time_varying": model(mid={"startup_capacity": series(*range(30, 38))}),
    "initial_shutdown_capacity": model(
        mid={**RUNNING, "shutdown_capacity": 30, "initial_shutdown_capacity": 70}
    ),
    "shunt": model(shunt={"x": {"shunt_type": "fixed", "bus": "a", "gs": 2, "bs": 0}}),
    "planned_outage": grid(ab={"planned_outage": series(1, *[0] * 7)}),
    "multiple_outages": grid(contingency={"x": {"branch_contingency": ["ab", "ac"]}}),
}


@pytest.mark.parametrize("feature", REFUSED)
def test_refused_unless_ignored(feature):
    with pytest.raises(lrframe.InputError, match=f"--ignore {feature}"):
        lrframe.read_case(REFUSED[feature])
    assert lrframe.read_case(REFUSED[feature], ignore=[feature]).ignored == (feature,)


def test_network_and_storage_can_be_dropped():
    case = lrframe.read_case(grid(storage=battery()), ignore=["network", "storage"])
    assert case.hash == lrframe.read_case(model()).hash


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (model(mid={"min_up_tme": 3}), "did you mean 'min_up_time'"),
        (model(system={"reserve_requirment": 3}), "did you mean 'reserve_requirement'"),
        (model(storages={}), "did you mean 'storage'"),
        (model(mid={"built": 1975}), "no effect on the case: built"),
        (model({"must_run": 1}, {"must_run": 1}), "and 1 more: as in Egret, must_run"),
        (model(mid={"in_service": None}), "out of service"),
        (model(storage=battery(discharge_efficiency=0.9)), "discharge_efficienty"),
        (CASES["short curve"], "extended"),
        (CASES["rounded lags"], "rounded"),
        (CASES["tap on a line"], "only a transformer"),
        (CASES["priced load"], "has its name"),
    ],
)
def test_notes(data, words):
    assert any(words in note for note in lrframe.read_case(data).notes)


def test_reactive_keys_are_no_misspellings():
    assert lrframe.read_case(model(mid={"q_min": 0, "q_max": 9})).notes == ()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"p_cost": {**curve((25, 1), (80, 2)), "cost_curve_type": "cubic"}}, "piecewise or"),
        ({"p_cost": polynomial(1, 1, 1, 1)}, "powers 0, 1 and 2"),
        ({"startup_cost": [(3, 10), (1, 5)]}, "must be 0 or more, and rise"),
        ({"startup_capacity": 10}, "below p_min"),
        ({"p_max": series(80, 80)}, "2 values for 8 periods"),
        ({"p_max": series(10, *[80] * 7)}, "above p_max"),
        ({"bus": "z"}, "no bus 'z'"),
    ],
)
def test_bad_generator(keys, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(model(mid=keys))


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 2)):
            yield value, key
            yield from places(value[key])


@pytest.mark.parametrize("damage", [None, "x", 0, 1e299, -math.inf, [[]], {}])
def test_damage_gives_only_input_errors(damage):
    data = grid(
        ac={"branch_type": "transformer", **TAP},
        base={**FUEL, "fixed_commitment": series(*[None] * 8), "initial_p_min": 30},
        system={**HALF, "reserve_requirement": 5},
        storage=battery(retention_rate_60min=0.9),
        contingency={"x": {"branch_contingency": "ab"}},
        dc_branch=CASES["dc branch"]["elements"]["dc_branch"],
    )
    data = json.loads(json.dumps(data))
    for owner, key in places(data):
        kept, owner[key] = owner[key], damage
        with contextlib.suppress(lrframe.InputError):
            lrframe.read_case(data)
        owner[key] = kept


def test_a_generators_fuel_and_area_are_labels():
    case = lrframe.read_case(model(mid={"fuel": "NG", "area": 3}))
    assert [unit.labels for unit in case.units] == [{}, {"fuel": "NG", "area": "3"}, {}]
