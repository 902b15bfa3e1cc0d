"""What a case file can hold, and what it cannot make us do."""

import json
import pickle
import zipfile

import andes_cases
import pytest

pytest.importorskip("andes")

from naim_cosim.engines.andes.case import reader
from naim_cosim.engines.andes.case.layout import lay_out
from naim_cosim.engines.andes.case.screening import load_case
from naim_cosim.engines.andes.case.simulation import build_system
from naim_cosim.engines.andes.case.topology import find_island
from naim_cosim.errors import InputError
from naim_cosim.scenario.files import load_scenarios

MARKS = "__import__('pathlib').Path('marker').touch()"
SERIES = {"sheet": "a", "fields": "p", "model": "PQ", "dev": "mill", "dests": "Req"}
ALTER = {"t": 0.1, "model": "PQ", "dev": "mill", "src": "Req", "method": "+", "amount": 0.1}


@pytest.fixture(autouse=True)
def nothing_is_marked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    assert not list(tmp_path.rglob("marker*"))


def layout_of(path, *events, **case):
    case = {"watch": "GENCLS far"} | case
    return lay_out(andes_cases.scenario(path, *events, **case).case, 1.0)


def write_workbook(path, tables):
    from openpyxl import Workbook

    book = Workbook()
    for name, rows in tables.items():
        sheet, keys = book.create_sheet(name), list({key: 0 for row in rows for key in row})
        for cells in (keys, *([row.get(key) for key in keys] for row in rows)):
            sheet.append(cells)
    book.save(path)
    return path


def test_a_workbook_and_its_json_give_the_same_case(tmp_path):
    book = write_workbook(tmp_path / "case.xlsx", andes_cases.tables())
    assert load_case(str(book)).tables == load_case(str(andes_cases.write(tmp_path))).tables


def test_untidy_headings_and_numbers_as_text_are_read_and_an_unknown_column_is_named(tmp_path):
    loads = [{"idx": "town", " Bus": "2", "P0 ": "1.5", "q_0": 0.2}]
    case = load_case(str(andes_cases.write(tmp_path, PQ=loads)))
    assert case.tables["PQ"] == [{"idx": "town", "bus": 2, "p0": 1.5}]
    assert "no parameter PQ.q_0" in case.caveats[0]


def test_raw_with_dyr_has_the_published_ratings_and_inertias():
    case = load_case("andes:kundur/kundur.raw", "andes:kundur/kundur_full.dyr")
    machines = [(row["bus"], row["Sn"], row["M"] / 2) for row in case.tables["GENROU"]]
    assert machines == [(1, 900, 6.5), (2, 900, 6.5), (3, 900, 6.175), (4, 900, 6.175)]
    assert (case.config, case.caveats) == (("System.mva=100", "System.freq=60"), ())


def test_only_the_bases_and_the_models_settings_reach_andes(tmp_path):
    (tmp_path / "pert.py").write_text(MARKS)
    settings = {
        "System.freq": 50,
        "PQ.p2p": 1,
        "PQ.p2z": 0,
        "PQ.__class__": 1,
        "PQ.q2q": MARKS,
        "Runtime.numba": 1,
        "System.pert": str(tmp_path / "pert.py"),
        "System.output_path": str(tmp_path / "marker"),
        "TDS.tf": 1e9,
    }
    rows = [
        {"section": name.split(".")[0], "key": name.split(".")[1], "value": value}
        for name, value in settings.items()
    ]
    more = {"Output": [{"model": "files"}], "files": [{"pert": "pert.py"}], "_config": rows}
    layout = layout_of(andes_cases.write(tmp_path, **more))
    assert layout.case.config == ("System.freq=50", "PQ.p2p=1", "PQ.p2z=0")
    assert "no model files" in layout.case.caveats[0] and "Runtime.numba" in layout.case.caveats[1]
    system = build_system(layout, {}, 0)
    assert (system.config.freq, system.PQ.config.p2p, system.runtime.numba) == (50, 1, 0)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["case.json", "pert.py"]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"PQ": [{"bus": 2, "p0": MARKS}]}, "PQ row 1: p0 = .* must be a number"),
        ({"PQ": [{"bus": {"py/object": "os.system"}}]}, "PQ row 1: bus"),
        ({"PQ": [{"p0": 1}]}, "PQ row 1: bus is missing"),
        ({"ShuntSw": [{"bus": 2, "bs": MARKS}]}, "list of numbers"),
        ({"ShuntSw": [{"bus": 2, "ns": "[1000000000]"}]}, "too large"),
        ({"Toggle": [{"t": 0.1, "model": "files", "dev": "pert"}]}, "has no files"),
        ({"Alter": [ALTER | {"src": "calls"}]}, "no numeric parameter"),
        ({"Alter": [ALTER | {"attr": "v_str"}]}, "attr = v"),
        ({"Alter": [ALTER | {"model": "Line", "dev": "tie", "src": "u"}]}, "with a Toggle"),
        ({"TimeSeries": [SERIES | {"path": "../outside.csv"}]}, "in the case's folder"),
        ({"TimeSeries": [SERIES | {"path": "load.pkl"}]}, "csv or xlsx"),
        ({"TimeSeries": [SERIES | {"path": "text.csv"}]}, "needs numbers under t, p"),
        ({"TimeSeries": [SERIES | {"path": "a.csv", "dests": "system"}]}, "no numeric parameter"),
        ({"Bus": [{"idx": 1}, {"idx": 1}]}, "two devices"),
        ({"Bus": [{"idx": k} for k in range(3001)]}, "limit of 3,000 buses"),
        ({"PQ": [{}] * 20_000}, "limit of 20,000 devices"),
        ({"Alter": [ALTER] * 2001}, "limit of 2,000 events"),
        ({"Line": {"bus1": 1}}, "must be a list"),
    ],
)
def test_what_is_not_plain_data_or_is_too_much_is_refused(tmp_path, more, message):
    folder = tmp_path / "case"
    folder.mkdir()
    (tmp_path / "outside.csv").write_text("t,p\n0.1,1\n")
    (folder / "text.csv").write_text(f"t,p\n0.1,{MARKS}\n")
    with pytest.raises(InputError, match=message):
        layout_of(andes_cases.write(folder, **more))


class Marks:
    def __reduce__(self):
        return open, ("marker", "w")


@pytest.mark.parametrize("suffix", [".pkl", ".py", ".m", ".xlsx", ".json", ".raw"])
def test_a_pickle_is_not_loaded_under_any_name(tmp_path, suffix):
    (tmp_path / f"case{suffix}").write_bytes(pickle.dumps(Marks()))
    with pytest.raises(InputError, match=rf"case\{suffix}"):
        load_case(str(tmp_path / f"case{suffix}"))


def test_a_field_of_a_dyr_file_is_not_evaluated(tmp_path):
    (tmp_path / "a.dyr").write_text("1 'GENCLS' 1 3.0 open(chr(109)+chr(97),chr(119)) /\n")
    with pytest.raises(InputError, match=r"kundur\.raw"):
        load_case("andes:kundur/kundur.raw", str(tmp_path / "a.dyr"))
    assert [path.name for path in tmp_path.iterdir()] == ["a.dyr"]


def test_a_workbook_is_measured_before_it_is_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "case.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * (reader.MAX_BYTES + 1))
    with pytest.raises(InputError, match="8 MB when unpacked"):
        load_case(str(tmp_path / "case.xlsx"))


def test_a_stock_name_stays_in_the_folder_of_cases():
    with pytest.raises(InputError, match="no stock case"):
        load_case("andes:../io/psse-dyr.yaml")


def test_the_suite_islands_the_buses_that_the_one_line_diagrams_show():
    found = {
        one.name: set(find_island(lay_out(one.case, one.duration_s)).buses)
        for one in load_scenarios("andes")
    }
    trips = {f"{name}-trip": set() for name in ("ieee14", "ieee39", "kundur")}
    islands = {"ieee14": {6, 11, 12, 13}, "ieee39": {20, 34}, "kundur": {3, 4, 8, 9, 10}}
    assert found == trips | {f"{name}-island": buses for name, buses in islands.items()}


def test_an_inverter_takes_out_the_machine_with_its_governor_exciter_and_stabiliser():
    (scenario,) = load_scenarios("ieee39-island")
    tables = lay_out(scenario.case, 5.5).case.tables
    counts = [len(tables[name]) for name in ("GENROU", "TGOV1N", "IEEEX1", "IEEEST", "NaimGFM")]
    assert counts == [9, 9, 9, 9, 1]


def test_the_grid_is_the_stronger_part_wherever_the_slack_is(tmp_path):
    slack_is_small = {
        "Slack": [{"idx": 2, "bus": 3}],
        "PV": [{"idx": 1, "bus": 1}],
        "Toggle": [{"model": "ACLine", "dev": "tie", "t": t_s} for t_s in (0.2, 0.5, 7)],
    }
    layout = layout_of(andes_cases.write(tmp_path, **slack_is_small), watch=["far", "big"])
    island = find_island(layout)
    assert (island.devices, island.opening_s, island.reclose_s) == (("GENCLS far",), 0.2, 0.5)
    assert find_island(layout, grid_bus=3).devices == ("GENCLS big",)


@pytest.mark.parametrize(
    ("events", "case", "message"),
    [
        ([{"opens": "Line tei"}], {}, "case.events.0: .* Did you mean 'Line tie'"),
        ([{"opens": "far"}], {}, "GENCLS far is switched out"),
        ([{"opens": "tie"}], {"replace": "far"}, "goes out with case.replace"),
        ([{"opens": "tie"}], {"replace": "mill"}, "no generator"),
        ([{"opens": "tie"}, {"opens": "near"}], {"watch": ["far", "Bus 2"]}, "one opening"),
    ],
)
def test_a_scenario_that_does_not_fit_its_case_is_refused(tmp_path, events, case, message):
    timed = [event | {"at_s": 0.1 * k} for k, event in enumerate(events, 1)]
    with pytest.raises(InputError, match=message):
        find_island(layout_of(andes_cases.write(tmp_path), *timed, **case))


def test_a_bare_case_gets_a_draft_that_holds_its_names_as_text(naim, tmp_path):
    text = json.dumps(andes_cases.tables()).replace('"far"', json.dumps('a"\nruns = 7'))
    (tmp_path / "grid.json").write_text(text)
    answer = naim("run", "grid.json")
    assert answer.status == 2 and "naim run grid.toml" in answer.err
    (scenario,) = load_scenarios(tmp_path / "grid.toml")
    layout = lay_out(scenario.case, scenario.duration_s)
    assert scenario.runs is None and list(layout.watched) == ["GENCLS big"]
    assert [switch.device.idx for switch in layout.switches] == ['a"\nruns = 7']
    (tmp_path / "grid.toml").write_text("mine")
    assert "exists already" in naim("run", "grid.json").err
    assert (tmp_path / "grid.toml").read_text("utf-8") == "mine"
