import csv
from pathlib import Path

import pytest

import naim_cosim
from naim_cosim.report.reproduce.findings import FINDINGS
from naim_cosim.report.reproduce.layout import LAYOUTS
from naim_cosim.studies.reproduce import preprint
from naim_cosim.studies.reproduce import study as reproduce


@pytest.fixture
def without_the_plant(monkeypatch):
    """The trials on the plant have tests of their own."""
    parts = {name: reproduce.PARTS[name] for name in ("s1", "s3", "s5")} | {"s4": (preprint.s4,)}
    monkeypatch.setattr(reproduce, "PARTS", parts)
    monkeypatch.setattr(preprint, "S4_BANDWIDTHS_RAD_S", (5, 10, 20, 30))


def test_every_part_has_its_layout():
    parts = {part.__name__ for parts in reproduce.PARTS.values() for part in parts}
    assert parts == set(LAYOUTS) >= set(FINDINGS)


def test_a_single_run_still_gives_json_csv_and_figures(naim, without_the_plant):
    data = naim("reproduce", "--runs", 1, "--workers", 1, "--json", "--out", "out").json
    assert (data["format"], set(data["protocols"])) == (1, {"s1", "s3", "s4", "s5"})
    with Path("out/results.csv").open(encoding="utf-8-sig") as file:
        rows = [(row["quantity"], row["agrees"] == "true") for row in csv.DictReader(file)]
    assert rows == [(row["quantity"], row["agrees"]) for row in data["results"]]
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert page.count("<figure") == 27
    assert page.index("<h2>Verdict") < page.index("<table")


def test_the_terminal_gives_verdicts_then_the_table_and_the_rule(naim):
    answer = naim("reproduce", "S5", "--runs", 50, "--workers", 1, "--verbose")
    places = [answer.out.index(words) for words in ("within 0.02", "0.3866", "agrees if")]
    assert (answer.status, places) == (0, sorted(places))
    assert "✗ The tables" not in answer.out  # so few runs cannot fail the tolerance
    assert "S5" in answer.err  # progress


def test_the_seed_alone_decides_the_result(without_the_plant):
    def found(protocols, seed, workers):
        result = naim_cosim.reproduce(protocols, runs=4, seed=seed, workers=workers)
        return naim_cosim.to_dict(result)["protocols"]

    together = found("all", 7, 2)
    assert all(found(name, 7, 1) == {name: together[name]} for name in together)
    assert found("s5", 8, 1)["s5"] != together["s5"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["ou_model"], ["ou_model", "'ou-model'"]),
        (["s2"], ["naim run s2"]),
        ([","], ["no protocol"]),
        (["s1", "--runs", 0], ["runs = 0"]),
        (["s1", "--runs", 10**9], ["100,000"]),
        (["all", "--runs", 5000], ["1,000", "s4, ou-model, labels"]),
        (["s1", "--seed", -1], ["seed = -1"]),
        (["s1", "--workers", 0], ["workers = 0"]),
    ],
)
def test_bad_input_is_refused(naim, arguments, words):
    naim("reproduce", *arguments).refused(*words)
