"""What each kind of ANDES device can measure, and the droop that its parameters amount to."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.errors import InputError, NaimWarning, suggestion
from naim_cosim.plant.devices import Motor, Source
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.settings import validate
from naim_cosim.theory.droop import Droop

MODEL = "NaimGFM"
DEVICE_MODELS = {Source: "NaimSource", Motor: "NaimMotor"}
_CIRCUIT = (
    *("filter_r_pu", "filter_x_pu", "filter_b_pu", "damping_r_pu"),
    *("transformer_r_pu", "transformer_x_pu"),
)
_LEFT_OUT = (*Droop.FORMS, "inner_loop", "derived", "design_scr_min", "design_scr_max")
REGF, REGCV = ("REGF1", "REGF2", "REGF3"), ("REGCV1", "REGCV2")
_UNFILTERED_RAD_S, _FASTEST_RAD_S, _SLOWEST_RAD_S = 1e4, 1e3, 0.1
_TERMINAL = {"size": "v", "angle": "a"}
_POWER = _TERMINAL | {"p_out": "Pe", "q_out": "Qe"}


def model_parameters(inverter: Inverter, droop: Droop, control: Control) -> dict[str, float]:
    """Return the plant's parameters as those of NaimGFM, which has the same names.

    ANDES's parameters are numbers, so `inner_loop` becomes `admittance`, 1 or 0.
    """
    circuit = {name: getattr(inverter, name) for name in (*_CIRCUIT, "dc_pu")}
    gains = {name: value for name, value in (*droop, *control) if name not in _LEFT_OUT}
    gains["admittance"] = float(control.inner_loop == "admittance")
    return {"Sn": inverter.rated_kva / 1e3, **circuit, **gains}


@dataclass(frozen=True)
class Device:
    """One device of a system that has been set up."""

    system: Any
    model: Any
    idx: Any

    @staticmethod
    def find(system: Any, model: str, idx: Any) -> "Device":
        known = [MODEL, *REGF, *REGCV, *system.SynGen.models, "Bus"]
        if model not in known:
            raise InputError(f"a {model} cannot be watched. {suggestion(str(model), known)}")
        present = list(system.models[model].idx.v) if model in system.models else []
        if idx not in present:
            raise InputError(f"the system has no {model} {idx!r}; it has {present!s:.200}.")
        return Device(system, system.models[model], idx)

    def __str__(self) -> str:
        return f"{self.kind} {self.idx!r}"

    def __getitem__(self, name: str) -> float:
        return float(self.model.get(name, self.idx))

    @property
    def kind(self) -> str:
        return str(self.model.class_name)

    @property
    def bus(self) -> Any:
        return self.idx if self.kind == "Bus" else self.model.get("bus", self.idx)

    @property
    def rated_mva(self) -> float:
        return float(self.system.config.mva) if self.kind == "Bus" else self["Sn"]

    @property
    def share(self) -> float:
        """Its rating on the system's base."""
        return self.rated_mva / float(self.system.config.mva)

    @property
    def f_nominal_hz(self) -> float:
        return self["fn"] if "fn" in self.model.params else float(self.system.config.freq)

    @property
    def frequency_pu(self) -> float:
        """Its controller's or rotor's frequency at present, less the nominal one."""
        if self.kind in REGF:
            return self["dw_y"] / (2 * math.pi * self.f_nominal_hz)
        return self["omega"] - 1

    @property
    def variables(self) -> dict[str, str]:
        """ANDES's name for each quantity that it has."""
        if self.kind == MODEL:
            control = {"v_pu": "Vc", "v_ref_pu": "vref", "p_pu": "Pf", "q_pu": "Qf"}
            return _POWER | control | {"speed": "omega"}
        if self.kind in REGF:
            return _POWER | {"slip_rad_s": "dw_y", "v_pu": "vref2", "v_ref_pu": "vref"}
        if self.kind in REGCV:
            return _POWER | {"speed": "omega", "v_pu": "vref2", "v_ref_pu": "vref"}
        return _TERMINAL if self.kind == "Bus" else _POWER | {"speed": "omega"}

    def reader(self) -> Callable[[], list[float]]:
        """Return a quick function that reads `variables`."""
        found = [getattr(self.model, name) for name in self.variables.values()]
        position = self.model.idx2uid(self.idx)
        return lambda: [variable.v[position] for variable in found]

    def in_own_units(self, raw: Mapping[str, Floats]) -> dict[str, Floats]:
        """Give frequency in Hz, and power on the device's rating."""
        columns = dict(raw)
        if "speed" in raw:
            columns["f_hz"] = self.f_nominal_hz * columns.pop("speed")
        if "slip_rad_s" in raw:
            columns["f_hz"] = self.f_nominal_hz + columns.pop("slip_rad_s") / (2 * math.pi)
        for axis in "pq" if "p_out" in raw else "":
            columns[f"{axis}_out"] = raw[f"{axis}_out"] / self.share
            columns.setdefault(f"{axis}_pu", columns[f"{axis}_out"])
        return columns


def read_droop(device: Device) -> Droop:
    """Return the droop on the device's rating. If it has none, warn and return the default."""
    if device.kind == "Bus":
        return Droop()
    if device.kind == MODEL:
        values = {name: device[name] for name in Droop.model_fields if name not in _LEFT_OUT}
    else:
        read = _regf if device.kind in REGF else _regcv if device.kind in REGCV else _machine
        if not (values := read(device)):
            warn(f"{device} has no frequency droop, so detectors assume 5 %. Pass droop= instead.")
            return Droop()
        values["power_filter_rad_s"] = _UNFILTERED_RAD_S
    return validate(Droop, values, f"the droop of {device}, on its own rating (or pass droop=)")


def warn(text: str) -> None:
    warnings.warn(text, NaimWarning, stacklevel=4)


def _bandwidth(lag_s: float) -> float:
    return float(np.clip(1 / max(lag_s, 1e-9), _SLOWEST_RAD_S, _FASTEST_RAD_S))


def steepening(device: Device) -> tuple[float, float]:
    """Return the factors by which a REGF's power limiters steepen its P and Q droops."""
    return 1 + device["KIplim"] * device["Tpm"], 1 + device["KIqlim"] * device["Tpm"]


def _regf(device: Device) -> dict[str, float]:
    """ANDES applies wdrp and Qdrp to power on the system's base, whatever Sn is."""
    steeper_p, steeper_q = steepening(device)
    if steeper_p > 1:
        warn(
            f"{device}: its power limiter's KIplim makes the droop {steeper_p:.3g} times as steep "
            "as wdrp, and the detectors are told so. Set KIplim = 0 for plain droop."
        )
    inertia_s = device["mf"] * device["wdrp"] if device.kind == "REGF2" else 0.0
    return {
        "kp_pu": device["wdrp"] * device.share * steeper_p,
        "kq_pu": device["Qdrp"] * device.share * steeper_q,
        "omega_f_rad_s": _bandwidth(device["Tr"] + inertia_s),
        "omega_v_rad_s": _bandwidth(device["Tr"]),
    }


def _regcv(device: Device) -> dict[str, float]:
    voltage = {"kq_pu": device["kv"] * device.share, "omega_v_rad_s": _FASTEST_RAD_S}
    swing = _swing(device, device["kw"] + device["D"])
    return swing and swing | voltage


def _machine(device: Device) -> dict[str, float]:
    gains = [
        1 / droop
        for governor in device.system.TurbineGov.models.values()
        if governor.n and "R" in governor.params and _acts(governor, device)
        for machine, droop, on in zip(governor.syn.v, governor.R.v, governor.u.v, strict=True)
        if machine == device.idx and droop > 0 and on
    ]
    return _swing(device, device["D"] + sum(gains)) if gains else {}


def _acts(governor: Any, device: Device) -> bool:
    """With its dead band off, as by default, ANDES's TG2 takes every speed to be inside it."""
    if governor.class_name != "TG2" or governor.w_db.enable:
        return True
    if device.idx in governor.syn.v:
        warn(
            f"the TG2 of {device} does not act, so its R is not counted as droop. ANDES needs "
            "config_option=['TG2.deadband=1'] when the case is loaded."
        )
    return False


def _swing(device: Device, damping: float) -> dict[str, float]:
    """M ω̇ = −ΔP − damping · δω is a droop of 1/damping behind a lag of M/damping."""
    if damping <= 0:
        return {}
    return {"kp_pu": device.share / damping, "omega_f_rad_s": _bandwidth(device["M"] / damping)}
