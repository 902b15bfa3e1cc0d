"""The droop law's settings, which the theory, the plant and the detectors share."""

from naim_cosim.settings import Settings, parameter


class Droop(Settings):
    """ω̇ = −ωf[(ω − ω*) + kP(P − P*) + kP·D2·s/(s + ωD)·ω] and V̇ = −ωv[(V − V*) + kQ(Q − Q*)].

    The first is the swing equation of a machine with inertia H = 1/(2·kP·ωf). Without the washout
    damping D2, it is the lagged droop of the preprint.
    """

    kp_pu: float = parameter(0.05, "pu", "frequency droop kP; 0.05 is 5 %", 1e-4, 0.5)
    kq_pu: float = parameter(0.05, "pu", "voltage droop kQ; 0.05 is 5 %", 0, 0.5)
    omega_f_rad_s: float = parameter(
        10.0, "rad/s", "bandwidth ωf of the frequency droop", 0.1, 1000
    )
    omega_v_rad_s: float = parameter(20.0, "rad/s", "bandwidth ωv of the voltage droop", 0.1, 1000)
    power_filter_rad_s: float = parameter(300.0, "rad/s", "filter on the measured P and Q", 1, 1e4)
    damping_pu: float = parameter(
        0.0, "pu", "washout damping D2; added where needed if unset", 0, 1e4
    )
    washout_rad_s: float = parameter(10.0, "rad/s", "corner ωD of that washout", 0.01, 1e4)
