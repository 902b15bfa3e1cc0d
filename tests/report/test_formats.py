import csv
import io
import json

import numpy as np
import pytest

from naim_cosim.report.formats import (
    csv_text,
    json_text,
    number_text,
    rate_text,
    share_text,
    signed_text,
)
from naim_cosim.report.run.data import signal_table
from naim_cosim.signals import Signals
from naim_cosim.studies.rates import HourlyRate, Share


def test_rates_show_their_count_and_interval():
    assert share_text(Share(200, 200)) == "200/200 (98.2–100 %)"  # 0.025 ** (1 / 200)
    assert rate_text(HourlyRate(0, 10)) == "0 in 10 h: 0/h (0–0.369)"  # −ln(0.025) / 10


def test_an_interval_is_never_rounded_to_certainty():
    assert share_text(Share(0, 100_000)) == "0/100000 (0–0.004 %)"
    assert share_text(Share(100_000, 100_000)) == "100000/100000 (99.996–100 %)"


@pytest.mark.parametrize(
    ("value", "text"),
    [(5.991, "5.99"), (12345.6, "12346"), (999.7, "1000"), (np.nan, "–"), (np.inf, "∞")],
)
def test_numbers(value, text):
    assert number_text(value) == text


def test_zero_has_no_sign():
    assert [signed_text(x, ".2f") for x in (-0.004, 0.0, 0.006, -1)] == ["0", "0", "+0.01", "-1.00"]


def test_json_is_strict():
    data = json.loads(json_text({"a": np.array([np.nan, np.inf, 1]), "s": Share(np.int64(0), 1)}))
    assert data["a"] == [None, None, 1]
    assert data["s"] == {"count": 0, "total": 1, "share": 0, "interval": [0, pytest.approx(0.975)]}


def test_csv_has_no_formula_and_keeps_negative_numbers():
    text = csv_text(["@h"], [["=1+1", " -2", "\t+3", "a;=4", -0.5, None, True, 'a,"b"']])
    rows = list(csv.reader(io.StringIO(text)))
    assert rows == [["'@h"], ["'=1+1", "' -2", "' +3", "a;'=4", "-0.5", "", "true", 'a,"b"']]


def test_the_signal_table_reads_back():
    f, v, re, im = 50 + np.random.default_rng(1).normal(size=(4, 2, 5000))
    signals = Signals(rate_hz=1000, f_hz=f, v_pu=v, terminal_phasor_pu=re + 1j * im)
    header, *lines = "".join(signal_table(signals)).splitlines()
    assert header == "t_s,f_hz,v_pu,terminal_phasor_pu_re,terminal_phasor_pu_im"
    wanted = np.column_stack([np.arange(5000) / 1000, f[0], v[0], re[0], im[0]])
    np.testing.assert_allclose(np.loadtxt(lines, delimiter=","), wanted, rtol=1e-12)
