"""PyPSA's folder and workbook as people edit them, and inputs that PyPSA passes over."""

import re

import pytest

import lrframe
from pypsa_networks import WIND, add_fleet, meshed, one_bus

pypsa = pytest.importorskip("pypsa")
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")

FLEET = "name,bus,p_nom,marginal_cost\ncoal,a,100,20.5\ngas,a,50,40\n"
SNAPSHOTS = ",snapshot,objective\n0,2030-01-01 00:00,1\n1,2030-01-01 01:00,1\n"
TABLES = {
    "buses.csv": "name\na\n",
    "generators.csv": FLEET,
    "loads.csv": "name,bus\ntown,a\nmill,a\n",
    "loads-p_set.csv": ",town,mill\n0,60.5,10\n1,90,20\n",
    "snapshots.csv": SNAPSHOTS,
}


def read(folder, changes, **options):
    for name, text in (TABLES | changes).items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return lrframe.read_case(folder, **options)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    case = read(tmp_path_factory.mktemp("plain"), {})
    assert (case.demand, case.notes) == ((70.5, 110), ())
    return case


@pytest.mark.parametrize(
    ("file", "text", "note"),
    [
        ("generators.csv", FLEET + "Total,,150,\n", "row 4: 'Total' sums up others"),
        ("generators.csv", "Fleet\n\n" + FLEET + "\nSource: our own\n", "footnote"),
        (
            "generators.csv",
            "Generator;BUS;P nom (MW);Marginal cost (EUR/MWh);Remarks\n"
            "coal;a;100;20,5;old\ngas;a;50;40;\n",
            None,
        ),
        ("generators.csv", FLEET.replace("cost", "cost,p").replace("40", "40,7"), "a result"),
        ("generators.csv", FLEET.replace("cost", "cost,q_nom").replace("40", "40,7"), "q_nom"),
        ("generators.csv", FLEET.replace("cost", "cost,p_max").replace("40", "40,7"), "p_max_pu"),
        ("generators.csv", FLEET.replace("cost", "cost,sign").replace("40", "40,n/a"), "a blank"),
        ("buses.csv", "Bus\na\n", None),
        ("buses.csv", '""\na\n', None),
        ("buses.csv", "name,v_nom (kV),carrier\na,380,ac\n", "'ac' was read as AC"),
        ("loads-p_set.csv", ",town,mill\n0,60.5,10\n1,90,20\nTotal,150.5,30\n", "row 4: 'Total'"),
        ("loads-p_set.csv", ",town,mill,Sum\n0,60.5,10,70.5\n1,90,20,110\n", "for a total"),
        ("loads-p_set.csv", ",town,mill,why\n0,60.5,10,cold\n1,90,20,\n", "'why' names no"),
        ("loads-p_set.csv", "Demand\n;town (MW);mill [MW]\n0;60,5;10\n1;90;20\n", None),
        ("loads-p_set.csv", ",Town,mill\n0,60.5,10\n1,90,20\n", "'Town' was read as 'town'"),
        ("loads-p_set.csv", "town\n70.5\n110\n", None),
        ("loads-p_set.csv", "town,\n70.5,0\n110,1\n", None),
        ("loads-p_set.csv", "time,town\n2030-01-01T01:00,110\n2030-01-01,70.5\n", "put in the"),
        ("loads-p_set.csv", "time,town\n2031-01-01,70.5\n2031-01-02,110\n", "taken in order"),
        ("snapshots.csv", SNAPSHOTS + "Total,,2\n", "row 4: 'Total'"),
        ("snapshots.csv", ",Snapshot\n1,1.1.2030 01:00\n0,1.1.2030 00:00\n", "put in the order"),
        ("generators-old.csv", "anything\n", "not a table of PyPSA's"),
    ],
)
def test_reads_as_the_plain_tables(plain, tmp_path, file, text, note):
    case = read(tmp_path, {file: text})
    assert case == plain
    assert [note in each for each in case.notes] == ([True] if note else [])


@pytest.mark.parametrize(
    ("file", "text", "words"),
    [
        ("generators.csv", FLEET.replace("p_nom", "p_nom (kW)"), "is in kW, but p_nom is in MW"),
        ("generators.csv", FLEET.replace("cost", "cots"), "'marginal_cots' is not spelt"),
        ("generators.csv", FLEET.replace("bus", "buss"), "'buss' is not known; did you mean"),
        ("generators.csv", FLEET.replace("100", "much"), r"row 2 \('coal'\), p_nom: 'much'"),
        ("generators.csv", FLEET.replace("gas,a", "gas,A"), r"row 3 .*no bus 'A' \(did you mean"),
        ("generators.csv", FLEET.replace("gas", ""), "row 3, name: it is blank"),
        ("generators.csv", FLEET.replace("gas", "coal"), "row 3 .* in row 2 too"),
        ("generators.csv", "name,bus,min_up_time\ncoal,a,2.5\n", "min_up_time: 2.5 is not a whole"),
        ("generators.csv", "name,bus,committable\ncoal,a,maybe\n", "committable: 'maybe'"),
        ("generators.csv", "name,bus,p_nom,p_min_pu\ncoal,a,9,2\n", "p_min_pu: it is above"),
        ("global_constraints.csv", "name,constant\ncap,9\nchecked\n", "row 3 .*nothing but"),
        ("buses.csv", "name,v_nom (V)\na,380\n", "v_nom is in kV"),
        ("buses.csv", None, "no table of buses"),
        ("loads-p_set.csv", ",town,mill\n0,60,1\n1,,2\n", r"p_set.csv, row 3 \('town'\).*blank"),
        ("loads-p_set.csv", ",town (GW)\n0,1\n1,2\n", "is in GW"),
        ("loads-p_set.csv", ",twon\n0,1\n1,2\n", "p_set.csv: 'twon'.*did you mean 'town'"),
        ("loads-p_set.csv", ",town,town\n0,1,1\n1,2,2\n", "'town' stands twice"),
        ("loads-p_set.csv", ",town\n1,2\n", "no row for snapshot 0"),
        ("loads-p_set.csv", ",town\n,MW\n0,1\n1,2\n", "row 2: '' is not a snapshot"),
        ("loads-p_set.csv", ",town\n0,1,200\n1,2\n", "row 2: a value stands under no heading"),
        ("snapshots.csv", SNAPSHOTS.replace("objective", "objectve"), "did you mean 'objective'"),
        ("snapshots.csv", ",snapshot,objective\n0,0,3\n1,1,\n", "row 3, objective: it is blank"),
        ("snapshots.csv", ",period,timestep\n0,2030,0\n1,2040,0\n", "investment periods"),
        ("snapshots.csv", None, "no table of snapshots"),
        ("storage_unit.csv", "name,bus\nbattery,a\n", "rename it storage_units.csv"),
    ],
)
def test_the_first_error_is_the_cause(tmp_path, file, text, words):
    with pytest.raises(lrframe.InputError) as caught:
        read(tmp_path, {file: text})
    assert re.search(words, caught.value.problems[0])


def test_files_in_any_letter_case(plain, tmp_path):
    moved = dict.fromkeys(TABLES) | {name.upper(): text for name, text in TABLES.items()}
    assert read(tmp_path, moved) == plain


def test_names_are_kept_as_typed(tmp_path):
    fleet = "name,bus,p_nom\n007,NA,100\nGas,NA,5\ngas,NA,5\n"
    changes = {"buses.csv": "name\nNA\n", "loads.csv": "name,bus,p_set\ntotal,NA,9\n"}
    case = read(tmp_path, changes | {"generators.csv": fleet, "loads-p_set.csv": None})
    assert ([unit.name for unit in case.units], case.demand) == (["007", "Gas", "gas"], (9, 9))
    assert "'Gas' and 'gas' differ only by letter case" in case.notes[-1]


def test_a_workbook_with_a_shortened_sheet_name_and_edits(tmp_path):
    openpyxl, path = pytest.importorskip("openpyxl"), tmp_path / "book.xlsx"
    n = add_fleet(one_bus())
    n.add("StorageUnit", "battery", bus="a", p_nom=9, state_of_charge_set=WIND)
    n.export_to_excel(path)
    book = openpyxl.load_workbook(path)
    book["loads-p_set"].append(["Total", 630])
    book["generators"].title = "Fleet"
    book["Fleet"].title = "Generators"
    book.save(path)
    assert lrframe.read_case(path) == lrframe.read_case(n)


def test_carriers_that_a_limit_just_misses_are_noted():
    n = add_fleet(one_bus(), carrier="Lignite")
    n.add("Carrier", "lignite", co2_emissions=0.4)
    n.add("GlobalConstraint", "cap", sense="<=", constant=9)
    n.add("GlobalConstraint", "fuel", type="operational_limit", carrier_attribute="lignite")
    notes = " ".join(lrframe.read_case(n).notes)
    assert "emit nothing: 'Lignite' (did you mean 'lignite'?)" in notes
    assert "carrier 'Lignite' is not 'lignite'" in notes


def test_standard_types():
    n = meshed()
    expected, kind = lrframe.read_case(n), n.lines.at["bc", "type"]
    n.lines.loc["bc", ["type", "x"]] = kind.upper(), 3.0
    case = lrframe.read_case(n)
    assert case == expected
    assert "its type sets x to 22.14 in place of 3" in case.notes[-1]
    n.lines.loc["bc", "type"] = kind[:-3]
    with pytest.raises(lrframe.InputError, match=r"'bc', type: there is no type .* did you mean"):
        lrframe.read_case(n)
