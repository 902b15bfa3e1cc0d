"""What `svm` sees of the last half second, and its trained model: numbers in a JSON file."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.half_cycles import HalfCycleMeans
from naim_cosim.errors import InputError, refuse_newer
from naim_cosim.files import write_new
from naim_cosim.settings import Settings, validate
from naim_cosim.signals import Signals

SIGNALS = ("f_hz", "v_pu", "p_pu", "q_pu")
FRAME_S, FRAMES, FEATURES = 0.05, 11, 16
_RECENT = 4  # frames
_FLOOR_PU, _LARGEST_PU = 1e-3, 1e3
SHIPPED = Path(__file__).with_name("svm_default.json")
MOST_BYTES = 2**20
_PIECE = 512  # windows at a time, so that their kernels stay in the cache
_Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]


def frame_means(site: Site) -> HalfCycleMeans:
    """A frame is a whole number of half cycles, so that the ripple of unbalance cancels."""
    half_cycles = max(round(2 * FRAME_S * site.f_nominal_hz), 1)
    return HalfCycleMeans(site.rate_hz, site.f_nominal_hz / half_cycles)


def frame_columns(block: Signals) -> list[Floats]:
    """Return f in Hz, and V, P and Q in pu, each as (runs, samples)."""
    return [block.require(name) for name in SIGNALS]


class WindowFeatures:
    """Turn frame means into features. Before the first frame, the signals count as steady."""

    def __init__(self, site: Site) -> None:
        droop_hz = site.f_nominal_hz * site.droop.kp_pu
        self._bases = np.array([droop_hz, 1, 1, 1])[:, None, None]
        self._earlier: Floats | None = None

    def update(self, means: Floats) -> Floats:
        """Return (FEATURES, runs, frames)."""
        means = np.clip(means / self._bases, -_LARGEST_PU, _LARGEST_PU)
        if self._earlier is None:
            self._earlier = np.repeat(means[..., :1], FRAMES - 1, axis=2)
        joined = np.concatenate([self._earlier, means], axis=2)
        self._earlier = joined[..., 1 - FRAMES :]
        windows = sliding_window_view(joined, FRAMES, axis=2).transpose(0, 3, 1, 2).copy()
        return _features(windows[:, :-1] - windows[:, -1:])


def _features(past: Floats) -> Floats:
    """`past` is (signal, frame, ...), less the newest frame. Either sign reads alike."""
    sizes = np.abs(past)
    f_size, v_size, p_size, q_size = sizes.max(axis=1) + _FLOOR_PU
    _, _, p_recent, q_recent = sizes[:, -_RECENT:].max(axis=1) + _FLOOR_PU / 10
    shape = past[2] * (np.where(past[2, 0] < 0, -1, 1) / p_size)
    ratios = np.array([f_size, v_size, q_size, p_recent, q_recent]) / p_size
    return np.concatenate([shape, np.log10(ratios), np.log10(p_size)[None]])


class SvmModel(Settings):
    """The margin of features x is  bias + Σ weight·exp(−γ·|x − centre|²)."""

    format: Literal[1]
    recipe: dict[str, Any]  # how it was trained; not used to evaluate it
    gamma: Annotated[_Number, Field(gt=0)]
    bias: _Number
    weights: tuple[_Number, ...] = Field(min_length=1, max_length=4096)
    centres: tuple[tuple[_Number, ...], ...]

    @model_validator(mode="after")
    def _shapes_agree(self) -> Self:
        if [len(centre) for centre in self.centres] != [FEATURES] * len(self.weights):
            raise ValueError(f"each weight needs one centre of {FEATURES} numbers.")
        return self

    def to_json(self) -> str:
        """Return the text of its file, with one centre a line."""
        head = json.dumps(self.model_dump(exclude={"centres"}))[:-1]
        rows = ",\n".join(json.dumps(centre) for centre in self.centres)
        return f'{head},\n"centres": [\n{rows}\n]}}\n'

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file, for `detectors.svm.model`."""
        write_new(Path(path).expanduser(), self.to_json())


class Margin:
    """Evaluates a model. Positive means an island."""

    def __init__(self, model: SvmModel) -> None:
        centres = np.array(model.centres)
        squares = (centres**2).sum(axis=1)
        # −γ|x − c|² is one product with [x, |x|², 1].
        self._rows = model.gamma * np.vstack([2 * centres.T, -np.ones(len(centres)), -squares])
        self._weights, self._bias = np.array(model.weights), model.bias

    def of(self, features: Floats) -> Floats:
        """Take (FEATURES, ...) and return (...)."""
        x = features.reshape(FEATURES, -1)
        extended = np.vstack([x, (x**2).sum(axis=0), np.ones(x.shape[1])]).T
        margin = np.empty(len(extended))
        for start in range(0, len(margin), _PIECE):
            exponent = extended[start : start + _PIECE] @ self._rows
            np.minimum(exponent, 0, out=exponent)
            margin[start : start + _PIECE] = np.exp(exponent, out=exponent) @ self._weights
        return margin.reshape(features.shape[1:]) + self._bias


def read_model(path: str | os.PathLike[str]) -> SvmModel:
    """Return the model in a file, or raise an InputError that names the file."""
    content = _content(path)
    try:
        values = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: it is not the JSON that naim train svm writes: {error}."
        ) from None
    refuse_newer(values if isinstance(values, dict) else {}, 1, path)
    if not isinstance(values, dict) or values.get("format") != 1:
        raise InputError(f"{path}: it is no model of format 1. Train one with naim train svm.")
    return validate(SvmModel, values, str(path))


def _content(path: str | os.PathLike[str]) -> bytes:
    name = os.path.expanduser(path)  # noqa: PTH111 - os.path takes any name
    if not os.path.isfile(name):  # noqa: PTH113
        raise InputError(f"{path}: there is no such model file.")
    try:
        with Path(name).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot read the model: {error.strerror}.") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"{path}: a model file may have {MOST_BYTES:,} bytes at most.")
    return content
