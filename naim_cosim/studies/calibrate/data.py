"""A site's frequency and voltage, kept on disk so that they can be read several times."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.signals import Signals

SAME_RATE = 1.01  # clocks that differ by a smaller factor count as one
_BLOCK_SAMPLES, _SAMPLE_BYTES = 1 << 16, 16


@dataclass(frozen=True)
class Span:
    """Unbroken samples of (f in Hz, V in pu). Where `step` is over 1, each averages that many."""

    name: str
    start_s: float
    rate_hz: float
    samples: int
    file: IO[bytes]
    first: float  # its place in the file, in stored samples
    step: float = 1.0
    v_ref_pu: float = 1.0  # V* at its start

    @staticmethod
    def store(
        file: IO[bytes], name: str, start_s: float, rate_hz: float, blocks: Iterable[Floats]
    ) -> "Span":
        """Append blocks of the shape (2, samples) to a scratch file."""
        first = file.seek(0, 2) // _SAMPLE_BYTES
        file.writelines(np.asarray(block.T, np.float64).tobytes() for block in blocks)
        return Span(name, start_s, rate_hz, file.tell() // _SAMPLE_BYTES - first, file, first)

    def slowed(self, rate_hz: float) -> "Span":
        if (step := self.rate_hz / rate_hz) < SAME_RATE:
            return replace(self, rate_hz=rate_hz)
        return replace(self, rate_hz=rate_hz, samples=int(self.samples / step), step=step)

    def cut(self, start: int, stop: int) -> "Span":
        start_s, first = self.start_s + start / self.rate_hz, self.first + start * self.step
        return replace(self, start_s=start_s, samples=stop - start, first=first)

    def blocks(self, multiple: int = 1) -> Iterator[Floats]:
        """Yield (2, samples). Every block but the last is a whole multiple of `multiple` long."""
        size = multiple * max(int(_BLOCK_SAMPLES / self.step) // multiple, 1)
        for start in range(0, self.samples, size):
            yield self._read(start, min(start + size, self.samples))

    def signals(self, multiple: int = 1) -> Iterator[Signals]:
        for block in self.blocks(multiple):
            v_ref_pu = np.full((1, block.shape[1]), self.v_ref_pu)
            yield Signals(rate_hz=self.rate_hz, f_hz=block[:1], v_pu=block[1:], v_ref_pu=v_ref_pu)

    def means(self, samples: int) -> Iterator[Floats]:
        """Yield the means of back-to-back windows, as (2, windows)."""
        for block in self.blocks(samples):
            if windows := block.shape[1] // samples:
                yield block[:, : windows * samples].reshape(2, windows, samples).mean(axis=2)

    def _read(self, start: int, stop: int) -> Floats:
        edges = self.first + self.step * np.arange(start, stop + 1)
        low, high = int(edges[0]), int(np.ceil(edges[-1] - 1e-6))
        self.file.seek(low * _SAMPLE_BYTES)
        stored = np.frombuffer(self.file.read((high - low) * _SAMPLE_BYTES)).reshape(-1, 2).T
        if self.step == 1:
            return np.ascontiguousarray(stored)
        areas = np.pad(np.cumsum(stored - stored[:, :1], axis=1), ((0, 0), (1, 0)))
        at_edges = [np.interp(edges - low, np.arange(len(area)), area) for area in areas]
        return np.asarray(stored[:, :1] + np.diff(at_edges) / self.step)


def split(spans: Sequence[Span], holdout: float, window: int) -> tuple[list[Span], list[Span]]:
    """Return the earlier part, and the last `holdout` of the windows. No window is in both."""
    left = round((1 - holdout) * count_windows(spans, window))
    earlier, later = [], []
    for span in spans:
        taken = min(left, windows := span.samples // window)
        border = span.samples if taken == windows else taken * window
        earlier += [span.cut(0, border)] if taken else []
        later += [span.cut(border, span.samples)] if taken < windows else []
        left -= taken
    return earlier, later


def count_windows(spans: Iterable[Span], window: int) -> int:
    """Return how many back-to-back windows of `window` samples the spans hold."""
    return sum(span.samples // window for span in spans)


def duration_s(spans: Iterable[Span]) -> float:
    """Return the spans' total length, in s."""
    return sum(span.samples / span.rate_hz for span in spans)
