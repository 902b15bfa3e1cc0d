"""The parameters that the theory's functions share, each described once."""

from naim_cosim.parameter_docs import completed_from

with_theory_parameters = completed_from("""
droop : Droop
    The droop law, whose gains and bandwidths make the drift matrix A.
test : WindowTest
    The test, with its droop, noise, window and α.
sigma_pu : float
    The intensity σ of the white noise that drives δω and δV, in pu/√s.
spectrum : callable
    It maps n frequencies in Hz to the two-sided density of that noise, as (n, 2, 2) in pu²/s.
noise : WindowNoise
    The window mean when nothing happens, from `ou_noise` or `spectrum.coloured_noise`.
window_s : float
    The length T of the averaging window, in seconds.
rate_hz : float
    The detector's sample rate, in Hz.
alpha : float
    The chance α of a false alarm in one window, between 0 and 1.
mean_pu : array_like
    The window mean m = (δω, δV) in per unit, as (2, ...).
covariance : ndarray
    The Σ_long by which the mean is normalised, as (2, 2) in pu²·s.
shift_pu : array_like
    The steady (δω, δV) after the event, in per unit, as `imbalance_shift` gives it.
power : float
    The wanted chance that a window alarms, between 0 and 1.
from_rest : bool
    Whether the noise starts at ξ = 0 as the window opens, as in the preprint's simulations.
    Otherwise it is stationary.
synchronising_rate_per_s : float
    The slow rate ρ of synchronisation with the grid, in 1/s.
""")
