"""The PyPSA reader, against PyPSA's own optima and prices."""

import shutil

import numpy as np
import pandas as pd
import pytest

import lrframe
from pypsa_networks import (
    DEMAND,
    WIND,
    add_battery,
    add_fleet,
    assert_same_optimum,
    meshed,
    one_bus,
    optimum,
)

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


RAMPS = {"ramp_limit_up": 0.25, "ramp_limit_down": 0.4}
SWITCHES = {"ramp_limit_start_up": 0.45, "ramp_limit_shut_down": 0.5}
BOTH_WAYS = {"p_nom": 9, "p_min_pu": -1}
COAL = {
    "ramps from p_init": RAMPS | SWITCHES | {"p_init": 25.0, "p_min_pu": 0.2},
    "ramps from off": RAMPS | SWITCHES | {"up_time_before": 0},
    "held on": {"min_up_time": 5, "up_time_before": 2, "marginal_cost": 150},
    "held off": {"min_down_time": 3, "down_time_before": 1, "start_up_cost": 70},
    "outage": {"p_max_pu": [1, 1, 1, 0.1, 1, 1], "p_min_pu": [0.3, 0.3, 0.3, 0.5, 0.3, 0.3]},
    "changing costs": {"marginal_cost": [9, 80, 20, 70, 5, 30], "stand_by_cost": DEMAND},
    "blank is p_nom": {"p_nom": 40, "p_max_pu": 3, "ramp_limit_start_up": 1.1},
    "not committable": RAMPS | {"committable": False, "p_init": 10.0},
}


@pytest.fixture(scope="module")
def island_optima():
    """Each variant on a bus of its own, since PyPSA takes seconds to build any model."""
    n, names = one_bus(0.5), list(COAL)
    n.remove("Load", "town")
    n.add("Bus", names)
    for name in names:
        n.add("Load", name, bus=name, p_set=DEMAND)
        add_fleet(n, [name] * 3, suffix=name, **COAL[name])
    optimum(n)
    rates, done = n.get_switchable_as_dense, n.generators_t
    priced = {"marginal_cost": 0.5 * done.p, "stand_by_cost": 0.5 * done.status}
    priced |= {"start_up_cost": done.start_up, "shut_down_cost": done.shut_down}
    costs = sum((rates("Generator", key) * amount).sum() for key, amount in priced.items())
    assert costs.sum() == pytest.approx(n.objective)
    return costs.groupby(n.generators["bus"]).sum()


@pytest.mark.parametrize("name", COAL)
def test_one_bus_optimum(island_optima, name):
    case = lrframe.read_case(add_fleet(one_bus(0.5), **COAL[name]))
    assert lrframe.solve(case, gap=0).cost == pytest.approx(island_optima[name], rel=1e-6)


def test_congested_with_a_cyclic_battery():
    result = assert_same_optimum(add_battery(meshed(), cyclic_state_of_charge=True))
    assert np.isclose(result.flows["flow"].abs(), result.flows["limit"]).any()


def test_congested_with_initial_levels_and_an_angle_limit():
    n = add_battery(meshed(2), state_of_charge_initial=30, marginal_cost=2)
    n.lines.loc["ab", "v_ang_max"] = 0.3
    store = {"e_initial": 30, "e_min_pu": 0.1, "standing_loss": 0.05, "marginal_cost": 3}
    n.add("Store", "coal", bus="d", e_nom=30, **store)
    assert_same_optimum(n)


@pytest.mark.parametrize("shift", [0.4, -0.4, [0.4, 0, -0.3, 0.2, 0.5, -0.5]])
def test_an_angle_limit_is_offset_by_the_phase_shift(shift):
    n = add_fleet(meshed(committable=False), "ddd", committable=False, suffix=" east")
    limits = {"s_nom": 90, "phase_shift": shift, "v_ang_max": 0.6}
    n.add("Transformer", "shifter", bus0="d", bus1="a", x=0.05, **limits)
    assert_same_optimum(n)


def test_angle_limits_that_pypsa_does_not_apply_or_cannot_meet():
    n = meshed()
    n.lines.loc["ab", ["v_ang_min", "v_ang_max"]] = -30, 30
    assert lrframe.read_case(n).notes == ()
    n.lines.loc["ab", "v_ang_min"] = -10
    assert "does not apply v_ang_min" in lrframe.read_case(n).notes[0]
    n.lines.loc["ab", "x"] = -5
    with pytest.raises(lrframe.InputError, match="'ab', v_ang_max: it or x is negative"):
        lrframe.read_case(n)


@pytest.fixture(scope="module")
def dispatched():
    """A solved network with no commitment, and its case from before the solve."""
    n = add_battery(meshed(0.5, committable=False), state_of_charge_initial=7)
    case = lrframe.read_case(n)
    assert not n.lines["x_pu_eff"].any()
    optimum(n)
    return n, case


def test_bus_prices(dispatched):
    n, case = dispatched
    result = lrframe.solve(case, gap=0, dual_gap=0)
    assert result.cost == pytest.approx(n.objective, rel=1e-6)
    ours = result.bus_prices.reset_index().pivot(index="period", columns="bus", values="energy")
    theirs = n.buses_t.marginal_price
    assert np.ptp(theirs.to_numpy(), axis=1).max() > 1
    np.testing.assert_allclose(ours[theirs.columns], theirs, atol=1e-4)


@pytest.mark.parametrize(("p_min_pu", "unit"), [(0, "imports"), (-0.5, "(idle)")])
def test_only_profiles(p_min_pu, unit):
    n = one_bus()
    limits = {"p_nom": 200, "p_min_pu": p_min_pu, "p_max_pu": [1, 0.9] * 3}
    n.add("Generator", "imports", bus="a", marginal_cost=WIND, **limits)
    case = lrframe.read_case(n)
    assert [each.name for each in case.units] == [unit]
    assert lrframe.solve(case, gap=0).cost == pytest.approx(DEMAND @ WIND)


def test_a_solved_network_reads_alike_and_is_unchanged(dispatched):
    n, case = dispatched
    model, lines, output = n.model, n.lines.copy(), n.generators_t.p.copy()
    assert lrframe.read_case(n) == case
    assert n.model is model
    assert n.lines.equals(lines)
    assert n.generators_t.p.equals(output)


@pytest.mark.parametrize(
    ("form", "name"), [("csv_folder", "folder"), ("netcdf", "file.nc"), ("excel", "book.xlsx")]
)
def test_files_read_as_the_object(dispatched, tmp_path, form, name):
    n, case = dispatched
    getattr(n, f"export_to_{form}")(tmp_path / name)
    read = lrframe.read_case(tmp_path / name)
    assert (read, read.notes) == (case, ())


def test_opening_a_file_stays_offline(tmp_path, monkeypatch):
    allowed = []
    monkeypatch.setattr(
        "pypsa.network.io._check_for_update",
        lambda *_: allowed.append(pypsa.options.general.allow_network_requests),
    )
    add_fleet(one_bus()).export_to_netcdf(tmp_path / "file.nc")
    with pypsa.option_context("general.allow_network_requests", True):
        lrframe.read_case(tmp_path / "file.nc")
        assert pypsa.options.general.allow_network_requests
    assert allowed == [False]


@pytest.mark.parametrize(
    ("feature", "kind", "attributes"),
    [
        ("p_nom_extendable", "Generator", {"bus": "a", "p_nom_extendable": True}),
        ("time_varying", "Generator", {"bus": "a", "ramp_limit_up": WIND}),
        ("piecewise", "Generator", {"bus": "a", "p_nom": 9, "marginal_cost": {0: 0, 0.5: 5, 1: 8}}),
        ("bus2", "Link", {"bus0": "a", "bus1": "b", "bus2": "b"}),
        ("sign", "StorageUnit", {"bus": "a", "sign": -1}),
        ("committable", "Link", {"bus0": "a", "bus1": "b", "committable": True, **BOTH_WAYS}),
        ("global_constraints", "GlobalConstraint", {"type": "of my own"}),
    ],
)
def test_refused_unless_ignored(feature, kind, attributes):
    n = add_fleet(one_bus())
    n.add("Bus", "b")
    n.add(kind, "extra", **attributes)
    with pytest.raises(lrframe.InputError, match=f"--ignore {feature}"):
        lrframe.read_case(n)
    assert lrframe.read_case(n, ignore=[feature]).ignored == (feature,)


def test_network_and_storage_can_be_dropped():
    n = add_battery(meshed())
    n.snapshot_weightings["stores"] = [1.0, 2.0] * 3
    with pytest.raises(lrframe.InputError, match="snapshot_weightings"):
        lrframe.read_case(n)
    case = lrframe.read_case(n, ignore=["network", "storage"])
    assert (case.network, case.storage, case.demand) == (None, (), tuple(DEMAND))


def test_differences_are_noted():
    notes = " ".join(lrframe.read_case(add_fleet(one_bus(), ramp_limit_down=0.25, colour=1)).notes)
    assert "90 MW or more just after a start" in notes
    assert "colour" in notes


def test_a_shut_down_limit_above_p_nom_is_a_floor_in_pypsa():
    notes = lrframe.read_case(add_fleet(one_bus(), ramp_limit_shut_down=1.5)).notes
    assert "60 MW or more just after a start" in notes[0]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    add_fleet(one_bus()).export_to_csv_folder(folder)
    lrframe.read_case(folder)
    return folder


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("buses.csv", ""),
        ("buses.csv", "name\na\na\n"),
        ("generators.csv", "name,bus,p_nom\ncoal,a,much\n"),
        ("generators.csv", "name,bus,p_nom\ncoal,nowhere,5\n"),
        ("generators.csv", "name,bus,p_nom\ncoal,a,5\ncoal,a,6\n"),
        ("generators-p_max_pu.csv", ",coal\n" + "0,half\n" * 6),
        ("generators-p_max_pu.csv", ",coal\n" + "0,1\n" * 5 + "5,\n"),
        ("loads-p_set.csv", ",twon\n" + "0,1\n" * 6),
        ("loads-p_set.csv", ",town\n0,1\n"),
        ("snapshots.csv", ",snapshot,objective\n" + "".join(f"{i},{i},-1\n" for i in range(6))),
    ],
)
def test_damaged_folder(exported, tmp_path, file, text):
    shutil.copytree(exported, tmp_path, dirs_exist_ok=True)
    (tmp_path / file).write_text(text)
    with pytest.raises(lrframe.InputError):
        lrframe.read_case(tmp_path)


def test_damaged_netcdf(tmp_path):
    path = tmp_path / "file.nc"
    add_fleet(one_bus()).export_to_netcdf(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(lrframe.InputError):
        lrframe.read_case(path)


@pytest.mark.parametrize("rows", [slice(None, None, -1), slice(None)])
def test_a_series_is_taken_by_label_from_a_frame_of_any_order_or_length(rows):
    n = add_fleet(one_bus())
    expected = lrframe.read_case(n)
    earlier = pd.DataFrame({"town": [999.0]}, [n.snapshots[0] - pd.Timedelta("1h")])
    n.loads_t.p_set = pd.concat([earlier, n.loads_t.p_set])[rows]
    assert lrframe.read_case(n) == expected
    n.loads_t.p_set = n.loads_t.p_set.drop(n.snapshots[2])
    with pytest.raises(lrframe.InputError, match=r"'town', p_set.*no snapshot 2030-01-01 02"):
        lrframe.read_case(n)


def as_german_excel(frame, path):
    if "snapshot" in frame:
        frame["snapshot"] = pd.to_datetime(frame["snapshot"]).dt.strftime("%d.%m.%Y %H:%M")
    for column in frame.select_dtypes(bool):
        frame[column] = frame[column].map({True: "WAHR", False: "FALSCH"})
    frame.to_csv(path, sep=";", decimal=",", encoding="cp1252", lineterminator="\r\n")


def as_sorted_utf16(frame, path):
    frame[:: -1 if "-" in path.name else 1].to_csv(path, sep="\t", encoding="utf-16")


@pytest.mark.parametrize("save", [as_german_excel, as_sorted_utf16])
def test_a_folder_that_a_spreadsheet_saved_again(save, tmp_path):
    n = add_fleet(add_battery(meshed()), suffix=" Köln")
    n.export_to_csv_folder(tmp_path)
    expected = lrframe.read_case(tmp_path)
    assert expected.notes == ()
    for path in tmp_path.glob("*.csv"):
        save(pd.read_csv(path, index_col=0, float_precision="round_trip"), path)
    assert lrframe.read_case(tmp_path) == expected


@pytest.mark.parametrize(("version", "is_noted"), [("0.30.3", True), (pypsa.__version__, False)])
def test_a_note_says_where_the_exporting_version_had_another_rule(version, is_noted, tmp_path):
    add_fleet(one_bus(), down_time_before=5).export_to_csv_folder(tmp_path)
    facts = tmp_path / "network.csv"
    facts.write_text(facts.read_text().replace(pypsa.__version__, version))
    case = lrframe.read_case(tmp_path)
    assert case.units[0].initial_hours == -5
    assert any("'coal'" in note and "starts it on" in note for note in case.notes) == is_noted


@pytest.mark.parametrize(
    ("coal", "words"),
    [
        (
            {"p_nom_extendable": True},
            "--ignore p_nom_extendable, which fixes its capacity at p_nom",
        ),
        ({"p_min_pu": -0.5}, "'coal', p_min: -60 is negative.*does not model a committed unit"),
    ],
)
def test_a_refusal_names_its_cause_and_what_ignoring_it_does(coal, words):
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(add_fleet(one_bus(), **coal))


def test_a_folder_with_columns_moved_or_respelt(tmp_path):
    add_fleet(one_bus()).export_to_csv_folder(tmp_path)
    expected, file = lrframe.read_case(tmp_path), tmp_path / "generators.csv"
    table = pd.read_csv(file)
    file.write_text(table.iloc[:, ::-1].to_csv(index=False).replace(",", ", ") + ",,,\n")
    assert lrframe.read_case(tmp_path) == expected
    table.rename(columns={"p_nom": "P nom"}).to_csv(file, index=False)
    assert lrframe.read_case(tmp_path) == expected
