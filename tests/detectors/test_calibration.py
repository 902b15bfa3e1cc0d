import re

import pytest

from naim_cosim.detectors.calibration import Calibration, load_calibration
from naim_cosim.errors import InputError

SETTINGS = {
    "window_s": 0.7,
    "reference_hz": 50.01,
    "reference_v_pu": 1.002,
    "covariance_pu2_s": [[1.2345678901234e-7, -1e-9], [-1e-9, 3e-6]],
    "signals": "terminal",
}
TEXT = Calibration(50.0, SETTINGS).to_toml({"files": ['Süd "1"\n[naim].csv']})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_saved_file_gives_back_every_digit(tmp_path, encoding):
    (tmp_path / "calibration.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    for spec in (tmp_path, tmp_path / "calibration.toml"):
        found = load_calibration(spec)
        assert (found.f_nominal_hz, found.settings) == (50, SETTINGS)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2\nnovel = 1", "format 2, which needs a newer"),
        ("format = 1", "format = true", "needs the line format = 1"),
        ('kind = "naim-calibration"', "", "is not a calibration file"),
        ("window_s = 0.7", "", "'naim.window_s' is missing"),
        ("window_s = 0.7", "window_s = nan", "naim.window_s"),
        ("window_s", "windows", "unknown key 'naim.windows'"),
        ("3e-06", "-3e-06", "variances on its diagonal"),
        ("f_nominal_hz = 50.0", "", "'f_nominal_hz' is missing"),
        ("[naim]", "[naim", "not valid TOML"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(tmp_path, old, new, words):
    (path := tmp_path / "site.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"site.toml.*{re.escape(words)}"):
        load_calibration(path)


def test_other_files_are_told_apart(tmp_path):
    (path := tmp_path / "results.json").write_text('{"format": 1}')
    with pytest.raises(InputError, match="is not a calibration file"):
        load_calibration(path)
    with pytest.raises(InputError, match="cannot be read"):
        load_calibration(tmp_path / "absent.json")
