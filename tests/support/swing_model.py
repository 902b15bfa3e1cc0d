"""A second, much simpler simulator: the droop law against a linear synchronising coefficient."""

import numpy as np

from naim_cosim import Signals


def swing_signals(
    *,
    runs=1,
    duration_s=4.0,
    event_s=1.5,
    sync_pu=2.5,
    island=False,
    load_step_pu=0.0,
    phase_jump_rad=0.0,
    ramp_hz_s=0.0,
    ramp_s=1.0,
    load_noise_pu=0.002,
    rate_hz=1000.0,
    nominal_hz=50.0,
    seed=0,
):
    """Step ω̇ = −10(δω + 0.05 ΔP), with ΔP = K·angle + load. An island freezes K·angle."""
    random, dt = np.random.default_rng(seed), 1 / rate_hz
    frequency, angle, flow, filtered = np.zeros((4, runs))
    load = load_noise_pu * random.standard_normal(runs)
    rows = []
    for t_s in np.arange(round(duration_s * rate_hz)) * dt:
        after = t_s > event_s
        load = load * (1 - dt) + load_noise_pu * np.sqrt(2 * dt) * random.standard_normal(runs)
        grid = ramp_hz_s * np.clip(t_s - event_s, 0, ramp_s) / nominal_hz
        angle = angle + 2 * np.pi * nominal_hz * (frequency - grid) * dt
        if not (island and after):
            flow = sync_pu * (angle - after * phase_jump_rad)
        power = flow + load + after * load_step_pu
        filtered = filtered + -np.expm1(-300 * dt) * (power - filtered)
        frequency = frequency - 10 * (frequency + 0.05 * filtered) * dt
        rows.append((frequency, filtered))
    frequency, power = np.transpose(rows, (1, 2, 0))
    return Signals(
        rate_hz=rate_hz,
        f_hz=nominal_hz * (1 + frequency),
        v_pu=np.ones_like(power),
        p_pu=0.8 + power,
        q_pu=np.zeros_like(power),
    )
