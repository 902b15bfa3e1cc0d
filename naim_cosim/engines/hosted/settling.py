"""Bring a run with a library to a steady state, and trim its load to the wanted imbalance.

The ambient is held still meanwhile. All of it comes before the settling time that every run has.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from naim_cosim.arrays import Complexes, Floats
from naim_cosim.errors import InputError, SimulationError
from naim_cosim.plant.ambient import SETTLE_S
from naim_cosim.plant.circuit import StandardCircuit
from naim_cosim.plant.feeder.circuit import FeederCircuit
from naim_cosim.plant.kernel import Kernel
from naim_cosim.plant.plan import Circuit, Plan
from naim_cosim.plant.stepping import Outputs, Stepper
from naim_cosim.scenario.events import Switching

TRIMMED_PU, ROUGH_PU = 5e-4, 0.02  # the aim for the imbalance, and the worst that is taken
LONGEST_WAIT_S = 15.0
_STEADY_PU = 3e-4  # between the mean powers of two windows
_WINDOW_CYCLES, _MOST_TRIMS = 10, 12
_LARGEST_TRIM_PU, _MOST_TRIM_PER_EXCESS = 0.3, 10.0
_FAR_FROM_SET_POINT_PU = 0.05
Ambient = tuple[float, float, float]  # deviations of frequency (Hz), voltage and load
_AT_REST: Ambient = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class _Window:
    """Means over a few cycles. Each array has a value for each inverter."""

    flow_pu: complex
    powers_pu: Complexes
    frequencies_pu: Floats  # the library's own, above nominal
    voltages_pu: Floats  # the library's own
    swing_pu: float  # how far any one cycle's power lies from the mean
    stopped: bool
    tripped: bool


def own_channel(kernel: Kernel, inverter: int, name: str) -> int:
    """Return the row of "trip" or "stopped" among a hosted kernel's outputs."""
    return kernel.channel("out", None, kernel.shape.inverters) + 2 * inverter + (name == "stopped")


class Settler:
    """Settles a stepper that has one run. `check` raises the library's failure, if it has one."""

    def __init__(self, stepper: Stepper, check: Callable[[], None], where: str) -> None:
        self._kernel, self._check, self._where = stepper.kernel, check, where
        (self._plan,) = stepper.plans
        self._scenario = scenario = self._plan.run.scenario
        self._cycle = round(scenario.rate_hz / scenario.inverter.f_nominal_hz)
        self._samples = _WINDOW_CYCLES * self._cycle
        first = 1 - round(SETTLE_S * scenario.rate_hz)
        self._start = self._held = stepper.drive(first, first + 1)
        for index in range(len(scenario.inverters)):
            for name in ("frequency_noise", "voltage_noise"):
                self._start[Kernel.channel("drive", name, index)] = 0
        self._added = np.zeros(2)  # P and Q, at 1 pu of voltage
        self._slopes = -np.eye(2)  # of the flow, by what is added
        self.caveats: list[str] = []
        self.rest_voltages_pu: Floats | None = None

    def settle(self, rest: Plan, settle_s: float, turn_rad: float, gives_voltage: bool) -> Plan:
        """Return the plan with its trimmed load. `rest` is the same plan without an ambient.

        The run goes on by `turn_rad` of a cycle, so that events meet any point on the wave.
        """
        opening_s = self._scenario.opening_s
        at_opening = _AT_REST if opening_s is None else self._ambient_at(opening_s)
        stages = {_AT_REST: rest.circuit} if gives_voltage else {}
        stages[at_opening] = self._plan.circuit
        extra = round(turn_rad / math.tau * self._cycle)
        waiting = round(settle_s * self._scenario.rate_hz) + extra
        for ambient, sized in stages.items():
            self._move_to(self._drive_in(ambient))
            for done in range(self._samples, waiting, self._samples):
                self._advance(self._held, min(self._samples, waiting - done))
            circuit, window = self._trim(sized)
            waiting = 0
            if ambient == _AT_REST:
                self.rest_voltages_pu = window.voltages_pu
        self._check_plausible(window, at_opening)
        if (self._start != self._held).any():
            self._move_to(self._start)
            self._wait()
        return replace(self._plan, circuit=circuit, network=circuit.network(Switching()))

    def _ambient_at(self, time_s: float) -> Ambient:
        frequency, voltage, load = self._plan.timeline.ambient.at(np.array([time_s]))
        return float(frequency[0]), float(voltage[0]), float(load[0])

    def _drive_in(self, ambient: Ambient) -> Floats:
        drive, (frequency_hz, voltage_pu, load_pu) = self._start.copy(), ambient
        drive[Kernel.channel("drive", "frequency")] = (
            frequency_hz / self._scenario.inverter.f_nominal_hz
        )
        drive[Kernel.channel("drive", "voltage")] = abs(self._plan.circuit.source_pu) * (
            1 + voltage_pu
        )
        drive[Kernel.channel("drive", None, self._kernel.shape.inverters) :] = load_pu
        return drive

    def _move_to(self, drive: Floats) -> None:
        ramp = np.linspace(0, 1, self._samples)
        self._advance(self._held + ramp * (drive - self._held), self._samples)
        self._held = drive

    def _advance(self, drive: Floats, samples: int) -> Outputs:
        tables = {name: self._kernel.table(name, samples) for name in ("drive", "out")}
        tables["drive"][...] = drive
        self._kernel.advance(tables, slice(None))
        self._check()
        return Outputs(0, tables)

    def _window(self) -> _Window:
        out, inverters = (
            self._advance(self._held, self._samples),
            range(self._kernel.shape.inverters),
        )
        powers = np.vstack(
            [
                out.complex("terminal_voltage", k) * out.complex("terminal_current", k).conj()
                for k in inverters
            ]
        )
        cycles = powers.reshape(len(powers), _WINDOW_CYCLES, -1).mean(axis=2)
        stopped, tripped = (
            bool(out.values[[own_channel(self._kernel, k, name) for k in inverters]].any())
            for name in ("stopped", "trip")
        )
        return _Window(
            flow_pu=complex(out.complex("breaker_power").mean()),
            powers_pu=cycles.mean(axis=1),
            frequencies_pu=np.array([out.real("frequency", k).mean() for k in inverters]),
            voltages_pu=np.array([out.real("voltage", k).mean() for k in inverters]),
            swing_pu=float(np.abs(cycles - cycles.mean(axis=1, keepdims=True)).max()),
            stopped=stopped,
            tripped=tripped,
        )

    def _wait(self) -> _Window:
        """Return the first window in which nothing moves any more."""
        now = self._window()
        for _ in range(round(LONGEST_WAIT_S * self._scenario.rate_hz / self._samples)):
            before, now = now, self._window()
            drift_pu = np.abs(now.powers_pu - before.powers_pu).max()
            if (
                drift_pu < _STEADY_PU
                and now.swing_pu < ROUGH_PU
                and not (now.stopped or now.tripped)
            ):
                return now
        waited = f"after {LONGEST_WAIT_S:g} s on a grid at rest"
        if now.stopped or now.tripped:
            state = "it still blocks its bridge" if now.stopped else "its trip output is up"
            raise SimulationError(
                f"{self._where} does not start: {waited}, {state}. Check its enable inputs, its "
                "ratings and its nominal frequency against the scenario's."
            )
        if not max(drift_pu, now.swing_pu) < ROUGH_PU:
            raise SimulationError(
                f"{self._where} does not settle: {waited}, its power still moves by "
                f"{max(drift_pu, now.swing_pu):.2g} pu. Check the mapping's units and signs, and "
                "that the scenario has the ratings, the filter and the nominal frequency that the "
                "library is tuned for."
            )
        self.caveats.append(f"The library's power was not quite steady {waited}.")
        return now

    def _trim(self, sized: Circuit) -> tuple[Circuit, _Window]:
        """Broyden's method: the inverter takes an unknown share of each change in the load's Q."""
        network, load = self._scenario.network, self._scenario.load
        if network is not None and not network.size_loads:
            return sized, self._wait()
        wanted = complex(load.imbalance_p_pu, load.imbalance_q_pu)
        tried: list[tuple[Floats, Floats]] = []
        for _ in range(_MOST_TRIMS):
            try:
                circuit = self._connect(sized)
            except InputError:  # no load can take that
                if not tried:
                    raise
                break
            window = self._wait()
            if abs(window.flow_pu - wanted) < TRIMMED_PU:
                return circuit, window
            excess = np.array([window.flow_pu - wanted]).view(float)
            if tried:
                moved, change = self._added - tried[-1][0], excess - tried[-1][1]
                self._slopes += np.outer(change - self._slopes @ moved, moved) / (moved @ moved)
            tried.append((self._added, excess))
            step = -np.linalg.lstsq(self._slopes, excess, rcond=None)[0]
            most = min(_LARGEST_TRIM_PU, _MOST_TRIM_PER_EXCESS * math.hypot(*excess))
            self._added = self._added + step * most / max(math.hypot(*step), most)
        return self._nearest(sized, tried)

    def _nearest(
        self, sized: Circuit, tried: list[tuple[Floats, Floats]]
    ) -> tuple[Circuit, _Window]:
        """A library that holds its voltage fixes the flow of Q, whatever the load."""
        least_pu = min(math.hypot(*excess) for _, excess in tried)
        self._added, excess = next(one for one in tried if math.hypot(*one[1]) < 1.5 * least_pu)
        if least_pu > ROUGH_PU:
            raise SimulationError(
                f"{self._where}: no load gives the wanted imbalance. The nearest is off by "
                f"{excess[0]:.3f} pu of P and {excess[1]:.3f} pu of Q. Check that the library "
                "follows its set-points, and that its voltage has a droop."
            )
        self.caveats.append(
            f"The load could not be trimmed to within {TRIMMED_PU:g} pu of the wanted imbalance in "
            "every run. See the imbalance that was measured."
        )
        self._slopes = -np.eye(2)
        return self._connect(sized), self._wait()

    def _connect(self, sized: Circuit) -> Circuit:
        added_pu, circuit = complex(self._added[0], -self._added[1]), sized
        if isinstance(sized, FeederCircuit):
            circuit = replace(sized, added_load_pu=sized.added_load_pu + added_pu)
        elif isinstance(sized, StandardCircuit):
            circuit = sized.with_added_load(added_pu)
        self._kernel.connect(0, circuit.network(Switching()))
        return circuit

    def _check_plausible(self, window: _Window, ambient: Ambient) -> None:
        units = self._plan.circuit.units
        off_pu = ambient[0] / self._scenario.inverter.f_nominal_hz
        for name, values_pu, expected_pu, margin_pu in (
            ("frequency", 1 + window.frequencies_pu, 1 + off_pu, 0.1),
            ("voltage", window.voltages_pu, 1.0, 0.35),
        ):
            if np.abs(values_pu - expected_pu).max() > margin_pu:
                raise InputError(
                    f"{self._where}: on a grid at rest, the mapping's outputs.{name} comes to "
                    f"{values_pu[0]:.3g} pu. Check its unit, and whether it needs deviation = true."
                )
        asked = [unit.inverter.p_ref_pu - off_pu / unit.droop.kp_pu for unit in units]
        if np.abs(window.powers_pu.real - asked).max() > _FAR_FROM_SET_POINT_PU:
            self.caveats.append(
                f"The library's power settled over {_FAR_FROM_SET_POINT_PU:g} pu from what "
                "inverter.p_ref_pu and [droop] ask for. Check its ratings and the mapping's units."
            )
