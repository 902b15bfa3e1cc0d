"""Calibrating `naim` to one site: the estimate of its noise, and the file that keeps it."""

import json
import os
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.naim import Naim, NaimSettings
from naim_cosim.errors import InputError, NaimWarning, refuse_newer
from naim_cosim.settings import REQUIRED, Settings, parameter, validate
from naim_cosim.signals import Signals
from naim_cosim.text import read_toml

LEAST_WINDOWS = 10
_STILL_PU = 1e-10  # a window mean that varies less is rounding
FORMAT, KIND, FILE_NAME = 1, "naim-calibration", "calibration.toml"
FITTED_KEYS = ("window_s", "reference_hz", "reference_v_pu", "covariance_pu2_s")
NOISE_MODEL_KEYS = ("sigma_pu", "covariance", "spectrum")
_THRESHOLD_KEYS = ("alpha", "false_trips_per_hour")
_SAME_WINDOW = 0.1  # rounding to another rate's samples moves a window by less
_HEADER = """\
# Written by `naim calibrate`. Use it with --calibration FILE.
# covariance_pu2_s is T·Cov(window mean) of frequency and voltage in pu, for this window T only.
# [source] is a record of the fit, and changes nothing.
"""


@dataclass(frozen=True)
class NoiseEstimate:
    """Where the window mean rests, and how it scatters."""

    reference_hz: float
    reference_v_pu: float
    covariance_pu2_s: Floats  # T·Cov(window mean)
    window_s: float
    signals: str
    windows: float  # back-to-back windows seen; slow wander makes fewer of them independent

    @property
    def settings(self) -> dict[str, Any]:
        """The keys of `[detectors.naim]` that put it to use."""
        return {
            "window_s": self.window_s,
            "signals": self.signals,
            "reference_hz": self.reference_hz,
            "reference_v_pu": self.reference_v_pu,
            "covariance_pu2_s": self.covariance_pu2_s.tolist(),
        }


class NoiseEstimator:
    """Pools every full sliding window of every run, block after block, in constant memory.

    Of the settings, only `window_s` and `signals` count.
    """

    def __init__(self, site: Site | None = None, settings: NaimSettings | None = None) -> None:
        self._site, given = site or Site(), settings or NaimSettings()
        self._settings = NaimSettings(
            window_s=given.window_s,
            signals=given.signals,
            covariance="finite-window",
            reference_v_pu=1.0,
        )
        self._count, self._mean, self._scatter = 0, np.zeros(2), np.zeros((2, 2))
        self.restart()

    def restart(self) -> None:
        """Begin another recording, or go on after a gap: no window spans the break."""
        self._naim, self._seen = Naim(self._site, self._settings), 0

    def update(self, block: Signals) -> None:
        """Take the next block."""
        if abs(block.rate_hz / self._site.rate_hz - 1) > 1e-9:
            wanted_hz = self._site.rate_hz
            raise InputError(
                f"the block has {block.rate_hz:g} samples a second, not {wanted_hz:g}."
            )
        unfilled = max(self._naim.window_samples - 1 - self._seen, 0)
        means = self._naim.window_mean_pu(replace(block, f_ref_hz=None))[..., unfilled:]
        self._seen += block.samples
        if means.size:
            self._pool(means.reshape(2, -1))

    def estimate(self) -> NoiseEstimate:
        """Return the estimate so far."""
        window_s, windows = self._naim.window_s, self._count / self._naim.window_samples
        if windows < LEAST_WINDOWS:
            raise InputError(
                f"the signals hold {windows:.1f} windows of {window_s:g} s, "
                f"and a covariance needs at least {LEAST_WINDOWS}."
            )
        # The fitted reference point absorbs about one window's worth of the scatter.
        spread = (self._scatter + self._scatter.T) / 2 / self._count * windows / (windows - 1)
        _check_spread(spread)
        f_hz, v_pu = (1 + self._mean) * [self._site.f_nominal_hz, 1]
        signals = self._settings.signals
        return NoiseEstimate(
            float(f_hz), float(v_pu), window_s * spread, window_s, signals, windows
        )

    def _pool(self, means: Floats) -> None:
        """Merge centred sums, so that an offset far larger than the noise costs no digits."""
        count, centre = means.shape[1], means.mean(axis=1)
        centred, step = means - centre[:, None], centre - self._mean
        share = count / (self._count + count)
        self._scatter += centred @ centred.T + self._count * share * np.outer(step, step)
        self._mean += share * step
        self._count += count


def _check_spread(spread: Floats) -> None:
    sizes = np.sqrt(np.diag(spread))
    for name, size in zip(("frequency", "voltage"), sizes, strict=True):
        if size < _STILL_PU:
            raise InputError(f"the {name} never varies, so its noise cannot be estimated.")
    if abs(spread[0, 1]) > (1 - 1e-8) * sizes.prod():
        raise InputError("the frequency and the voltage move as one, so they have no covariance.")


class _File(Settings):
    format: int
    kind: str
    f_nominal_hz: float = parameter(REQUIRED, "Hz", "nominal frequency of the site", 40, 70)
    naim: NaimSettings
    source: dict[str, Any] | None = None


@dataclass(frozen=True)
class Calibration:
    """The settings of `naim` that were fitted to one site. Give it to a study as `calibration=`.

    Attributes
    ----------
    f_nominal_hz : float
        The site's nominal frequency, in Hz.
    settings : mapping
        The fitted values, under their keys of `[detectors.naim]`.
    origin : str
        What messages call this calibration, such as its file's path.
    """

    f_nominal_hz: float
    settings: Mapping[str, Any]
    origin: str = "the calibration"

    def to_toml(self, source: Mapping[str, Any]) -> str:
        head = {"format": FORMAT, "kind": KIND, "f_nominal_hz": self.f_nominal_hz}
        # JSON spells these values as TOML does, and keeps the matrix on one line.
        naim = "".join(f"{key} = {json.dumps(value)}\n" for key, value in self.settings.items())
        return (
            f"{_HEADER}{tomli_w.dumps(head)}\n[naim]\n{naim}\n{tomli_w.dumps({'source': source})}"
        )

    def changes(self, explicit: Collection[str] = ()) -> dict[str, Any]:
        """Return the keys to set, and as None those to unset, so that `explicit` keys can win."""
        changes = dict.fromkeys(NOISE_MODEL_KEYS) | dict(self.settings)
        if any(key in self.settings for key in _THRESHOLD_KEYS):
            changes = dict.fromkeys(_THRESHOLD_KEYS) | changes
        overruled = set(explicit)
        if overruled & set(_THRESHOLD_KEYS):
            overruled |= set(_THRESHOLD_KEYS)
        if model := [key for key in NOISE_MODEL_KEYS if key in explicit]:
            overruled |= {*NOISE_MODEL_KEYS, "covariance_pu2_s"}
            self._warn(f"its covariance is not used, because detectors.naim.{model[0]} is set.")
        return {key: value for key, value in changes.items() if key not in overruled}

    def check_nominal(self, f_nominal_hz: float, subject: str, remedy: str = "") -> None:
        """Refuse a scenario or a recording from another kind of grid."""
        if abs(f_nominal_hz / self.f_nominal_hz - 1) > 1e-6:
            raise InputError(
                f"{self.origin}: was fitted on a {self.f_nominal_hz:g} Hz grid, but {subject} is "
                f"at {f_nominal_hz:g} Hz. {remedy}".rstrip()
            )

    def check_window(self, asked_s: float | None, used_s: float) -> None:
        """Warn if another window than the fitted one is used, or was asked for and is not."""
        fitted_s = self.settings["window_s"]
        if abs(used_s / fitted_s - 1) > _SAME_WINDOW:
            self._warn(
                f"its covariance belongs to a window of {fitted_s:g} s, so with {used_s:.3g} s "
                "α is not the false-alarm share. Calibrate again with that window."
            )
        elif asked_s and abs(asked_s / fitted_s - 1) > _SAME_WINDOW:
            self._warn(f"its window of {fitted_s:g} s replaces the scenario's {asked_s:g} s.")

    def _warn(self, text: str) -> None:
        warnings.warn(f"{self.origin}: {text}", NaimWarning, stacklevel=3)


CalibrationSpec = str | os.PathLike[str] | Calibration


def load_calibration(spec: CalibrationSpec) -> Calibration:
    """Read a calibration file, or the one in a results folder."""
    if isinstance(spec, Calibration):
        return spec
    if not isinstance(spec, str | os.PathLike):
        raise InputError(
            f"calibration takes a file, or the `calibration` of a result, not {spec!r:.60}."
        )
    path = Path(os.path.expanduser(spec))  # noqa: PTH111 - unlike Path's, it takes any name
    path = path / FILE_NAME if os.path.isdir(path) else path  # noqa: PTH112
    file = validate(_File, _tables(path), str(path))
    settings = file.naim.model_dump(mode="json", exclude_defaults=True)
    if missing := [key for key in FITTED_KEYS if key not in settings]:
        raise InputError(f"{path}: 'naim.{missing[0]}' is missing.")
    return Calibration(file.f_nominal_hz, settings, str(path))


def _tables(path: Path) -> dict[str, object]:
    refusal = f"{path}: is not a calibration file. `naim calibrate` writes one, as {FILE_NAME}."
    try:
        tables = read_toml(path)
    except InputError:
        if path.suffix.lower() in (".toml", "") or not os.path.isfile(path):  # noqa: PTH113
            raise
        raise InputError(refusal) from None
    if tables.get("kind") != KIND:
        raise InputError(refusal)
    refuse_newer(tables, FORMAT, path)
    if type(version := tables.get("format")) is not int or version != FORMAT:
        raise InputError(f"{path}: needs the line format = {FORMAT}.")
    return tables
