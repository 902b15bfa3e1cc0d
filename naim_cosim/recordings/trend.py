"""Frequency and rms voltage against time, as unbroken stretches."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trend:
    """One unbroken stretch. Time counts from 0 and ascends; every value is finite."""

    name: str
    t_s: NDArray[np.float64]
    f_hz: NDArray[np.float64]
    v_pu: NDArray[np.float64] | None
    f_nominal_hz: float


def read_trends(path: Path) -> list[Trend]:
    """Return the stretches of a file, or of a folder of files on one clock."""
    import pandas as pd

    if path.is_dir():
        parts = [pd.read_csv(file, sep=";", index_col=0) for file in sorted(path.glob("*.csv"))]
        joined = pd.concat([part.iloc[:, 0] for part in parts], axis=1, join="inner").dropna()
        volts, hertz = joined.to_numpy().T
        seconds = pd.to_datetime(joined.index, utc=True).astype("int64") / 1e9
        columns = {"t_s": seconds, "f_hz": hertz, "v_pu": volts / np.median(volts)}
        table = pd.DataFrame(columns).assign(recording=path.name)
    else:
        table = pd.read_csv(path)
    trends = []
    for name, rows in table.groupby("recording", sort=False):
        t, f, v = (rows[key].to_numpy(float) for key in ("t_s", "f_hz", "v_pu"))
        cuts = np.flatnonzero(np.diff(t) > 1.5 * np.median(np.diff(t))) + 1
        for part in np.split(np.arange(len(t)), cuts):
            if len(part) > 1:
                nominal = 50.0 if np.median(f) < 55 else 60.0
                trends.append(Trend(str(name), t[part] - t[part[0]], f[part], v[part], nominal))
    return trends
