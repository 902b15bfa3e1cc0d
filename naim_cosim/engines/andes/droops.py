"""The droop that an ANDES device's parameters amount to in the steady state.

After `setup()`, ANDES holds parameters on the system's base. A gain here is power per frequency on
that base, and a droop is on the device's rating.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from naim_cosim.engines.andes.devices import MODEL, REGCV, REGF, Device, steepening
from naim_cosim.errors import InputError
from naim_cosim.theory.droop import Droop

_UNFILTERED_RAD_S, _FASTEST_RAD_S, _SLOWEST_RAD_S = 1e4, 1e3, 0.1
_USUAL_DROOPS_PU = {"kp_pu": (1e-4, 0.5), "kq_pu": (0.0, 0.5)}  # what a scenario may have
_DEAD_BAND_EDGES = ("dbL", "dbU", "dbl", "dbu")
_LEAST_DEAD_BAND_PU = 2e-4  # 12 mHz at 60 Hz


def _steam_gain(governor: Device, machine: Device) -> float:
    return _inverse(governor["R"]) + governor["Dt"]


def _ieeeg1_gain(governor: Device, machine: Device) -> float:
    """The odd stages drive the machine `syn` and the even ones `syn2`, in shares that sum to 1."""
    stages = [governor[f"K{number}"] for number in range(1, 9)]
    own = stages[0::2] if governor.model.get("syn", governor.idx) == machine.idx else stages[1::2]
    return governor["K"] * sum(own) * _inverse(sum(stages))


def _hygov_gain(governor: Device, machine: Device) -> float:
    gate_pu = _dispatch_pu(machine) * _inverse(governor["At"]) + governor["qNL"]
    return governor["At"] * _inverse(governor["R"]) + governor["Dt"] * gate_pu


def _hygov4_gain(governor: Device, machine: Device) -> float:
    head_pu = governor["Hdam"]
    flow_pu = _dispatch_pu(machine) * _inverse(governor["At"] * head_pu) + governor["qNL"]
    damping = governor["Dturb"] * flow_pu * _inverse(math.sqrt(head_pu))
    return governor["At"] * math.pow(head_pu, 1.5) * _inverse(governor["Rperm"]) + damping


GOVERNOR_GAINS: dict[str, Callable[[Device, Device], float]] = {
    **dict.fromkeys(("TGOV1", "TGOV1N", "TGOV1DB", "TGOV1NDB", "GAST"), _steam_gain),
    **dict.fromkeys(("HYGOV", "HYGOVDB"), _hygov_gain),
    "HYGOV4": _hygov4_gain,
    "IEEEG1": _ieeeg1_gain,
    "IEESGO": lambda governor, machine: governor["K1"],  # ANDES does not convert it from Sn
    "TG2": lambda governor, machine: _inverse(governor["R"]),
}


class DroopReading:
    """A device's `droop`, and the `caveats` on it. `warnings` are those that a user can mend.

    `in_python` adds the remedies that only a caller of `attach` has, and a scenario lacks.
    """

    def __init__(self, device: Device, in_python: bool = True) -> None:
        self._device, self._in_python = device, in_python
        self.caveats: list[str] = []
        self.warnings: list[str] = []
        self.droop = self._read()

    def _read(self) -> Droop:
        device = self._device
        if device.kind == "Bus":
            text = "A bus has no droop, so detectors assume 5 %."
            self.caveats.append(self._advised(text, "Pass droop= instead."))
            return Droop()
        if device.kind == MODEL:
            names = Droop.model_fields.keys() - Droop.FORMS.keys()
            return self._checked({name: device[name] for name in names})
        if device.kind in REGF:
            values = self._regf()
        else:
            values = self._regcv() if device.kind in REGCV else self._machine()
        if not values.get("kp_pu"):
            self._warn("has no frequency droop, so detectors assume 5 %.", "Pass droop= instead.")
            return Droop()
        return self._checked(values | {"power_filter_rad_s": _UNFILTERED_RAD_S})

    def _advised(self, text: str, python_remedy: str) -> str:
        return f"{text} {python_remedy}" if self._in_python and python_remedy else text

    def _warn(self, predicate: str, python_remedy: str = "") -> None:
        self.caveats.append(self._advised(f"{self._device} {predicate}", python_remedy))
        self.warnings.append(self.caveats[-1])

    def _checked(self, values: dict[str, float]) -> Droop:
        """The detectors get the true droop, also where a scenario could not have it."""
        for name, (least, most) in _USUAL_DROOPS_PU.items():
            value = values.get(name, most)
            if not 0 <= value < math.inf:
                remedy = ", or pass droop=" if self._in_python else ""
                raise InputError(
                    f"{self._device} has {name} = {value:.3g} on its own rating, and a droop must "
                    f"be positive. Check its parameters{remedy}."
                )
            if not least <= value <= most:
                self._warn(
                    f"has a droop {name} of {100 * value:.3g} % on its own rating, which no "
                    "detector was tested on. Check Sn, and which base its gains are on."
                )
        return Droop().model_copy(update=values)

    def _regf(self) -> dict[str, float]:
        """ANDES applies wdrp and Qdrp to power on the system's base, whatever Sn is."""
        device = self._device
        steeper_p, steeper_q = steepening(device)
        if steeper_p > 1:
            self._warn(
                f"has a power limiter whose KIplim makes the droop {steeper_p:.3g} times as steep "
                "as wdrp, and the detectors are told so. Set KIplim = 0 for plain droop."
            )
        slope, lag_s = device["wdrp"], device["Tr"]
        voltage = {
            "kq_pu": device["Qdrp"] * device.share * steeper_q,
            "omega_v_rad_s": _bandwidth(lag_s),
        }
        if device.kind == "REGF2":  # dd feeds the PLL's frequency back, against the droop
            restoring = 1 - device["dd"] * slope
            slope = slope / restoring if restoring else math.inf
            lag_s += device["mf"] * slope
        if device.kind == "REGF3":
            slope /= _static(device, "v0") ** 2
            voltage = {}
            self._warn(
                "has no voltage droop in ANDES: it holds Q whatever Qdrp is, so an island's "
                "voltage drifts away. Detectors assume a kQ of 5 %."
            )
        frequency = {"kp_pu": slope * device.share * steeper_p, "omega_f_rad_s": _bandwidth(lag_s)}
        return frequency | voltage

    def _regcv(self) -> dict[str, float]:
        device = self._device
        voltage = {"kq_pu": device["kv"] * device.share, "omega_v_rad_s": _FASTEST_RAD_S}
        return self._swing(device["M"], device["kw"] + device["D"]) | voltage

    def _machine(self) -> dict[str, float]:
        machine = self._device
        inertia, damping = machine["M"], machine["D"]
        for shaft in _driving(machine, machine.system.DynShaft):
            inertia += sum(shaft[f"M{mass}"] for mass in ("HP", "IP", "LP", "EX"))
            damping += sum(shaft[f"D{mass}"] for mass in ("HP", "IP", "LP", "EX"))
        gain = sum(map(self._governor_gain, _driving(machine, machine.system.TurbineGov)))
        if gain:
            self.caveats.append(
                f"The droop of {machine} holds in the steady state only: its governor's lags and "
                "limits are left out, and its voltage control is taken for a kQ of 5 %."
            )
        elif damping:
            self._warn("has no frequency droop from a governor, so its damping D stands for one.")
        return self._swing(inertia, damping + gain)

    def _governor_gain(self, governor: Device) -> float:
        if governor.kind not in GOVERNOR_GAINS:
            self._warn(f"has a {governor.kind}, whose droop cannot be read.", "Pass droop=.")
            return 0.0
        if governor.kind == "TG2" and not governor.model.w_db.enable:
            # With its dead band off, as by default, it takes every speed to be inside the band.
            self._warn(
                "has a TG2 that does not act, so its R is not counted as droop.",
                "ANDES needs config_option=['TG2.deadband=1'] when the case is loaded.",
            )
            return 0.0
        names = governor.model.params
        edges_pu = [abs(governor[edge]) for edge in _DEAD_BAND_EDGES if edge in names]
        if max(edges_pu, default=0) > _LEAST_DEAD_BAND_PU:
            self._warn(
                f"has a {governor.kind} with a dead band of up to "
                f"{max(edges_pu) * self._device.f_nominal_hz:.3g} Hz. Its droop holds outside that."
            )
        if "UC" in names and not governor["UC"] < 0 < governor["UO"]:
            self._warn(
                f"has a {governor.kind} whose rate limits UC and UO keep it from closing or "
                "opening. Its droop holds only in a direction in which it can move."
            )
        return GOVERNOR_GAINS[governor.kind](governor, self._device)

    def _swing(self, inertia: float, gain: float) -> dict[str, float]:
        """M ω̇ = −ΔP − gain · δω is a droop of 1/gain behind a lag of M/gain."""
        if not gain:
            return {}
        return {"kp_pu": self._device.share / gain, "omega_f_rad_s": _bandwidth(inertia / gain)}


def _driving(machine: Device, group: Any) -> Iterator[Device]:
    """Yield the devices of a group that are in service on this machine's shaft."""
    for model in group.models.values():
        for position, idx in enumerate(model.idx.v):
            links = (model.params[name] for name in ("syn", "syn2") if name in model.params)
            if model.u.v[position] and any(link.v[position] == machine.idx for link in links):
                yield Device(machine.system, model, idx)


def _static(device: Device, name: str) -> float:
    """Return a parameter of the static generator that it replaces."""
    return float(device.system.StaticGen.get(name, device.model.get("gen", device.idx)))


def _dispatch_pu(machine: Device) -> float:
    return machine["gammap"] * _static(machine, "p0")


def _inverse(value: float) -> float:
    return 1 / value if value else math.inf


def _bandwidth(lag_s: float) -> float:
    return float(np.clip(1 / max(lag_s, 1e-9), _SLOWEST_RAD_S, _FASTEST_RAD_S))
