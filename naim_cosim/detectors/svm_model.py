"""A trained `svm`: plain numbers in a JSON file, evaluated with NumPy."""

import json
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from naim_cosim.arrays import Floats
from naim_cosim.detectors.svm_features import FEATURES
from naim_cosim.errors import InputError, refuse_newer
from naim_cosim.files import write_new
from naim_cosim.settings import Settings, validate

SHIPPED = Path(__file__).with_name("svm_default.json")
MOST_BYTES = 2**20
_PIECE = 512  # windows at a time, so that their kernels stay in the cache
_Number = Annotated[float, Field(strict=True, ge=-1e9, le=1e9)]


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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file, for `detectors.svm.model`."""
        head = json.dumps(self.model_dump(exclude={"centres"}))[:-1]
        rows = ",\n".join(json.dumps(centre) for centre in self.centres)
        write_new(Path(path).expanduser(), f'{head},\n"centres": [\n{rows}\n]}}\n')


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
        raise InputError(f"{path}: it is not the JSON that train_svm saves: {error}.") from None
    refuse_newer(values if isinstance(values, dict) else {}, 1, path)
    if not isinstance(values, dict) or values.get("format") != 1:
        raise InputError(f"{path}: it is no model of format 1. Train one with train_svm.")
    return validate(SvmModel, values, str(path))


def _content(path: str | os.PathLike[str]) -> bytes:
    name = os.path.expanduser(path)  # noqa: PTH111 - os.path answers for any name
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
