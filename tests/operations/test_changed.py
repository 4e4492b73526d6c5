"""`Case.changed`, and values of the wrong type."""

import math
from dataclasses import fields, replace

import numpy as np
import pandas as pd
import pytest

import lrframe
from lrframe.model import Case, Curve, Limit, Polynomial, Tree, Unit

CURVE = Curve(((20, 500), (100, 2100)))
FLEET = Case(
    Tree.chain([1, 2, 3]),
    (50, 60, 70),
    (0, 0, 0),
    (
        Unit("gas 1", 100, 20, CURVE, ((0, 30), (8, 70)), labels={"fuel": "gas", "owner": "A"}),
        Unit(
            "gas [2]",
            80,
            10,
            Polynomial(5, 30),
            limits={0: Limit(p_max=0), 1: Limit(p_max=60)},
            node_costs={2: Polynomial(5, 40)},
            labels={"fuel": "gas", "owner": "B"},
        ),
        Unit("coal", 90, cost=Polynomial(0, 20), labels={"fuel": "coal", "owner": "B"}),
    ),
)


@pytest.mark.parametrize(
    ("choice", "names"),
    [
        ("gas [2]", ["gas [2]"]),
        ("gas*", ["gas 1", "gas [2]"]),
        (["coal", "gas 1"], ["gas 1", "coal"]),
        ({"fuel": "gas", "owner": "B"}, ["gas [2]"]),
        ({"fuel": ["coal", "g*"], "name": "*l"}, ["coal"]),
    ],
)
def test_assets_are_picked_by_name_pattern_or_label(choice, names):
    assert [unit.name for unit in FLEET.changed(choice, min_up=3).units if unit.min_up] == names


def test_an_edit_takes_the_words_that_a_table_takes():
    said = FLEET.changed("coal", status=["on", "Off", ""], must_run="no", ramp_up="inf")
    assert said == FLEET.changed("coal", status=[True, False, None])


def test_a_unit_that_is_committable_stays_as_it_is_when_told_so():
    held = FLEET.changed("coal", must_run=True)
    assert held.changed("coal", committable=True) == held
    assert FLEET.changed("coal", committable="no").changed("coal", committable="yes") == FLEET
    fixed = FLEET.changed("coal", committable="no").units[2]
    assert (fixed.must_run, fixed.initial_hours) == (True, np.inf)


def test_a_factor_holds_for_curves_steps_and_every_period():
    one, two, coal = FLEET.changed({"fuel": "gas"}, scale={"cost": 2, "startup_cost": 3}).units
    assert (one.cost.points, one.startup_costs) == (((20, 1000), (100, 4200)), ((0, 90), (8, 210)))
    assert (two.cost, two.node_costs) == (Polynomial(10, 60), {2: Polynomial(10, 80)})
    assert coal is FLEET.units[2]
    halved = FLEET.changed("gas [2]", scale={"p_max": 0.5}).units[1]
    assert [halved.range_at(node)[1] for node in range(3)] == [0, 30, 40]


def test_a_value_holds_in_every_period_but_an_outage():
    unit = FLEET.changed("gas [2]", p_max=70, linear_cost=33).units[1]
    assert [unit.range_at(node)[1] for node in range(3)] == [0, 70, 70]
    assert (unit.cost, unit.node_costs) == (Polynomial(5, 33), {})
    by_period = FLEET.changed("coal", linear_cost=np.array([20, 21, 22])).units[2]
    assert by_period.node_costs == {1: Polynomial(0, 21), 2: Polynomial(0, 22)}


def test_a_series_is_taken_by_its_index_of_periods_rows_or_names():
    for index in ([3, 1, 2], [2, 0, 1]):
        assert FLEET.changed(demand=pd.Series([30, 10, 20], index)).demand == (10, 20, 30)
    by_name = FLEET.changed("*", min_up=pd.Series({"coal": 4, "gas 1": 2}))
    assert [unit.min_up for unit in by_name.units] == [2, 0, 4]
    with pytest.raises(lrframe.InputError, match="the Series' index is neither"):
        FLEET.changed(demand=pd.Series([30, 10, 20], [7, 8, 9]))


def test_a_curve_follows_new_limits_and_a_status_makes_an_outage():
    unit = FLEET.changed("gas 1", p_min=10, status=[None, False, None], scale={"p_max": 1.5}).units[
        0
    ]
    assert (unit.cost.points, unit.limits) == (((10, 300), (150, 3100)), {1: Limit(on=False)})


def test_timestamps_keep_their_period_length():
    with pytest.raises(lrframe.InputError, match="the case's timestamps set it"):
        lrframe.read_case("three-owners").changed(period_minutes=30)


def test_a_networks_demand_and_its_buses_stay_in_step():
    case = lrframe.read_case("two-zones")
    more = case.changed(scale={"demand": 1.1}, shortage_cost=4000)
    assert more.network.demand == pytest.approx(1.1 * case.network.demand)
    bus = max(case.network.buses, key=lambda each: sum(each.demand))
    less = case.changed({"kind": "bus", "name": bus.name}, demand=0)
    assert less.demand == pytest.approx(np.subtract(case.demand, bus.demand))
    assert more.shortage_cost == 4000


def test_every_number_of_every_part_can_be_set_and_scaled():
    case, count = lrframe.read_case("two-zones"), 0
    for kind, part in ((kind, own[0]) for kind, own in case.parts.items() if own):
        for field in (each.name for each in fields(part)):
            value, choice = getattr(part, field), {"kind": kind, "name": part.name}
            if isinstance(value, float) and field not in ("p_min", "p_max"):
                assert (
                    case.changed(choice, **{field: value})
                    == case.changed(choice, scale={field: 1})
                    == case
                )
                count += 1
                if 0 < abs(value) < np.inf:
                    for edit in ({field: 0.99 * value}, {"scale": {field: 0.99}}):
                        edited = case.changed(choice, **edit).parts[kind][0]
                        assert getattr(edited, field) == pytest.approx(0.99 * value), (kind, field)
    assert count > 25
    product = case.reserves.requirements[0].product
    assert case.changed(product, shortfall_cost=7).reserves.requirements[0].shortfall_costs == (
        (0, 7),
    )
    doubled = case.changed(product, scale={"requirement": 2}).reserves.requirements[0]
    assert doubled.amount == pytest.approx(np.multiply(case.reserves.requirements[0].amount, 2))


@pytest.mark.parametrize(
    ("choice", "changes", "words"),
    [
        ("cole", {"p_max": 1}, "name: 'cole' matches nothing; did you mean 'coal'"),
        ({"fule": "gas"}, {"p_max": 1}, "no label 'fule'; did you mean 'fuel'"),
        ({"fuel": "coal", "owner": "A"}, {"p_max": 1}, "picks nothing"),
        ("coal", {"pmax": 1}, "pmax: no unit has such a field; did you mean 'p_max'"),
        ("coal", {"p_max": "big"}, "unit 'coal', p_max: 'big' is not a number"),
        ("coal", {"must_run": "maybe"}, "unit 'coal', must_run: 'maybe' is not understood"),
        ("coal", {"min_up": [1, 2, 3]}, "min_up: it cannot change by period"),
        ("coal", {"p_max": [1, 2]}, "2 values for 3 periods"),
        ("coal", {"p_min": 95}, "p_min: 95 is above p_max 90"),
        ("coal", {"scale": {"must_run": 2}}, "cannot be scaled"),
        ("coal", {"scale": {"p_max": math.nan}}, "must be finite"),
        ("coal", {"scale": 2}, "must map fields to factors"),
        ("gas 1", {"linear_cost": 9}, "it has a cost curve; scale its cost"),
        (None, {"p_max": 1}, "pick some first"),
        (None, {"scale": {"shortage_cost": 2}}, "has none to scale"),
        ("coal", {}, "nothing to change"),
    ],
)
def test_a_change_that_cannot_be_made_is_named(choice, changes, words):
    with pytest.raises(lrframe.InputError, match=words):
        FLEET.changed(choice, **changes)


def spoiled(case, kind, part):
    if kind in ("bus", "line", "link"):
        name = {"bus": "buses"}.get(kind, kind + "s")
        return {"network": replace(case.network, **{name: (part, *case.parts[kind][1:])})}
    if kind == "product":
        return {"reserves": replace(case.reserves, products=(part, *case.parts[kind][1:]))}
    return {kind + "s" * (kind != "storage"): (part, *case.parts[kind][1:])}


@pytest.mark.parametrize("junk", [object(), [object()], {"a": object()}])
def test_a_wrong_type_in_any_field_is_an_input_error(junk):
    case = lrframe.read_case("two-zones")
    tries = [(field.name, {field.name: junk}) for field in fields(case) if field.compare]
    for kind, part in ((kind, own[0]) for kind, own in case.parts.items() if own):
        tries += [
            (f.name, spoiled(case, kind, replace(part, **{f.name: junk}))) for f in fields(part)
        ]
    for name, changes in tries:
        with pytest.raises(lrframe.InputError, match=f"{name}: .* is of type"):
            replace(case, **changes)


def test_a_number_for_a_cost_says_what_to_give_and_lists_still_serve():
    words = "units 'a', cost: 20 is of type int; give a Polynomial, or a Curve"
    with pytest.raises(lrframe.InputError, match=words):
        replace(FLEET, units=(Unit("a", 100, cost=20),))
    loose = replace(
        FLEET, demand=[50, np.float32(60), 70], units=[Unit("a", np.int64(99), must_run=1)]
    )
    assert lrframe.solve(loose).cost == 0
    unit = Unit("a", 99, must_run=None, limits={np.int64(1): Limit(p_max=98)})
    loose = replace(FLEET, tree=Tree.chain("abc"), demand=np.ones(3), units=(unit,), name=None)
    assert lrframe.solve(loose).cost == 0
    with pytest.raises(lrframe.InputError, match=r"(?s)demand: .* is of type Series; give a tuple"):
        replace(FLEET, demand=pd.Series([1, 2, 3]))
