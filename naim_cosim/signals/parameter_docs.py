"""The signals, described once for `Signals` and for `Observer.push`."""

from naim_cosim.parameter_docs import completed_from

with_signal_parameters = completed_from("""
f_hz : ndarray
    The controller's frequency, or else the measured one, in Hz.
v_pu : ndarray
    The controller's voltage, or else the measured one, in per unit of the rated voltage.
p_pu, q_pu : ndarray, optional
    The power out of the inverter as its controller filters it, in per unit of the rating.
f_ref_hz : ndarray, optional
    The droop's reference ω* in Hz; by default the nominal frequency.
v_ref_pu : ndarray, optional
    The droop's reference V* in per unit; by default 1.
terminal_f_hz : ndarray, optional
    The frequency at the terminal in Hz, from a phasor estimator.
terminal_v_pu : ndarray, optional
    The voltage at the terminal in per unit, from the same.
terminal_phasor_pu, current_phasor_pu : ndarray of complex, optional
    The positive sequence of the terminal's voltage and of the current out of the inverter, in per
    unit, in a frame that turns at the nominal frequency.
terminal_wave_pu, current_wave_pu : ndarray of complex, optional
    Their space vectors α + jβ, in per unit. A phasor simulator has none.
""")
