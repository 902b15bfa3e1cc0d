"""Write small recordings of a grid's frequency and voltage."""

import numpy as np


def write_recording(path, stretches):
    """`stretches` maps each name to its length, and its frequency and voltage over time."""
    lines = ["recording,t_s,f_hz,v_pu"]
    for name, (length_s, frequency, voltage) in stretches.items():
        for t in np.arange(round(10 * length_s) + 1) / 10:
            lines.append(f"{name},{t:.1f},{frequency(t):.6f},{voltage(t):.6f}")
    path.write_text("\n".join(lines) + "\n")
    return str(path)


def steady(length_s, f_hz=50.0):
    return length_s, lambda t: f_hz + 1e-4 * np.sin(t), lambda t: 1 + 1e-4 * np.cos(t)
