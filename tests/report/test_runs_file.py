"""runs.csv, which every study that simulates the plant writes."""

import csv

import pytest

import naim_cosim
from naim_cosim.errors import NaimWarning
from naim_cosim.report.formats import csv_pieces

QUICK = {"engine": "averaged", "detectors": "naim,rocof", "workers": 1}
STUDIES = {
    "run": lambda: naim_cosim.run("S2.4", runs=2, overrides={"preprint_claim": ""}, **QUICK),
    "ndz": lambda: naim_cosim.ndz(points=2, **QUICK),
    "roc": lambda: naim_cosim.roc(runs=1, imbalances_pu=[0.2], events="S2.3", hours=0.01, **QUICK),
    "soak": lambda: naim_cosim.soak(hours=0.005, **QUICK),
}


@pytest.mark.parametrize("study", STUDIES)
def test_it_holds_the_records_and_spares_a_users_own_file(study, tmp_path):
    result = STUDIES[study]()
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.warns(NaimWarning, match="runs.new1.csv"):
        naim_cosim.save(result, out=tmp_path)
    assert (tmp_path / "runs.csv").read_text("utf-8") == "mine"
    header, *rows = csv.reader((tmp_path / "runs.new1.csv").read_text("utf-8").splitlines())
    assert header == result.records.columns and len(rows) == len(result.records) > 0
    peak, good = header.index("peak_statistic"), header.index("as_expected")
    for row, record in zip(rows, result.records.rows(), strict=True):
        assert (float(row[peak]) if row[peak] else None) == record[peak]
        assert row[good] == {True: "true", False: "false", None: ""}[record[good]]


def test_a_long_table_comes_in_pieces():
    pieces = list(csv_pieces(["k", "x", "y"], ((k, float("nan"), "=1") for k in range(5000))))
    assert len(pieces) > 2
    assert "".join(pieces).splitlines() == ["k,x,y", *(f"{k},,'=1" for k in range(5000))]
