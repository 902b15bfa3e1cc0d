"""Real tables against a reading with the standard library alone."""

import gzip
from datetime import datetime

import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.recordings.ambient import read_trends
from naim_cosim.recordings.formats.registry import read_recording
from naim_cosim.recordings.formats.tables.reader import read_table

# Each pattern's separator, header lines and label columns.
TABLES = {
    "ambient/spcup_*.csv.gz": (",", 1, 1),
    "ambient/pmu_lv_1s/*.csv": (";", 1, 0),
    "events/nordic*.csv": (",", 1, 0),
    "events/Sample*.csv": (",", 1, 0),
    "events/DK1*.csv": (";", 1, 0),
    "events/*.out": (None, 1, 0),
    "islanding/*.csv": (",", 1, 0),
    "simulators/powerfactory/*.csv": (",", 2, 0),
    "simulators/simulink/*.csv": (",", 1, 0),
    "simulators/pscad/*.out": (None, 1, 0),
}


def plain_reading(path, separator, skipped, labels):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    parts = {}
    for line in data.decode().splitlines()[skipped:]:
        cells = line.split(separator)
        time, *values = cells[labels:]
        t_s = datetime.fromisoformat(time).timestamp() if ":" in time else float(time)
        parts.setdefault(tuple(cells[:labels]), {})[t_s] = [
            float(x.replace("null", "") or "nan") for x in values
        ]
    return parts.values()


@pytest.mark.parametrize("pattern", TABLES)
def test_every_value(real_data, pattern):
    paths = sorted(real_data.glob(pattern))
    assert paths
    for path in paths:
        parts = read_table(path).separate()
        for part, rows in zip(parts, plain_reading(path, *TABLES[pattern]), strict=True):
            t_s = np.array(list(rows))
            np.testing.assert_allclose(part.t_s.read(), t_s - t_s[0], rtol=0, atol=1e-6)
            values = np.transpose([channel.values.read() for channel in part.channels])
            np.testing.assert_allclose(values, list(rows.values()), rtol=1e-11)


def test_the_folder_of_a_pmu(real_data):
    folder = real_data / "ambient/pmu_lv_1s"
    (hertz,), (volts,) = (
        plain_reading(folder / x, ";", 1, 0) for x in ("frequency.csv", "V RMS.csv")
    )
    trend = read_trends(folder)[0]
    stamps = read_recording(folder).origin_s + trend.start_s + trend.t_s
    np.testing.assert_allclose(trend.f_hz, [hertz[stamp][0] for stamp in stamps])
    mean_v = np.array([np.mean(volts[stamp][:2]) for stamp in stamps])
    ratio = (mean_v / trend.v_pu)[np.isfinite(mean_v)]
    assert np.ptp(ratio) < 1e-9 and 230 < ratio[0] < 232
    with pytest.raises(InputError, match="holds no frequency"):
        read_trends(folder / "V RMS.csv")
