"""Real records, against the `comtrade` package and against their own time stamps."""

import comtrade
import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.registry import read_recording

RECORDS = [
    *(f"comtrade/{name}" for name in ("china_220kV/xtz.cfg", "comtrade_io/ascii_1991.cfg")),
    *(f"comtrade/go_comtrade/test{number}.cfg" for number in (1, 2)),
    *(f"comtrade/{name}" for name in ("nippon_steel/Comtrade1.cfg", "sirius/test.cfg")),
    *(f"comtrade/wisp/{name}" for name in ("1.cfg", "3.cfg", "4.CFG")),
    *(f"comtrade/python_comtrade/sample_{name}.cfg" for name in ("ascii", "bin", "iso8859-1")),
    "comtrade/python_comtrade/sample_iso8859-1_bin.cfg",
    "simulators/atp/f1_1b274run.cfg",
    "simulators/powerfactory/test_comtrade.cfg",
]


def by_the_package(path):
    """It gets the text decoded and without empty rows, which it cannot do itself."""
    text = path.read_text("latin-1")
    rows = path.with_suffix(".DAT" if path.suffix == ".CFG" else ".dat").read_bytes()
    if "\nASCII" in text:
        rows = "\n".join(filter(None, rows.decode().splitlines()))
    theirs = comtrade.Comtrade(ignore_warnings=True, use_double_precision=True)
    theirs.read(text, rows)
    return theirs, rows


def assert_same(ours, theirs):
    count, described = theirs.total_samples, theirs.cfg.analog_channels
    assert len(ours.channels) == theirs.channels_count
    for channel, values, how in zip(ours.channels, theirs.analog, described, strict=False):
        missing = np.isclose(values, 999999 * how.a + how.b, rtol=1e-12) & (how.a != 0)
        ratio = how.primary / how.secondary if how.pors.upper() == "S" else 1
        expected = np.where(missing, np.nan, values) * ratio
        # The package ignores skew, which moves a value by less than its range in 0.1 ms.
        slack = 1e-7 + abs(how.skew) / 100 * np.ptp(values) * ratio
        np.testing.assert_allclose(channel.values.read(0, count), expected, rtol=1e-6, atol=slack)
    for channel, values in zip(ours.channels[len(described) :], theirs.status, strict=True):
        np.testing.assert_array_equal(channel.values.read(0, count), values)


@pytest.mark.parametrize("name", RECORDS)
def test_values_and_time(real_data, name):
    ours, (theirs, rows) = read_recording(real_data / name), by_the_package(real_data / name)
    assert_same(ours, theirs)
    if isinstance(rows, str):
        stamps = np.array([float(row.split(",")[1]) for row in rows.splitlines()])
    else:
        table = np.frombuffer(rows, np.uint8).reshape(ours.t_s.count, -1)
        stamps = np.unwrap(table[:, 4:8].copy().view("<u4")[:, 0].astype(float), period=2**32)
    if not np.ptp(stamps):
        assert ours.rate_hz == theirs.cfg.sample_rates[0][0]
        return
    stamps_s = stamps * theirs.cfg.timemult * theirs.time_base
    for rows in [slice(part.start, part.stop) for part in ours.parts] or [slice(None)]:
        expected = stamps_s[rows] - stamps_s[rows][0]
        np.testing.assert_allclose(ours.t_s.read()[rows], expected, rtol=3e-3, atol=5e-6)


@pytest.mark.parametrize("name", ["sample_ascii.cff", "sample_float32.cff"])
def test_combined_files(real_data, name):
    path = real_data / "comtrade/python_comtrade" / name
    assert_same(read_recording(path), comtrade.load(str(path), ignore_warnings=True))


def test_a_cut_off_file_with_malformed_marks(real_data):
    record = read_recording(real_data / "comtrade/comtrade_io/ascii_cff_2013.cff")
    assert "The record declares 45,600 samples and holds 186." in record.notes
    expected = -2611 * 0.007854353 * 127017 / 57.735
    assert record.channels[0].values.read(0, 1) == pytest.approx([expected])


def test_half_a_record(real_data):
    with pytest.raises(InputError, match="holds its samples, is not beside it"):
        read_recording(real_data / "comtrade/python_comtrade/sample_sub_char.cfg")


@pytest.mark.parametrize(
    ("name", "channel"), [("china_220kV/xtz.cfg", "220kV母线I_Ub"), ("sirius/test.cfg", "Iв")]
)
def test_code_pages(real_data, name, channel):
    assert read_recording(real_data / "comtrade" / name).channels[1].name == channel
