"""What both kinds of data file give: columns as they are stored, NaN where a value is missing."""

from collections.abc import Callable
from dataclasses import dataclass

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.comtrade.config import Config
from naim_cosim.recordings.formats.comtrade.locate import Source
from naim_cosim.recordings.model import Series

_ABSURD_RATIO, _ABSURD_SHORTFALL = 100, 100_000


@dataclass(frozen=True)
class Samples:
    numbers: Series
    stamps: Series
    analog: Callable[[int], Series]  # by index
    status: Callable[[int], Series]
    notes: tuple[str, ...] = ()

    @property
    def count(self) -> int:
        return self.numbers.count


def check_length(source: Source, config: Config, most: int) -> None:
    """Refuse a file that can hold `most` samples, if that is none or nothing like the promise."""
    declared = config.declared
    if not most:
        raise InputError(f"{source.data_path}: holds no whole sample, of {declared:,} declared.")
    if declared > max(_ABSURD_RATIO * most, most + _ABSURD_SHORTFALL):
        raise InputError(
            f"{source.config_path}: declares {declared:,} samples, but {source.data_path.name} "
            f"holds at most {most:,}. One of them is damaged."
        )
