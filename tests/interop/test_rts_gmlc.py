"""The RTS-GMLC reader, on a small system in that layout, against Egret's parser and model."""

import re

import pandas as pd
import pytest

import lrframe
from helpers import cli

DAY = {"start": "2030-01-02", "hours": 8}
GENERATOR = {
    "Fuel": "Gas",
    "MW Inj": 0,
    "MVAR Inj": 0,
    "QMin MVAR": 0,
    "QMax MVAR": 0,
    "VOM": 0,
    "Min Down Time Hr": 1,
    "Min Up Time Hr": 1,
    "Ramp Rate MW/Min": 3,
    "Fuel Price $/MMBTU": 4,
    "Start Time Cold Hr": 6,
    "Start Time Warm Hr": 2.6,
    "Start Time Hot Hr": 0.5,
    "Start Heat Cold MBTU": 90,
    "Start Heat Warm MBTU": 50,
    "Start Heat Hot MBTU": 20,
    "Output_pct_0": 0.4,
    "Output_pct_1": 0.667,
    "Output_pct_2": 1,
    "Output_pct_3": "NA",
    "HR_avg_0": 11000,
    "HR_incr_1": 7013,
    "HR_incr_2": 8450,
    "Non Fuel Start Cost $": 30,
}


def generator(name, bus, kind, size, **keys):
    sizes = {"PMax MW": size, "PMin MW": 0.4 * size * (kind in ("CT", "STEAM"))}
    return {"GEN UID": name, "Bus ID": bus, "Unit Type": kind} | sizes | GENERATOR | keys


@pytest.fixture
def system(tmp_path):
    (data := tmp_path / "SourceData").mkdir()
    (series := tmp_path / "series").mkdir()
    bus = {"BaseKV": 138, "MVAR Load": 1, "V Mag": 1, "V Angle": 0, "Zone": 1}
    line = {"R": 0, "B": 0, "LTE Rating": 0, "STE Rating": 0}
    hours = pd.date_range("2030-01-01", periods=72, freq="h")
    days = {"Year": hours.year, "Month": hours.month, "Day": hours.day}
    when, swing = days | {"Period": hours.hour + 1}, (hours.hour * 7 + hours.day * 5) % 24
    pointers = [("Area", "1", "MW Load", "load"), ("Area", "2", "MW Load", "load")]
    pointers += [
        ("Generator", "wind", "PMax MW", "wind"),
        ("Reserve", "Reg_Up", "Requirement", "reg"),
    ]
    tables = {
        data / "bus.csv": {
            "Bus ID": [1, 2, 3],
            "Bus Name": [*"abc"],
            "Bus Type": ["Ref", "PV", "PQ"],
            "MW Load": [30, 10, 50],
            "Area": [1, 1, 2],
        }
        | bus,
        data / "branch.csv": {
            "UID": ["ab", "bc", "ca"],
            "From Bus": [1, 2, 3],
            "To Bus": [2, 3, 1],
            "X": [0.1, 0.2, 0.1],
            "Cont Rating": [0, 60, 35],
            "Tr Ratio": [0, 1.03, 0],
        }
        | line,
        data / "dc_branch.csv": {"UID": ["dc"], "From Bus": 1, "To Bus": 3, "MW Load": 6},
        data / "gen.csv": [
            generator(
                "steam",
                1,
                "STEAM",
                150,
                **{
                    "Min Up Time Hr": 2.2,
                    "Min Down Time Hr": 4.5,
                    "Fuel Price $/MMBTU": 2,
                    "Ramp Rate MW/Min": 1.1,
                },
            ),
            generator("ct1", 2, "CT", 55),
            generator("ct2", 3, "CT", 76, VOM=3),
            generator("wind", 1, "WIND", 90),
            generator("cell", 3, "STORAGE", 50, Fuel="Storage"),
        ],
        data / "reserves.csv": {
            "Reserve Product": ["Reg_Up", "Reg_Down", "Spin_Up_R1", "Flex_Up"],
            "Requirement (MW)": [1, 7, 9, 11],
        },
        data / "simulation_objects.csv": {
            "Simulation_Parameters": [
                "Period_Resolution",
                "Date_From",
                "Date_To",
                "Look_Ahead_Periods_per_Step",
                "Look_Ahead_Resolution",
            ],
            **dict.fromkeys(
                ("DAY_AHEAD", "REAL_TIME"), (3600, "1/1/30 0:00", "1/3/30 0:00", 24, 3600)
            ),
        },
        data / "timeseries_pointers.csv": [
            {
                "Simulation": "DAY_AHEAD",
                "Category": a,
                "Object": b,
                "Parameter": c,
                "Data File": f"../series/{d}.csv",
            }
            for a, b, c, d in pointers
        ],
        series / "load.csv": when | {"1": 60 + 2 * swing, "2": 40 + 3 * swing},
        series / "wind.csv": when | {"wind": 90 - 3.5 * swing},
        series / "reg.csv": {name: own[::24] for name, own in days.items()}
        | {n: 3 + n % 5 for n in range(1, 25)},
    }
    for path, table in tables.items():
        pd.DataFrame(table).to_csv(path, index=False)
    return data


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


@pytest.mark.parametrize("states", [None, "steam,ct1,ct2\n-3,2,-9\n0,40,0\n"])
def test_the_optimum_is_that_of_egrets_parser_and_model(system, states):
    pytest.importorskip("egret")
    from egret.parsers.rts_gmlc.parser import create_model_data_dict

    from egret_models import egret_optimum

    if states:
        (system / "initial_status.csv").write_text(states)
    data = create_model_data_dict(str(system), "2030-01-02", "2030-01-02 08:00")
    result = lrframe.solve(system, gap=0, **DAY)
    assert result.cost == pytest.approx(egret_optimum(data), rel=1e-7)
    assert result.prices.index[0] == pd.Timestamp("2030-01-02")


def test_fuels_and_areas_are_labels(system):
    case = lrframe.read_case(system)
    assert case.renewables[0].labels["unit_type"] == "WIND"
    assert (
        {unit.labels["area"] for unit in case.units}
        <= {bus.labels["area"] for bus in case.network.buses}
        == {"1", "2"}
    )
    assert {unit.labels["fuel"] for unit in case.units} == {"Gas"}


def test_notes_say_what_is_left_out(system):
    notes = "\n".join(lrframe.read_case(system.parent).notes)
    assert "storage and CSP are left out: cell" in notes
    assert "VOM is not read: ct2" in notes


def test_a_part_is_the_same_whether_read_or_cut(system):
    edit(system / "timeseries_pointers.csv", "series/wind", "SERIES/Wind")
    whole = lrframe.read_case(system)
    assert len(whole.tree) == 72
    assert lrframe.read_case(whole, **DAY) == lrframe.read_case(system, **DAY)
    done = cli("check", system, "--start", "2030-01-03 20:00", "--hours", 5)
    assert (done.returncode, "give at most 4" in done.stdout) == (2, True)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("gen.csv", "ct1,2,", "ct1,7,", "gen.csv, row 3, Bus ID: there is no bus 7"),
        ("gen.csv", "ct2,", "ct1,", "row 4, GEN UID: it is that of row 3"),
        ("branch.csv", "0.2", "wide", "branch.csv, row 3, X: 'wide'"),
        ("bus.csv", "MW Load", "Load", "bus.csv: there is no column 'MW Load'"),
        ("timeseries_pointers.csv", "wind.csv", "gale.csv", "row 4, Data File: there is no file"),
        (
            "../series/wind.csv",
            "2030,1,2,3,",
            "2030,1,9,3,",
            "wind.csv: it has no value for 2030-01-02 02",
        ),
        (
            "../series/wind.csv",
            "2030,1,2,3,",
            "2030,1,2,4,",
            "wind.csv, row 29, Day: .* row 28 too",
        ),
    ],
)
def test_a_bad_table_is_named_with_its_row(system, file, old, new, words):
    edit(system / file, old, new)
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(system, **DAY)


def rewrite(path, change):
    """`change` takes the table as a frame of text, and alters it in place."""
    frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    change(frame)
    frame.to_csv(path, index=False)


def put(path, row, cells):
    def change(frame):
        for heading, cell in cells.items():
            frame.loc[row, heading] = cell

    rewrite(path, change)


def read_with_new_notes(system, clean):
    case = lrframe.read_case(system, **DAY)
    return case, "\n".join(note for note in case.notes if note not in clean.notes)


@pytest.fixture
def clean(system):
    (system / "initial_status.csv").write_text("steam,ct1,ct2\n-3,2,-9\n0,40.5,0\n")
    return lrframe.read_case(system, **DAY)


@pytest.mark.parametrize(
    ("file", "old", "new", "note"),
    [
        ("gen.csv", "PMax MW", "pmax (MW)", ""),
        ("gen.csv", "Min Up Time Hr", "Min Up Time [hours]", ""),
        ("gen.csv", "Ramp Rate MW/Min", "ramp_rate (MW per min)", ""),
        ("gen.csv", "Hot MBTU", "Hot MMBTU", ""),
        ("gen.csv", "HR_incr_1", "HR_incr_1 (BTU/kWh)", ""),
        ("gen.csv", ",WIND,", ",Wind,", ""),
        ("gen.csv", ",Storage,", ",Battery,", ""),
        ("gen.csv", ",WIND,90,0.0,", ",WIND,,,", ""),
        ("gen.csv", ",0.667,", ",66.7%,", ""),
        ("gen.csv", ",30\n", ",$30.00\n", ""),
        ("gen.csv", "GEN UID", "Fleet,2030\n\nGEN UID", ""),
        ("bus.csv", "MW Load", "Load (MW)", ""),
        ("branch.csv", "Cont Rating", "Cont Rating (MW)", ""),
        ("reserves.csv", "Spin_Up_R1", "SPIN_UP_r1", ""),
        ("reserves.csv", "Reg_Up,", "reg up,", ""),
        ("reserves.csv", "Flex_Up,", "Non_Spin_R1,4\nFlex_Up,", "left out: Non_Spin_R1"),
        ("reserves.csv", "Flex_Up,", "Spin_Up_R7,4\nFlex_Up,", "no area are left out: Spin_Up_R7"),
        ("simulation_objects.csv", "Period_Resolution", "period resolution (s)", ""),
        ("timeseries_pointers.csv", "DAY_AHEAD,Generator", "Day-ahead,generator", ""),
        ("timeseries_pointers.csv", "PMax MW", "Pmax MW", ""),
        ("timeseries_pointers.csv", ",wind,", ",WIND,", "'WIND' for 'wind'"),
        ("timeseries_pointers.csv", "\n", "\nDAY_AHEAD,Generator,old,PMax MW,x\n", "read: old"),
        ("initial_status.csv", "ct1", "CT1", "'CT1' for 'ct1'"),
        ("initial_status.csv", "\n0,", "\n7,", "units that are off is 0: steam"),
        ("../series/wind.csv", "Period,wind", "PERIOD,wind (MW)", ""),
        ("../series/load.csv", "Period,1,", "Period,1.0,", ""),
    ],
)
def test_other_spellings_give_the_same_case(system, clean, file, old, new, note):
    edit(system / file, old, new)
    case, notes = read_with_new_notes(system, clean)
    assert case.hash == clean.hash
    assert note in notes if note else not notes


TABLES = "gen", "bus", "branch", "dc_branch", "reserves", "simulation_objects"
TABLES += "timeseries_pointers", "initial_status", "../series/load", "../series/reg"


@pytest.mark.parametrize("table", TABLES)
def test_remarks_totals_and_footnotes_are_left_out_by_name(system, clean, table):
    def change(frame):
        frame["Remarks"] = "checked, twice"
        frame.loc[len(frame)] = ["Total"] + [""] * (len(frame.columns) - 2) + ["9"]

    rewrite(path := system / f"{table}.csv", change)
    path.write_text(path.read_text() + "\nSource: our planners\n")
    case, notes = read_with_new_notes(system, clean)
    assert case == clean
    assert all(words in notes for words in ("'Remarks'", "'Total' sums up", "footnote"))


def test_a_total_is_told_from_a_generator_with_such_a_name(system):
    edit(system / "gen.csv", "ct1", "Total_CT")
    total = {"GEN UID": "Total", "Bus ID": "10", "Unit Type": "all", "PMax MW": "421"}
    put(system / "gen.csv", 5, total)
    assert [u.name for u in lrframe.read_case(system).units] == ["steam", "Total_CT", "ct2"]


def test_one_table_settles_anothers_decimal_comma(system):
    edit(system / "reserves.csv", ",9", ",9.125")
    (system / "initial_status.csv").write_text("ct1\n2\n40.5\n")
    clean = lrframe.read_case(system, **DAY)
    assert clean.units[1].initial_power == 40.5
    for path in system.parent.rglob("*.csv"):
        path.write_text(re.sub(r"(\d)\.(\d)", r"\1,\2", path.read_text().replace(",", ";")))
    assert lrframe.read_case(system, **DAY) == clean


def test_a_number_that_nothing_settles_is_refused(system):
    (system / "reserves.csv").write_text("Reserve Product;Requirement (MW)\nFlex_Up;1,250\n")
    with pytest.raises(lrframe.InputError, match=r"row 2.*ambiguous.*add a zero"):
        lrframe.read_case(system, **DAY)


def test_files_are_found_by_absolute_path_and_in_any_spelling(system, clean):
    edit(system / "timeseries_pointers.csv", "../series", str(system.parent / "SERIES"))
    (system / "initial_status.csv").rename(system / "Initial Status.CSV")
    assert lrframe.read_case(system, **DAY) == clean
    (system / "reserves.csv").rename(system / "reserve.csv")
    with pytest.raises(lrframe.InputError, match=r"reserve\.csv.*rename it reserves\.csv"):
        lrframe.read_case(system, **DAY)
    (system / "gen.csv").unlink()
    with pytest.raises(lrframe.InputError, match=r"gen\.csv: it is missing"):
        lrframe.read_case(system, **DAY)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("gen.csv", "PMax MW", "PMax (kW)", "'PMax \\(kW\\)' is in another unit"),
        ("gen.csv", "MW/Min", "MW/h", "'Ramp Rate MW/h' is in another unit"),
        ("gen.csv", "Fuel Start Cost", "Fuel Strat Cost", "no column 'Non Fuel Start Cost"),
        ("gen.csv", "Start Heat Hot MBTU", "Hot fuel", "no column 'Start Heat Hot MBTU'"),
        ("gen.csv", "Output_pct_2", "Third point", "no column 'Output_pct_2'"),
        ("gen.csv", "Price $/MMBTU", "Price (€/MMBTU)", "one currency"),
        ("gen.csv", ",0.667,", ",66.7,", "row 2, Output_pct_1: 66.7 is no share"),
        ("gen.csv", ",0.667,", ",,", "row 2, Output_pct_1: it is blank, but the curve goes on"),
        ("gen.csv", "150,60.0", "150,160", "row 2, PMin MW: 160 is above"),
        ("gen.csv", "ct1,", ",", "row 3, GEN UID: it is blank"),
        ("branch.csv", "Tr Ratio", "Tr Ration", "no column 'Tr Ratio', but one headed"),
        ("bus.csv", ",50,", ",0,", "adds up to 0 in area '2'"),
        ("reserves.csv", "Flex_Up", "Flx_Up", "row 5, Reserve Product: .*did you mean 'Flex_Up'"),
        ("simulation_objects.csv", "Date_To", "Reserve_Product", "mean 'Reserve_Products'"),
        ("timeseries_pointers.csv", "PMax MW", "PMx MW", "row 4, Parameter: .*mean 'PMax MW'"),
        ("timeseries_pointers.csv", "AHEAD,Gen", "AHAED,Gen", "row 4, Simulation: .*'DAY_AHEAD'"),
        ("timeseries_pointers.csv", ",wind,", ",winds,", "row 4, Object: .*'wind' has no series"),
        ("timeseries_pointers.csv", "Area,2", "Area,3", "row 3, Object: .*'2' has no series"),
        ("timeseries_pointers.csv", "Area,2,MW Load,..", "Area,1,MW Load,.", "row 2 gives '1'"),
        ("initial_status.csv", "steam", "steem", "'steem' names no generator"),
        ("initial_status.csv", "-3", "0", "row 2, steam: 0 is neither on nor off"),
        ("../series/load.csv", "Period", "Hour", "load.csv: there is no column 'Period'"),
        ("../series/load.csv", "2030,1,1,1,", "2030,1,1,0,", "row 2, Period: .*from 1"),
        ("../series/load.csv", "2030,1,1,1,", "2030,1,1,1.5,", "row 2, Period: .*no whole"),
        ("../series/wind.csv", ",wind", ",wind (kW)", "is not in MW"),
        ("simulation_objects.csv", "3600", "7200", "more than 12 periods.*Period_Resolution"),
    ],
)
@pytest.mark.usefixtures("clean")
def test_a_slip_is_refused_at_its_cause(system, file, old, new, words):
    edit(system / file, old, new)
    with pytest.raises(lrframe.InputError, match=words):
        lrframe.read_case(system, **DAY)


def test_a_heat_rate_that_falls_is_solved_as_written_and_named(system):
    edit(system / "gen.csv", ",8450,", ",10,")
    notes = lrframe.check_case(system, **DAY).warnings
    assert "not convex" in " ".join(note for note in notes if "'steam'" in note)


def test_a_renewable_of_no_known_type_is_refused_for_its_type(system):
    put(system / "gen.csv", 3, {"Unit Type": "Onshore", "Output_pct_1": "0"})
    with pytest.raises(lrframe.InputError, match="row 5, Unit Type: 'Onshore' makes 'wind' a"):
        lrframe.read_case(system, **DAY)


@pytest.mark.parametrize(
    ("file", "row", "cells", "note"),
    [
        ("gen.csv", 1, {"Ramp Rate MW/Min": ""}, "blank Ramp Rate MW/Min sets no limit: ct1"),
        ("gen.csv", 1, {"Start Time Hot Hr": ""}, "is left out: ct1 (Hot)"),
        ("gen.csv", 1, {"PMin MW": "10"}, "extended to PMin MW and PMax MW: ct1"),
        ("gen.csv", 1, {"Unit Type": "PV"}, "no PMax MW series can give it in every period: ct1"),
        ("gen.csv", 1, {"Unit Type": "Hydros"}, "'Hydros' is not HYDRO"),
        ("branch.csv", 1, {"Cont Rating": ""}, "blank Cont Rating sets no limit: bc"),
        ("branch.csv", 1, {"UID": "AB"}, "differ only by case, and were kept apart: 'ab' and 'AB'"),
        ("bus.csv", 1, {"MW Load": ""}, "have no load: b"),
        ("bus.csv", 1, {"Area": "3"}, "areas with no series keep the MW Load of bus.csv: 3"),
        ("dc_branch.csv", 0, {"UID": "ct1"}, "' (link)' added: ct1"),
        ("initial_status.csv", 0, {"ct1": ""}, "may stop at once: ct1"),
    ],
)
def test_what_is_assumed_gets_a_note(system, clean, file, row, cells, note):
    put(system / file, row, cells)
    assert note in read_with_new_notes(system, clean)[1]


@pytest.mark.parametrize(
    ("file", "heading"), [("gen.csv", "Non Fuel Start Cost $"), ("branch.csv", "Tr Ratio")]
)
def test_a_missing_column_is_no_silent_zero(system, clean, file, heading):
    rewrite(system / file, lambda frame: frame.pop(heading))
    assert heading in read_with_new_notes(system, clean)[1]


def test_only_the_markets_products_keep_their_constants(system, clean):
    path = system / "simulation_objects.csv"
    path.write_text(path.read_text() + 'Reserve_Products,"(reg_down, SPIN UP)",\n')
    assert read_with_new_notes(system, clean)[1].endswith("does not list are left out: Flex_Up")


def with_real_time(system):
    """Half-hourly load and wind, and a constant Reg_Down as its only reserve."""
    times = pd.date_range("2030-01-01", periods=144, freq="30min")
    when = {"Year": times.year, "Month": times.month, "Day": times.day}
    when["Period"] = 2 * times.hour + times.minute // 30 + 1
    series = pd.DataFrame(when | {"1": 70 + when["Period"], "2": 55.5, "wind": when["Period"] % 7})
    series.to_csv(system.parent / "series" / "actual.csv", index=False)
    pointers = pd.read_csv(system / "timeseries_pointers.csv")
    more = pointers.head(3).assign(Simulation="REAL_TIME", **{"Data File": "../series/actual.csv"})
    pd.concat([pointers, more]).to_csv(system / "timeseries_pointers.csv", index=False)
    (system / "simulation_objects.csv").write_text(
        "Simulation_Parameters,DAY_AHEAD,REAL_TIME\nPeriod_Resolution,3600,1800\n"
        'Reserve_Products,"(Reg_Down, Flex_Up)",(Reg_Down)\n'
    )
    units = pd.read_csv(system / "gen.csv").assign(FOR=0.3, **{"MTTR Hr": 4})
    units.to_csv(system / "gen.csv", index=False)
    return series


@pytest.mark.parametrize("delimiter", [",", ";"])
def test_a_simulation_takes_the_real_time_series_and_outage_rates(system, delimiter):
    series = with_real_time(system)
    series.to_csv(system.parent / "series" / "actual.csv", index=False, sep=delimiter)
    simulation = lrframe.simulate(system, start="2030-01-02", days=1, gap=0.05, outage_seed=0)
    case = simulation.real_time_case()
    day = series[48:96]
    assert case.demand == pytest.approx((day["1"] + day["2"]).tolist())
    assert case.network.buses[0].demand == pytest.approx((0.75 * day["1"]).tolist())
    assert case.renewables[0].p_max == tuple(day["wind"])
    required = {each.product: each.amount for each in case.reserves.requirements}
    assert required == {"regulation_up": 0, "regulation_down": 7, "flexible_ramp_up": 0}
    assert simulation.summary["trips"] > 0


def test_a_gap_in_the_real_time_series_is_named(system):
    with_real_time(system).drop(index=60).to_csv(
        system.parent / "series" / "actual.csv", index=False
    )
    with pytest.raises(
        lrframe.InputError, match=r"actual.csv: it has no value for 2030-01-02 06:00"
    ):
        lrframe.simulate(system)
