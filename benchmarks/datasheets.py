"""How many inverters, drawn by the usual design rules, run S2.4 with no gains given."""

import math
import warnings

import numpy as np

import naim_cosim
from naim_cosim.report.formats import share_text
from naim_cosim.studies.rates import Share

SEEDS = range(5000, 5200)  # the rules for the gains were chosen on seeds below 200


def datasheet(seed):
    """Return overrides. The filter resonates between 8 times nominal and 0.45 of the carrier."""
    random = np.random.default_rng(seed)

    def log_uniform(low, high):
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    while True:
        nominal_hz, carrier_hz = float(random.choice([50, 60])), round(log_uniform(2e3, 2e4), -2)
        x_pu, b_pu, transformer_pu = random.uniform([0.05, 0.03, 0.04], [0.2, 0.1, 0.15]).tolist()
        resonance_hz = nominal_hz * math.sqrt((1 / x_pu + 1 / transformer_pu) / b_pu)
        if 8 * nominal_hz <= resonance_hz <= 0.45 * carrier_hz:
            break
    return {
        "inverter.f_nominal_hz": nominal_hz,
        "inverter.carrier_hz": carrier_hz,
        "inverter.filter_x_pu": x_pu,
        "inverter.filter_b_pu": b_pu,
        "inverter.transformer_x_pu": transformer_pu,
        "droop.kp_pu": random.uniform(0.01, 0.05),
        "droop.omega_f_rad_s": log_uniform(3, 100),
        "grid.scr": log_uniform(1.5, 30),
        "grid.x_over_r": random.uniform(2, 10),
    }


def settles(overrides):
    """Return whether the island ends steady on its droop line, and its shift over kP·ΔP."""
    overrides = overrides | {"preprint_claim": ""}
    (one,) = naim_cosim.run("S2.4", runs=1, detectors="naim", workers=1, overrides=overrides)
    signals, nominal_hz = one.example.signals, one.scenario.inverter.f_nominal_hz
    f_pu, p_pu = signals.f_hz[0, -500:] / nominal_hz - 1, signals.p_pu[0, -500:]
    expected_pu = one.scenario.droop.kp_pu * 0.2
    off_line_pu = f_pu.mean() + one.scenario.droop.kp_pu * (p_pu.mean() - 0.8)
    share = one.plant.frequency_shift_hz / nominal_hz / expected_pu
    steady = p_pu.std() < 0.01 and not one.plant.current_limited.count
    return steady and abs(off_line_pu) < 0.02 * expected_pu and abs(share - 1) < 0.1, share


def main():
    warnings.simplefilter("ignore", naim_cosim.NaimWarning)
    settled, shares = 0, []
    for seed in SEEDS:
        try:
            good, share = settles(datasheet(seed))
        except naim_cosim.NaimError as error:
            print(f"seed {seed}: {error}")
            continue
        settled += good
        shares.append(share)
        if not good:
            print(f"seed {seed}: the shift is {share:.3f} of kP·ΔP. {datasheet(seed)}")
    print(f"Ran: {share_text(Share(len(shares), len(SEEDS)))}")
    print(f"Settled: {share_text(Share(settled, len(SEEDS)))}")
    print("Shift over kP·ΔP, least, median and most:", np.percentile(shares, [0, 50, 100]).round(3))


if __name__ == "__main__":
    main()
