"""How well the OU model describes the data. Arrays of two rows hold frequency, then voltage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.detectors.base import Site
from naim_cosim.detectors.calibration import NoiseEstimate
from naim_cosim.studies.calibrate.data import Span, count_windows
from naim_cosim.theory import ou
from naim_cosim.theory.budget import ou_noise

TOLERANCE = 2.0  # the factor by which a variance may miss the model
_LEAST_MEANS, _LONGEST_WINDOW_S = 20, 700.0
_LONGEST_SEGMENT, _BANDS = 1 << 16, 40


@dataclass(frozen=True, kw_only=True)
class ModelFit:
    """In each channel, the model has the σ that gives the fitted variance at the fitted window."""

    sigma_pu: Floats
    windows_s: Floats  # the fitted window, doubled again and again
    counts: Ints  # back-to-back windows of each length
    variance_pu2_s: Floats  # T·Var(window mean)
    model_variance_pu2_s: Floats
    spectrum_hz: Floats
    density_pu2_s: Floats  # one-sided
    model_density_pu2_s: Floats

    @property
    def growth(self) -> Floats:
        """The variance at the longest window, divided by the model's."""
        return np.asarray(self.variance_pu2_s[:, -1] / self.model_variance_pu2_s[:, -1])

    @property
    def follows_model(self) -> list[bool]:
        """Whether each variance is within the tolerance, or three standard errors, at any T."""
        misses = np.log(np.maximum(self.variance_pu2_s / self.model_variance_pu2_s, 1e-300))
        allowed = np.maximum(np.log(TOLERANCE), 3 * np.sqrt(2 / self.counts))
        return [bool(each) for each in (np.abs(misses) <= allowed).all(axis=1)]

    @property
    def independent_windows(self) -> float:
        """How many independent windows would fix the reference point as well, at most."""
        slowness = self.variance_pu2_s[:, -1] / self.variance_pu2_s[:, 0]
        return float(self.counts[0] / max(slowness.max(), 1))


def fit_model(spans: Sequence[Span], site: Site, estimate: NoiseEstimate) -> ModelFit:
    """Return how well the OU model describes these spans."""
    window = round(estimate.window_s * site.rate_hz)
    lengths = _lengths(spans, window, site.rate_hz)
    windows_s, per_unit = lengths / site.rate_hz, np.array([[site.f_nominal_hz], [1.0]]) ** -2
    counts = np.array([count_windows(spans, length) for length in lengths.tolist()])
    reference = np.array([[estimate.reference_hz], [estimate.reference_v_pu]])
    squares = sum(_squares(span, window, len(lengths), reference) for span in spans)
    unit = [ou_noise(site.droop, 1.0, each, rate_hz=site.rate_hz).covariance for each in windows_s]
    unit_variance = np.transpose([np.diag(each) for each in unit])
    intensity = np.diag(estimate.covariance_pu2_s)[:, None] / unit_variance[:, :1]
    f_hz, density = _spectrum(spans, site.rate_hz)
    return ModelFit(
        sigma_pu=np.sqrt(intensity[:, 0]),
        windows_s=windows_s,
        counts=counts,
        variance_pu2_s=per_unit * windows_s * squares / (counts - 1),
        model_variance_pu2_s=intensity * unit_variance,
        spectrum_hz=_in_bands(f_hz[None])[0],
        density_pu2_s=_in_bands(per_unit * density),
        model_density_pu2_s=_in_bands(intensity * _sampled_ou_density(site, f_hz)),
    )


def _lengths(spans: Sequence[Span], window: int, rate_hz: float) -> Ints:
    """A length must see half of the data, or a few long stretches would speak for it all."""
    lengths, total = [window], sum(span.samples for span in spans)
    while (longer := 2 * lengths[-1]) <= _LONGEST_WINDOW_S * rate_hz:
        if count_windows(spans, longer) < max(_LEAST_MEANS, total / longer / 2):
            break
        lengths.append(longer)
    return np.array(lengths)


def _squares(span: Span, window: int, levels: int, reference: Floats) -> Floats:
    """Sum the squared means at each length. Each level pairs the means of the one below."""
    squares, unpaired = np.zeros((2, levels)), [np.empty((2, 0))] * levels
    for block in span.means(window):
        means = block - reference
        for level in range(levels):
            squares[:, level] += (means**2).sum(axis=1)
            means = np.hstack([unpaired[level], means])
            even = means.shape[1] // 2 * 2
            unpaired[level], means = means[:, even:], (means[:, :even:2] + means[:, 1:even:2]) / 2
    return squares


def _spectrum(spans: Sequence[Span], rate_hz: float) -> tuple[Floats, Floats]:
    """Average Hann periodograms, without the two lowest lines, which lose to each mean."""
    size, total = _LONGEST_SEGMENT, sum(span.samples for span in spans)
    while size > 1 and count_windows(spans, size) < max(8, total / size / 2):
        size //= 2
    taper, power = np.hanning(size + 2)[1:-1], np.zeros((2, size // 2 + 1))
    for block in (block for span in spans for block in span.blocks(size)):
        segments = block[:, : block.shape[1] // size * size].reshape(2, -1, size)
        centred = segments - segments.mean(axis=2, keepdims=True)
        power += (np.abs(np.fft.rfft(centred * taper)) ** 2).sum(axis=1)
    density = 2 * power / (count_windows(spans, size) * rate_hz * (taper**2).sum())
    return np.asarray(np.fft.rfftfreq(size, 1 / rate_hz)[2:-1], float), density[:, 2:-1]


def _sampled_ou_density(site: Site, f_hz: Floats) -> Floats:
    """Return the one-sided density of the OU model's samples for σ = 1, aliases included."""
    from scipy.linalg import expm

    step = expm(ou.drift_matrix(site.droop) / site.rate_hz)
    spread = ou.instantaneous_covariance(site.droop, 1.0)
    turn = np.exp(-2j * np.pi * f_hz / site.rate_hz)[:, None, None]
    gain = np.linalg.inv(np.eye(2) - step * turn)
    density = np.einsum("nij,jk,nik->in", gain, spread - step @ spread @ step.T, gain.conj())
    return np.asarray(2 * density.real / site.rate_hz)


def _in_bands(lines: Floats) -> Floats:
    """Average neighbouring lines, in bands of equal width on a logarithmic axis."""
    if not (count := lines.shape[1]):
        return lines
    starts = np.unique(np.geomspace(1, count + 1, _BANDS, endpoint=False).astype(int)) - 1
    return np.asarray(np.add.reduceat(lines, starts, axis=1) / np.diff(starts, append=count))
