"""Bayes' rule for what shifted a window mean m = (δω, δV). A `mean_pu` has the shape (2, ...)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats
from naim_cosim.theory.statistic import statistic


@dataclass(frozen=True)
class Hypothesis:
    """A cause that shifts δω and δV by independent, centred Gaussian amounts of these rms sizes."""

    prior: float
    frequency_pu: float = 0.0
    voltage_pu: float = 0.0


def posterior(
    mean_pu: ArrayLike, covariance: Floats, window_s: float, hypotheses: Sequence[Hypothesis]
) -> Floats:
    """Return each hypothesis' probability ∝ prior·N(m; 0, covariance/T + shift²), along axis 0."""
    logs = np.array([_log_weight(mean_pu, covariance / window_s, each) for each in hypotheses])
    weights = np.exp(logs - logs.max(axis=0))
    return np.asarray(weights / sum(weights))


def _log_weight(mean_pu: ArrayLike, noise: Floats, hypothesis: Hypothesis) -> Floats:
    spread = noise + np.diag([hypothesis.frequency_pu**2, hypothesis.voltage_pu**2])
    log_prior = math.log(hypothesis.prior) if hypothesis.prior else -math.inf
    return log_prior - (math.log(np.linalg.det(spread)) + statistic(mean_pu, spread, 1.0)) / 2
