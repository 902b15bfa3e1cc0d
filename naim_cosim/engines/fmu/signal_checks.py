"""Check a mapped FMU's signals against the scenario's bases, and find the V at which it rests."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from naim_cosim.engines.fmu.mapping import Mapping
from naim_cosim.errors import InputError
from naim_cosim.scenario.events import Sag, SetPoint
from naim_cosim.scenario.schema import Scenario
from naim_cosim.signals import Signals
from naim_cosim.signals.plausibility import MOST_POWER_PU, Finding, PlausibilityCheck

_FURTHEST_F_PU, _FURTHEST_V_PU = 0.08, 0.15  # off nominal, when settled on the grid
_MIRRORED_PU = 0.15  # P is this near to minus its set-point
_CHECKED_S, _AVERAGED_S = 0.02, 0.1  # at the end of the settling time
_SAME_V_PU = 2e-4
_REMEDIES = {
    "frequency_base": "check inverter.f_nominal_hz, settle_s, and the mapping's unit{order}",
    "voltage_base": "check inverter.rated_v, settle_s, and the mapping's unit and scale for {v}",
    "power_base": "check inverter.rated_kva, inverter.p_ref_pu, and the mapping's unit for {p}",
    "power_sign": "give {p} scale = -1 in the mapping, or set inverter.p_ref_pu to the FMU's own",
    "droop": "check droop.kp_pu and inverter.rated_kva",
    "start_up": "make the mapping's settle_s longer",
}
_CONTROLLER = {"v": "voltage", "p": "p", "order": ""}
_TERMINAL = {"v": "the terminal's voltage", "p": "the currents", "order": " and phase order"}
Fields = dict[str, Any]


class SignalChecks:
    """Follows one run. What no inverter could do is refused at t = 0; other doubts are caveats.

    The controller's signals and the terminal's are mapped apart, so each set is checked.
    """

    def __init__(self, scenario: Scenario, mapping: Mapping, where: str, closed_loop: bool) -> None:
        self._scenario, self._mapping, self._where = scenario, mapping, where
        inverter, rate_hz = scenario.inverter, scenario.rate_hz
        self._checks = [
            PlausibilityCheck(inverter.f_nominal_hz, scenario.droop.kp_pu, inverter.p_ref_pu)
            for _ in (_CONTROLLER, _TERMINAL)
        ]
        self._first_checked = -round(_CHECKED_S * rate_hz)
        self._first_averaged = -max(round(min(_AVERAGED_S, mapping.settle_s / 4) * rate_hz), 1)
        # Commands and set-points move f and P off the droop's line, or kill the line on purpose.
        self._steered = closed_loop or any(isinstance(e, SetPoint) for e in scenario.events)
        self._settling_v_pu: list[float] = []
        self._given_v_ref_pu: float | None = None
        self.quiet_v_pu: float | None = None  # from a run without noise, if this one has some

    @property
    def resting_v_pu(self) -> float:
        """V at the end of the settling time."""
        return self.quiet_v_pu or float(np.mean(self._settling_v_pu))

    @property
    def _takes_reference(self) -> bool:
        """Whether nobody has said what V* is, so that the resting V stands for it."""
        return not (self._mapping.gives("voltage_reference") or self.has_reference_key)

    @property
    def has_reference_key(self) -> bool:
        """Whether the scenario tells `naim` its reference, so that the resting V has no use."""
        return bool(self._scenario.detectors.get("naim", {}).get("reference_v_pu"))

    def update(self, start: int, fields: Fields) -> Fields:
        """Take a block's fields of Signals, from sample `start`. Return them, with V* if taken."""
        if start < 0:
            first = max(self._first_averaged - start, 0)
            self._settling_v_pu += fields["v_pu"][0, first:].tolist()
            self._feed(start, fields)
            return fields
        if start == 0:
            self._refuse_impossible()
            if "v_ref_pu" in fields:
                self._given_v_ref_pu = float(fields["v_ref_pu"][0, 0])
        if not self._steered:
            self._feed(start, fields)
        if self._takes_reference and abs(self.resting_v_pu - 1) > _SAME_V_PU:
            return fields | {"v_ref_pu": np.full_like(fields["v_pu"], self.resting_v_pu)}
        return fields

    def caveats(self) -> list[str]:
        """Return the doubts about the whole run, as sentences."""
        sags = any(isinstance(event, Sag) for event in self._scenario.events)
        doubts: dict[str, str] = {}
        for finding, sentence in self._findings():
            if not (sags and finding.kind == "dead_line"):
                doubts.setdefault(finding.kind, sentence)
        return [*doubts.values(), *self._about_reference()]

    def _feed(self, start: int, fields: Fields) -> None:
        skipped, rate_hz = max(self._first_checked - start, 0), self._scenario.rate_hz
        for check, view in zip(self._checks, _views(fields), strict=False):
            kept: Fields = {name: values[:, skipped:] for name, values in view.items()}
            if kept["f_hz"].size:
                check.update(Signals(rate_hz=rate_hz, start_s=(start + skipped) / rate_hz, **kept))

    def _findings(self) -> Iterator[tuple[Finding, str]]:
        measured = not self._mapping.gives("voltage")  # then the controller's V is the terminal's
        first = _TERMINAL | {"p": "p"} if measured else _CONTROLLER
        for check, names in zip(self._checks, (first, _TERMINAL), strict=True):
            remedies = {kind: text.format(**names) for kind, text in _REMEDIES.items()}
            for finding in check.findings():
                yield finding, finding.advised(remedies)

    def _refuse_impossible(self) -> None:
        for finding, sentence in self._findings():
            if self._is_impossible(finding):
                raise InputError(f"{self._where} cannot be right after settling. {sentence}")

    def _is_impossible(self, finding: Finding) -> bool:
        inverter, value = self._scenario.inverter, finding.value
        return {
            "frequency_base": abs(value / inverter.f_nominal_hz - 1) > _FURTHEST_F_PU,
            "voltage_base": abs(value - 1) > _FURTHEST_V_PU,
            "power_base": value > max(MOST_POWER_PU, _rated_use_pu(self._scenario)),
            "power_sign": abs(value + inverter.p_ref_pu) < _MIRRORED_PU,
        }.get(finding.kind, False)

    def _about_reference(self) -> Iterator[str]:
        v_pu, key = self.resting_v_pu, "detectors.naim.reference_v_pu"
        if self._takes_reference and abs(v_pu - 1) > _SAME_V_PU:
            yield (
                f"naim counts V from {v_pu:.4f} pu, where the FMU settles; map voltage_reference "
                f"or set {key} to choose another value."
            )
        given_pu = None if self.has_reference_key else self._given_v_ref_pu
        if given_pu is not None and abs(v_pu - given_pu) > 10 * _SAME_V_PU:
            yield (
                f"V settles at {v_pu:.3f} pu and voltage_reference is {given_pu:.3f} pu, which "
                f"naim may take for an event; set {key} to count from the first."
            )


def _rated_use_pu(scenario: Scenario) -> float:
    """The most apparent power that the set-points can account for."""
    return 1.1 * float(np.hypot(scenario.inverter.p_ref_pu, scenario.inverter.q_ref_pu))


def _views(fields: Fields) -> Iterator[Fields]:
    """Yield f, V, P and Q as the controller has them, and then as the terminal does."""
    own = ("f_hz", "v_pu", "p_pu", "q_pu", "terminal_v_pu")
    yield {name: fields[name] for name in own if name in fields}
    if "terminal_f_hz" in fields:
        terminal = {"f_hz": fields["terminal_f_hz"], "v_pu": fields["terminal_v_pu"]}
        if "current_phasor_pu" in fields:
            power = fields["terminal_phasor_pu"] * fields["current_phasor_pu"].conj()
            terminal |= {"p_pu": power.real, "q_pu": power.imag}
        yield terminal
