"""What each kind of ANDES device can measure."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import Site
from naim_cosim.errors import InputError, NaimWarning, suggestion
from naim_cosim.plant.devices import Motor, Source
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.theory.droop import Droop

MODEL = "NaimGFM"
DEVICE_MODELS = {Source: "NaimSource", Motor: "NaimMotor"}
_CIRCUIT = (
    *("filter_r_pu", "filter_x_pu", "filter_b_pu", "damping_r_pu"),
    *("transformer_r_pu", "transformer_x_pu"),
)
_LEFT_OUT = (*Droop.FORMS, "inner_loop", "derived", "design_scr_min", "design_scr_max")
REGF, REGCV = ("REGF1", "REGF2", "REGF3"), ("REGCV1", "REGCV2")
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
    def find(
        system: Any, model: str, idx: Any, bus_advice: str = "attach(system, 'Bus', {!r})"
    ) -> "Device":
        """Return a device that can be watched. `bus_advice` says how to watch a bus instead."""
        machines = [name for name, each in system.SynGen.models.items() if "M" in each.params]
        known = [MODEL, *REGF, *REGCV, *machines, "Bus"]
        if model not in known:
            if isinstance(model, str) and model in system.models:
                why = _why_not_watched(system.models[model], idx, known, bus_advice)
                raise InputError(f"a {model} cannot be watched: {why}")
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

    def site(self, droop: Droop, rate_hz: float = Site.rate_hz) -> Site:
        """Return what its detectors may know."""
        return Site(
            rate_hz=rate_hz,
            f_nominal_hz=self.f_nominal_hz,
            droop=droop,
            rated_kva=1e3 * self.rated_mva,
            rated_v=1e3 * float(self.system.Bus.get("Vn", self.bus)),
        )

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


def warn(text: str) -> None:
    warnings.warn(text, NaimWarning, stacklevel=4)


def steepening(device: Device) -> tuple[float, float]:
    """Return the factors by which a REGF's power limiters steepen its P and Q droops."""
    return 1 + device["KIplim"] * device["Tpm"], 1 + device["KIqlim"] * device["Tpm"]


def _why_not_watched(model: Any, idx: Any, known: list[str], bus_advice: str) -> str:
    """Name the cause, and the device to watch instead."""
    cause = {
        "SynGen": "it has no rotor whose speed responds to its power",
        "StaticGen": "it belongs to the power flow, and has no dynamics",
        **dict.fromkeys(("RenGen", "DG"), "it follows the grid, and forms no frequency of its own"),
    }.get(model.group, "it is no machine and no grid-forming inverter")
    present = idx in list(model.idx.v) if "idx" in model.params else False
    if present and "bus" in model.params:
        return f"{cause}. Watch its bus: {bus_advice.format(model.get('bus', idx))}."
    return f"{cause}. Choose from: {', '.join(known)}."
