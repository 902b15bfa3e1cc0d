"""What the manual says of `naim run` is what it gives."""

import re

import pytest
from manual import ROOT, Page

import naim_cosim
from naim_cosim.detectors.registry import BUILT_IN

RUNS = 8


@pytest.fixture(scope="module")
def data():
    return naim_cosim.to_dict(naim_cosim.run("s2", runs=RUNS, workers=1))


def test_the_table_of_s2_holds_on_a_few_runs(data):
    text = Page(ROOT / "docs" / "contest.md").text
    cells = {
        (detector, f"S2.{number}"): cell.split()[:2]
        for detector, row in re.findall(r"^\| `([\w-]+)` \|(.*)\|.*/5", text, re.MULTILINE)
        for number, cell in enumerate(row.split("|"), start=1)
    }
    shown = {detector for detector, _ in cells}
    assert shown == set(BUILT_IN)
    rows = [row for row in data["results"] if row["detector"] in shown]
    assert len(cells) == len(rows)
    for row in rows:
        mark, delay = cells[row["detector"], row["scenario"]]
        assert mark == ("✓" if row["met"] else "✗"), row
        assert row["trips"] == (0 if delay == "none" else RUNS), row
        if row["trips"]:
            assert row["delay_s"] == pytest.approx(float(delay), abs=0.04), row


def test_every_key_of_the_results_is_explained(data):
    explained = set(re.findall(r"\w+", " ".join(Page(ROOT / "docs" / "results.md").spans)))
    scenario = data["scenarios"][0]
    tables = [data, data["results"][0], data["totals"][0], scenario, scenario["plant"]]
    assert {key.removesuffix("_interval") for table in tables for key in table} <= explained
