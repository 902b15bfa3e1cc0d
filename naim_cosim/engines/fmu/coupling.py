"""What a run sends to an FMU and makes of its outputs: by a mapping, or as the built-in plant."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.engines.base import Request
from naim_cosim.engines.facts import DEAD_PU, Facts, RecloseMonitor
from naim_cosim.engines.fmu.mapping import SEED, Link, Mapping, check_received
from naim_cosim.engines.fmu.model import Model, Value, Variable, find_variable, solver_advice
from naim_cosim.engines.fmu.quantities import (
    BREAKER_CURRENTS,
    COMMAND_INPUTS,
    CURRENTS,
    GRID_VOLTAGES,
    INPUTS,
    OUTPUTS,
    VOLTAGES,
    Quantity,
)
from naim_cosim.engines.fmu.signal_checks import SignalChecks
from naim_cosim.engines.fmu.units import unit_size
from naim_cosim.engines.mappings import Parameter, scenario_values
from naim_cosim.engines.plant_monitor import PlantMonitor
from naim_cosim.engines.waveforms import PHASE_AXES
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.export.plant import (
    KERNEL_OUTPUTS,
    METERS,
    REFERENCES,
    PlantFeed,
    kernel_channels,
)
from naim_cosim.plant.ambient import SETTLE_S
from naim_cosim.plant.kernel import Kernel
from naim_cosim.plant.plan import make_plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.plant.timeline import Timeline, event_samples, sample_at, switchings
from naim_cosim.scenario.events import Switching
from naim_cosim.scenario.run import Run, Stream
from naim_cosim.signals.terminal import CURRENT_SIGNALS, TERMINAL_SIGNALS, TerminalMeter

_SIGNALS = {
    "frequency": "f_hz",
    "voltage": "v_pu",
    "p": "p_pu",
    "q": "q_pu",
    "voltage_reference": "v_ref_pu",
    "terminal_frequency": "terminal_f_hz",
    "terminal_voltage": "terminal_v_pu",
}
_DIVERGED_PU, _BEYOND_ANY_UNIT_PU = 100.0, 1e9
_LEAST_DIVISOR_PU = 0.01  # of the voltage by which P and Q give the current
Named = dict[str, Floats]


class Coupling(Protocol):
    """One run's link to an FMU. Readings are (watched, samples, steps in a sample)."""

    run: Run
    model: Model
    parameters: dict[Variable, Value]
    watched: list[Variable]
    settling_samples: int
    steps_per_sample: int
    facts: Facts

    def surroundings(self, start: int, stop: int) -> Named:
        """Return what the scenario holds on the way to each sample. Ask once for each stretch."""

    def inputs(self, surroundings: Named, command: Named) -> dict[Variable, Floats]:
        """Return the FMU's inputs. `command` has all of COMMANDS, or none."""

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        """Return fields of Signals."""

    def monitor(self, start: int, readings: Floats, tripped: Floats) -> Floats | None:
        """Update `facts`. Return the terminal's |V| and |I| as (2, samples), if they are known."""


def offered_by(mapping: Mapping) -> frozenset[str]:
    offered = {"f_hz", "v_pu"} | {_SIGNALS[name] for name in mapping.outputs if name in _SIGNALS}
    if mapping.gives(*VOLTAGES):
        offered |= TERMINAL_SIGNALS - (set() if mapping.gives(*CURRENTS) else CURRENT_SIGNALS)
    return frozenset(offered)


@dataclass(frozen=True)
class Port:
    """The variable holds gain × (our value − zero)."""

    variable: Variable
    gain: float
    zero: float


class MappedCoupling:
    """Building one checks the mapping against the FMU and the scenario."""

    def __init__(self, run: Run, model: Model, mapping: Mapping, request: Request) -> None:
        self.run, self.model, scenario = run, model, run.scenario
        self._inverter, self._rate_hz = scenario.inverter, scenario.rate_hz
        structural = {name for name, one in model.variables.items() if one.is_structural}
        sizes = (each for each in mapping.parameters.items() if each[0] in structural)
        self.model = model.with_structure(dict(self._parameter(*each) for each in sizes))
        self._outputs = self._ports("outputs", mapping.outputs, OUTPUTS)
        self._inputs = self._ports("inputs", mapping.inputs, INPUTS)
        self.parameters = dict(self._parameter(*each) for each in mapping.parameters.items())
        check_received(scenario, mapping)
        self.watched = [port.variable for port in self._outputs.values()]
        self.settling_samples = round(mapping.settle_s * self._rate_hz)
        self.steps_per_sample = _steps_per_sample(mapping.step_s, self._rate_hz)
        self._timeline, self._changes = Timeline(run), switchings(scenario)
        nominal_hz, closed_loop = self._inverter.f_nominal_hz, request.feedback is not None
        self._meter = TerminalMeter(self._rate_hz, nominal_hz, TERMINAL_SIGNALS)
        self._times_clearing = mapping.why_no_clearing_time is None
        self.facts, self._reclose = Facts(), RecloseMonitor([run])
        self.checks = SignalChecks(scenario, mapping, f"{scenario.name}: {model.name}", closed_loop)

    def inputs(self, surroundings: Named, command: Named) -> dict[Variable, Floats]:
        ours = _with_command(surroundings, command, COMMAND_INPUTS)
        return {p.variable: p.gain * (ours[name] - p.zero) for name, p in self._inputs.items()}

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        ours = self._in_our_units(readings)
        signals = {_SIGNALS[name]: ours[name][None, :, -1] for name in ours if name in _SIGNALS}
        if VOLTAGES[0] in ours:
            t_s = (start + np.arange(readings.shape[1])) / self._rate_hz
            current = self._baseband(start, ours, CURRENTS) if CURRENTS[0] in ours else None
            voltage = self._baseband(start, ours, VOLTAGES)
            signals = self._meter.update(t_s, voltage, current) | signals
            signals.setdefault("f_hz", signals["terminal_f_hz"])
            signals.setdefault("v_pu", signals["terminal_v_pu"])
        # A wrong unit is refused as such at t = 0, before it can pass for a divergence.
        self._check_bounded(start, signals, _BEYOND_ANY_UNIT_PU)
        signals = self.checks.update(start, signals)
        if start >= 0:
            self._check_bounded(start, signals, _DIVERGED_PU)
        return signals

    def monitor(self, start: int, readings: Floats, tripped: Floats) -> Floats | None:
        ours, voltage_pu = self._in_our_units(readings), None
        if VOLTAGES[0] in ours:
            voltage_pu = np.abs(self._baseband(start, ours, VOLTAGES)[0])
        elif "terminal_voltage" in ours:
            voltage_pu = ours["terminal_voltage"][:, -1]
        if voltage_pu is None:  # the controller's own voltage says nothing of a dead terminal
            return None
        if self.run.scenario.reclose_s is not None:
            self._monitor_reclose(start, ours, voltage_pu)
        if not self._times_clearing:
            return None
        if CURRENTS[0] in ours:
            return np.array([voltage_pu, np.abs(self._baseband(start, ours, CURRENTS)[0])])
        power_pu = np.hypot(ours["p"], ours["q"])[:, -1]
        return np.array([voltage_pu, power_pu / np.maximum(voltage_pu, _LEAST_DIVISOR_PU)])

    def _monitor_reclose(self, start: int, ours: Named, voltage_pu: Floats) -> None:
        unknown = np.full(len(voltage_pu), np.nan)
        breaker_pu, inverter_pu = (
            np.abs([ours[name] for name in names]).max(axis=(0, 2)) if names[0] in ours else unknown
            for names in (BREAKER_CURRENTS, CURRENTS)
        )
        self._reclose.watch_currents(start, breaker_pu[None], inverter_pu[None])
        if GRID_VOLTAGES[0] in ours:
            sides = (self._baseband(start, ours, names) for names in (VOLTAGES, GRID_VOLTAGES))
            self._reclose.watch_voltages(start, *sides)
        else:
            # The grid's angle is the FMU's own affair, so only a dead island can be judged.
            at = int(event_samples([self.run])[1][0]) - start
            if 0 <= at < len(voltage_pu) and voltage_pu[at] < DEAD_PU:
                dead = np.zeros((1, len(voltage_pu)), complex)
                self._reclose.watch_voltages(start, dead, dead)
        self._reclose.fill(self.facts)

    def surroundings(self, start: int, stop: int) -> Named:
        """As on the other engines, sample k is reached under the drive in its interval's middle."""
        samples = np.arange(start, stop)
        drive = self._timeline.drive(np.maximum((samples - 0.5) / self._rate_hz, -SETTLE_S))
        firsts = [sample_at(time_s, self._rate_hz) + 1 for time_s, _ in self._changes]
        states = [Switching(), *(state for _, state in self._changes)]
        table = [(s.breaker_closed, s.load_p_pu, s.load_q_pu, s.impedance_factor) for s in states]
        closed, load_p, load_q, factor = np.array(table)[
            np.searchsorted(firsts, samples, "right")
        ].T
        return dict.fromkeys(COMMAND_INPUTS.values(), np.zeros(len(samples))) | {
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

    def _in_our_units(self, readings: Floats) -> Named:
        pairs = zip(self._outputs.items(), readings, strict=True)
        return {name: values / port.gain + port.zero for (name, port), values in pairs}

    def _baseband(self, start: int, ours: Named, phases: tuple[str, ...]) -> Complexes:
        """Return (1, samples) in the nominal frame. A mean keeps switching ripple from aliasing."""
        samples, steps = ours[phases[0]].shape
        t_s = (start + np.arange(samples)) / self._rate_hz
        step_times_s = t_s[:, None] + np.arange(1 - steps, 1) / (steps * self._rate_hz)
        vector = np.tensordot(2 / 3 * PHASE_AXES, [ours[name] for name in phases], 1)
        turned = vector * np.exp(-1j * self._inverter.omega_rad_s * step_times_s)
        return np.asarray(turned.mean(axis=1)[None])

    def _check_bounded(self, start: int, signals: dict[str, Any], most_pu: float) -> None:
        for name, nominal in (("f_hz", self._inverter.f_nominal_hz), ("v_pu", 1.0)):
            wild = np.abs(signals[name][0]) > most_pu * nominal
            if wild.any():
                time_s = (start + wild.argmax()) / self._rate_hz
                when = f"at {time_s:.3f} s" if time_s >= 0 else "while settling"
                raise SimulationError(
                    f"{self.run.scenario.name}: {self.model.name} diverged {when} in "
                    f"run {self.run.index}.{solver_advice(self.model)}"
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
            gain = link.scale * unit_size(link, variable, known[name], self._inverter, where)
            ports[name] = Port(variable, gain, link.deviation * known[name].nominal(self._inverter))
        return ports

    def _parameter(self, name: str, given: Parameter) -> tuple[Variable, Value]:
        where = "the mapping's [parameters]"
        variable, scenario = find_variable(self.model, name, where), self.run.scenario
        if not variable.settable:
            raise InputError(f"{where}: {name!r} is calculated or constant, and cannot be set.")
        if given.key == SEED:
            value = int(self.run.random(Stream.SENSORS).integers(1, 2**31))
        else:
            keys = scenario_values(scenario) | {SEED: None}  # the seed only for a suggestion
            value = given.resolved(keys, where, scenario.name)
        try:
            return variable, variable.cast(value)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{where}: {error}.") from None


def _steps_per_sample(step_s: float | None, rate_hz: float) -> int:
    steps = 1 / (step_s * rate_hz) if step_s else 1.0
    if abs(steps - round(steps)) > 1e-4 * steps:
        raise InputError(
            f"the mapping's step_s = {step_s:g} s does not divide the sample period of "
            f"{1 / rate_hz:g} s. Change it, or the scenario's sample_rate_hz."
        )
    return round(steps)


def _with_command(surroundings: Named, command: Named, carriers: dict[str, str]) -> Named:
    added = {carriers[name]: values for name, values in command.items()}
    return surroundings | {name: surroundings[name] + values for name, values in added.items()}


_AS_THEY_ARE = ("f_hz", "v_pu", "p_pu", "q_pu", "f_ref_hz", "v_ref_pu")
_PLANT_COMMAND_INPUTS = COMMAND_INPUTS | {
    "angle_rad": "angle_offset_rad",
    "voltage_pu": "voltage_offset_pu",
    "p_ref_pu": "p_ref_pu",
    "q_ref_pu": "q_ref_pu",
}


class BuiltInCoupling:
    """The project's own plant FMU needs no mapping, and tells all that `emt` does."""

    steps_per_sample = 1

    def __init__(self, run: Run, model: Model, request: Request) -> None:
        self.run, self.model, plan, scenario = run, model, make_plan(run), run.scenario
        self._feed, self._monitor = PlantFeed(plan), PlantMonitor([plan])
        self._stepper = Stepper([plan], switched=True)  # tells the monitor what the grid does
        self._nominal_hz = scenario.inverter.f_nominal_hz
        self._meter = TerminalMeter(scenario.rate_hz, self._nominal_hz, request.signals)
        named = ((model.variables[name], value) for name, value in self._feed.parameters().items())
        self.parameters = {variable: variable.cast(value) for variable, value in named}
        self._metered = scenario.reclose_s is not None
        outputs = (*KERNEL_OUTPUTS, *REFERENCES, *(METERS if self._metered else ()))
        self.watched = [model.variables[one.name] for one in outputs]
        self.settling_samples, self.facts = 1 - self._feed.first_sample, self._monitor.facts

    def surroundings(self, start: int, stop: int) -> Named:
        return self._feed.inputs(start, stop)

    def inputs(self, surroundings: Named, command: Named) -> dict[Variable, Floats]:
        ours = _with_command(surroundings, command, _PLANT_COMMAND_INPUTS)
        return {self.model.variables[name]: values for name, values in ours.items()}

    def signals(self, start: int, readings: Floats) -> dict[str, Any]:
        named, samples = self._by_name(readings), start + np.arange(readings.shape[1])
        own_t_s = (samples + self.settling_samples) / self.run.scenario.rate_hz
        measured = self._meter.update(own_t_s, *self._terminal(named))
        return {name: named[name] for name in _AS_THEY_ARE} | measured

    def monitor(self, start: int, readings: Floats, tripped: Floats) -> Floats:
        named, samples = self._by_name(readings), readings.shape[1]
        tables = {
            "drive": self._stepper.drive(start, start + samples),
            "out": kernel_channels(named, self._nominal_hz),
            "command": np.zeros((Kernel.channel("command", None, 1), 1, samples)),
        }
        tables["command"][Kernel.channel("command", "tripped", 0)] = tripped
        if self._metered:
            tables["meter"] = np.array([named[variable.name] for variable in METERS])
        self._monitor.watch(start, Outputs(start, tables))
        return np.abs(np.vstack(self._terminal(named)))

    def _by_name(self, readings: Floats) -> Named:
        return {v.name: values.T for v, values in zip(self.watched, readings, strict=True)}

    @staticmethod
    def _terminal(named: Named) -> list[Complexes]:
        return [named[f"{x}_re_pu"] + 1j * named[f"{x}_im_pu"] for x in ("voltage", "current")]
