"""Carry a detector's commands to an ANDES device, as models/plant/commands.h does to the plant."""

import cmath
from typing import Any, NamedTuple

from naim_cosim.engines.andes.devices import MODEL, REGCV, REGF, Device, steepening
from naim_cosim.scenario.parameters import Control
from naim_cosim.signals.command import OFFSETS

_MOST_VOLTAGE_SHIFT_PU = 0.1


class Offsets(NamedTuple):
    """The fields of Command, as plain numbers on the device's rating."""

    angle_rad: float = 0.0
    voltage_pu: float = 0.0
    p_ref_pu: float = 0.0
    q_ref_pu: float = 0.0


class Actuator:
    """Adds offsets to a device's angle, V*, P* and Q*, and has the integrators of island mode.

    It writes only changes, so whatever else moves a reference keeps its effect.
    """

    def __init__(self, device: Device) -> None:
        self.device, self._position = device, device.model.idx2uid(device.idx)
        self._targets = _targets(device)
        self.applied = Offsets()  # the command's offsets and island mode's shifts together
        self._command = Offsets()
        self._p_shift_pu = self._voltage_shift_pu = 0.0

    @property
    def takes(self) -> frozenset[str]:
        """The offsets that have an effect on this device."""
        return frozenset(self._targets)

    @property
    def why_no_island_mode(self) -> str | None:
        """Why the device cannot restore frequency and voltage, or None if it can."""
        device = self.device
        if not self.takes >= {"p_ref_pu", "voltage_pu"}:
            return "a command cannot shift both its P* and its V*"
        if device.kind in REGCV and device["kw"] + device["D"] <= 0:
            return "it has no frequency droop, as kw and D are 0"
        return None

    @property
    def commands(self) -> frozenset[str]:
        """The offsets and the actions that it can carry out."""
        actions = {"trip": self.device.kind != "Bus", "island": not self.why_no_island_mode}
        return self.takes | {action for action, possible in actions.items() if possible}

    def follow(self, command: Offsets) -> None:
        """Hold these offsets from now on."""
        self._command = command
        wanted = command._replace(
            voltage_pu=command.voltage_pu + self._voltage_shift_pu,
            p_ref_pu=command.p_ref_pu + self._p_shift_pu,
        )
        if wanted == self.applied:
            return
        for name, after, before in zip(OFFSETS, wanted, self.applied, strict=True):
            if after != before:
                variable, scale = self._targets[name]
                self._add(variable, scale * (after - before))
        if self.device.kind == MODEL:
            self._keep_filter_in_place(wanted.angle_rad - self.applied.angle_rad)
        self.applied = wanted
        self.device.system.vars_to_models()

    def restore_nominal(self, fraction: float, kp_pu: float) -> None:
        """Run island mode's integrators for a `fraction` of their integral time.

        The shift of ω* enters as one of P*, which the droop `kp_pu` turns into frequency.
        """
        device = self.device
        limits: Any = device if device.kind == MODEL else dict(Control())
        p_shift_pu = self._p_shift_pu - fraction * device.frequency_pu / kp_pu
        self._p_shift_pu = _within(p_shift_pu, limits["p_max_pu"] - limits["p_min_pu"])
        voltage_shift_pu = self._voltage_shift_pu + fraction * (1 - abs(device["v"]))
        self._voltage_shift_pu = _within(voltage_shift_pu, _MOST_VOLTAGE_SHIFT_PU)
        self.follow(self._command)

    def withdraw_after_reinit(self) -> None:
        """Take back what `TDS.reinit()` leaves in place: the V* of ANDES's own models."""
        if "vref" in self.device.model.services_ext:
            self._add("vref", -self.applied.voltage_pu)

    def _add(self, name: str, change: float) -> None:
        model = self.device.model
        if name in model.states:
            self.device.system.dae.x[model.states[name].a[self._position]] += change
        else:
            getattr(model, name).v[self._position] += change

    def _keep_filter_in_place(self, turn_rad: float) -> None:
        """The filter's voltage and current are held in the controller's frame, which has turned."""
        for d, q in (("vd", "vq"), ("Id", "Iq")):
            change = complex(self.device[d], self.device[q]) * (cmath.rect(1, -turn_rad) - 1)
            self._add(d, change.real)
            self._add(q, change.imag)


def _within(value: float, most: float) -> float:
    return min(max(value, -most), most)


def _targets(device: Device) -> dict[str, tuple[str, float]]:
    """Return, for each offset that has an effect, the variable that takes it and the factor."""
    if device.kind not in (MODEL, *REGF, *REGCV):
        return {}
    p_ref, q_ref, idle = ("Pref", device.share), ("Qref", device.share), set()
    if device.kind in REGF:
        # Pref and Qref only start these models. The limiters' integrators hold P* and Q*.
        steeper_p, steeper_q = steepening(device)
        p_ref = "PIplim_xi", device.share * steeper_p
        q_ref = "PIqlim_xi", device.share * steeper_q
        gains = {"p_ref_pu": "wdrp", "q_ref_pu": "wdrp" if device.kind == "REGF3" else "Qdrp"}
        idle = {name for name, gain in gains.items() if not device[gain]}
    if device.kind == "REGF3":  # ANDES weighs its V* by a gain of about 1e-9
        idle.add("voltage_pu")
    if device.kind in REGCV and not device["kv"]:
        idle = {"q_ref_pu"}
    targets = zip(OFFSETS, [("delta", 1.0), ("vref", 1.0), p_ref, q_ref], strict=True)
    return {name: target for name, target in targets if name not in idle}
