"""Couple a run to someone else's FMU, as the mapping says."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.engines.fmu.mapping import SEED, Link, Mapping, Parameter
from naim_cosim.engines.fmu.mapping_checks import check_reach, key_value
from naim_cosim.engines.fmu.model import Model, Value, Variable, find_variable
from naim_cosim.engines.fmu.quantities import CURRENTS, INPUTS, OUTPUTS, VOLTAGES, Quantity
from naim_cosim.engines.waveforms import PHASE_AXES
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.plant.ambient import SETTLE_S
from naim_cosim.plant.timeline import Timeline, sample_at, switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.parameters import Inverter
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.signals.terminal import TERMINAL_SIGNALS, TerminalMeter

_SIGNALS = {
    "frequency": "f_hz",
    "voltage": "v_pu",
    "p": "p_pu",
    "q": "q_pu",
    "voltage_reference": "v_ref_pu",
    "terminal_frequency": "terminal_f_hz",
    "terminal_voltage": "terminal_v_pu",
}
_DIVERGED_PU = 100.0
_USUAL_SHARE = {"f_hz": 0.08, "v_pu": 0.25}  # off nominal, when settled on the grid


def offered_by(mapping: Mapping) -> frozenset[str]:
    offered = {"f_hz", "v_pu"} | {_SIGNALS[name] for name in mapping.outputs if name in _SIGNALS}
    if mapping.gives(*VOLTAGES):
        offered |= TERMINAL_SIGNALS - (set() if mapping.gives(*CURRENTS) else {"current_phasor_pu"})
    return frozenset(offered)


@dataclass(frozen=True)
class Port:
    """The variable holds gain × (our value − zero)."""

    variable: Variable
    gain: float
    zero: float


class MappedCoupling:
    """Building one checks the mapping against the FMU and the scenario."""

    def __init__(self, run: Run, model: Model, mapping: Mapping) -> None:
        self.run, self.model, scenario = run, model, run.scenario
        self._inverter, self._rate_hz = scenario.inverter, scenario.rate_hz
        self._outputs = self._ports("outputs", mapping.outputs, OUTPUTS)
        self._inputs = self._ports("inputs", mapping.inputs, INPUTS)
        self.parameters = dict(self._parameter(*each) for each in mapping.parameters.items())
        check_reach(scenario, mapping)
        self.watched = [port.variable for port in self._outputs.values()]
        self.settling_samples = round(mapping.settle_s * self._rate_hz)
        self.steps_per_sample = _steps_per_sample(mapping.step_s, self._rate_hz)
        self._timeline, self._changes = Timeline(run), switchings(scenario)
        self._meter = TerminalMeter(self._rate_hz, self._inverter.f_nominal_hz, TERMINAL_SIGNALS)

    def inputs(self, start: int, stop: int) -> dict[Variable, Floats]:
        ours = self._surroundings(np.arange(start, stop))
        return {p.variable: p.gain * (ours[name] - p.zero) for name, p in self._inputs.items()}

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        ours = {
            name: values / port.gain + port.zero
            for (name, port), values in zip(self._outputs.items(), readings, strict=True)
        }
        signals = {_SIGNALS[name]: ours[name][None, :, -1] for name in ours if name in _SIGNALS}
        if VOLTAGES[0] in ours:
            signals = self._measured(start, ours) | signals
            signals.setdefault("f_hz", signals["terminal_f_hz"])
            signals.setdefault("v_pu", signals["terminal_v_pu"])
        if start + readings.shape[1] >= 0:
            self._check_plausible(start, signals)
        return signals

    def _surroundings(self, samples: Any) -> dict[str, Floats]:
        """As on the other engines, sample k is reached under the drive in its interval's middle."""
        drive = self._timeline.drive(np.maximum((samples - 0.5) / self._rate_hz, -SETTLE_S))
        firsts = [sample_at(time_s, self._rate_hz) + 1 for time_s, _ in self._changes]
        states = [Switching(), *(state for _, state in self._changes)]
        table = [(s.breaker_closed, s.load_p_pu, s.load_q_pu, s.impedance_factor) for s in states]
        closed, load_p, load_q, factor = np.array(table)[
            np.searchsorted(firsts, samples, "right")
        ].T
        return {
            "breaker_closed": closed,
            "breaker_open": 1 - closed,
            "grid_frequency": self._inverter.f_nominal_hz + drive.frequency_hz,
            "grid_voltage": drive.voltage,
            "grid_phase": drive.phase_rad,
            "grid_negative_re": drive.negative_sequence.real,
            "grid_negative_im": drive.negative_sequence.imag,
            "grid_impedance": factor,
            "load_p": load_p + drive.load_pu,
            "load_q": load_q,
            "p_reference": self._inverter.p_ref_pu + drive.p_step_pu,
            "q_reference": self._inverter.q_ref_pu + drive.q_step_pu,
        }

    def _measured(self, start: int, ours: dict[str, Floats]) -> dict[str, Any]:
        samples, steps = ours[VOLTAGES[0]].shape
        t_s = (start + np.arange(samples)) / self._rate_hz
        step_times_s = t_s[:, None] + np.arange(1 - steps, 1) / (steps * self._rate_hz)
        unturn = np.exp(-1j * self._inverter.omega_rad_s * step_times_s)

        def baseband(names: tuple[str, ...]) -> Complexes:
            """The mean over a sample's steps keeps switching ripple from aliasing."""
            vector = np.tensordot(2 / 3 * PHASE_AXES, [ours[name] for name in names], 1)
            return np.asarray((vector * unturn).mean(axis=1)[None])

        current = baseband(CURRENTS) if CURRENTS[0] in ours else None
        return self._meter.update(t_s, baseband(VOLTAGES), current)

    def _check_plausible(self, start: int, signals: dict[str, Any]) -> None:
        """Far from nominal before any event, a unit is wrong or the FMU has not settled."""
        where = f"{self.run.scenario.name}: {self.model.name}"
        for name, nominal in (("f_hz", self._inverter.f_nominal_hz), ("v_pu", 1.0)):
            values = signals[name][0]
            if start == 0 and not abs(values[0] / nominal - 1) < _USUAL_SHARE[name]:
                raise InputError(
                    f"{where} gives {name} = {values[0]:.4g} after settling, where about "
                    f"{nominal:g} is expected. Check the mapping's units, phase order and "
                    "settle_s, and the scenario's inverter.f_nominal_hz and inverter.rated_v."
                )
            if start >= 0 and (wild := np.abs(values) > _DIVERGED_PU * nominal).any():
                time_s = (start + wild.argmax()) / self._rate_hz
                raise SimulationError(
                    f"{where} diverged at {time_s:.3f} s in run {self.run.index}."
                )

    def _ports(
        self, table: str, links: dict[str, Link], known: dict[str, Quantity]
    ) -> dict[str, Port]:
        ports = {}
        for name, link in links.items():
            where = f"the mapping's {table}.{name}"
            variable = find_variable(self.model, link.variable, where)
            if not variable.is_number:
                raise InputError(f"{where}: {variable.name!r} is a {variable.type}, not a number.")
            if table == "inputs" and variable.causality != "input":
                raise InputError(
                    f"{where}: {variable.name!r} is no input of {self.model.name}: its causality "
                    f"is {variable.causality}."
                )
            gain = link.scale * _unit_size(link, variable, known[name], self._inverter, where)
            ports[name] = Port(variable, gain, link.deviation * known[name].nominal(self._inverter))
        return ports

    def _parameter(self, name: str, given: Parameter) -> tuple[Variable, Value]:
        where = "the mapping's [parameters]"
        variable, value = find_variable(self.model, name, where), given.value
        if not variable.settable:
            raise InputError(f"{where}: {name!r} is calculated or constant, and cannot be set.")
        if given.key == SEED:
            value = int(self.run.random(Stream.SENSORS).integers(1, 2**31))
        elif given.key:
            value = given.offset + given.scale * key_value(self.run.scenario, given.key, where)
        try:
            return variable, variable.cast(value)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{where}: {error}.") from None


def _unit_size(
    link: Link, variable: Variable, quantity: Quantity, inverter: Inverter, where: str
) -> float:
    if quantity.units is None:
        if link.unit:
            raise InputError(f"{where}: it is a plain number, and takes no unit.")
        return 1.0
    units, unit = quantity.units(inverter), link.unit or variable.unit
    for name, size in units.items():  # a capital M is not a small one
        if unit and unit.lower().replace(".", "") == name.lower() and (unit[0] != "m"):
            return size
    fault = f"the unit {unit!r:.40} does not fit" if unit else "the FMU declares no unit for it"
    example = f'{{ variable = "{variable.name:.100}", unit = "{next(iter(units))}" }}'
    raise InputError(f"{where}: {fault}. Write {example}, with one of {', '.join(units)}.")


def _steps_per_sample(step_s: float | None, rate_hz: float) -> int:
    steps = 1 / (step_s * rate_hz) if step_s else 1.0
    if abs(steps - round(steps)) > 1e-4 * steps:
        raise InputError(
            f"the mapping's step_s = {step_s:g} s does not divide the sample period of "
            f"{1 / rate_hz:g} s. Change it, or the scenario's sample_rate_hz."
        )
    return round(steps)
