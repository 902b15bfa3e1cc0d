"""Build a case's ANDES system, and step it through its events and a run's commands."""

import math
import warnings
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats, Ints
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Actuator
from naim_cosim.engines.andes.case.layout import Layout
from naim_cosim.engines.andes.devices import MODEL, Device
from naim_cosim.engines.andes.sampler import Sampler
from naim_cosim.engines.andes.schedule import AFTER_EDGE_S, SAME_TIME_S
from naim_cosim.engines.andes.watch import DIVERGED_F_PU, DIVERGED_V_PU
from naim_cosim.errors import InputError, SimulationError, cause_of

_TOLERANCE_PU = 1e-5
_MOST_HALVINGS, _MOST_TRIES = 10, 200  # of one step
_RESTING_STEP_S = 0.05  # until the first event or command, if the case starts at rest
_INSTANT_S = 1e-7
_POWERS = ("p_out", "q_out", "p_pu", "q_pu")


def build_system(layout: Layout, inverter: Mapping[str, float], replaced: int) -> private.System:
    """Return the system at t = 0. The first `replaced` watched devices get these parameters."""
    case, ours = layout.case, list(layout.watched.values())[:replaced]
    with private.silenced(), warnings.catch_warnings(action="ignore"):
        try:
            system = private.new_system(case.tables, case.config)
            for model, rows in case.tables.items():
                for row in rows:
                    system.add(
                        model, {**inverter, **row} if (model, row["idx"]) in ours else {**row}
                    )
            private.load_helper_code(system)
            if not system.setup():
                raise InputError(f"{case.path}: a device refers to one that the case lacks.")
            system.PFlow.run()
            if not system.PFlow.converged:
                raise InputError(f"{case.path}: the power flow has no solution.")
            private.allow_islands(system)
            system.TDS.config.criteria = 0
            system.TDS.init()
        except InputError:
            raise
        except Exception as error:  # ANDES checks little, and fails wherever the data is used
            raise InputError(f"{case.path}: ANDES cannot set it up: {cause_of(error)}") from None
    if not np.isfinite(system.dae.xy).all():
        raise InputError(f"{case.path}: ANDES finds no starting state for its dynamic devices.")
    system.TDS.config.tol, system.TDS.config.linesearch = _TOLERANCE_PU, 0
    return system


class CaseSampler(Sampler):
    """ANDES freezes what is out of service. Here a dead bus and a tripped device read zero."""

    def _row(self) -> list[float]:
        device, row = self._device, super()._row()
        zero: tuple[str, ...] = () if device["ue"] else _POWERS
        if not device.system.Bus.get("ue", device.bus):
            zero = ("size", *_POWERS)
        return [0.0 if name in zero else v for name, v in zip(self._names, row, strict=True)]


class CaseSimulation:
    """One run. An event acts at the start of the step that follows its time."""

    def __init__(self, system: private.System, layout: Layout, step_s: float) -> None:
        self.system, self._step_s = system, step_s
        self.actuators = [
            Actuator(Device(system, system.models[m], i)) for m, i in layout.watched.values()
        ]
        self.t_s = 0.0
        self.caveats: list[str] = []
        self._switches = deque(layout.switches)
        self._timers_s = deque(private.timer_times(system))
        self._edges_s = np.array(
            [*(each.at_s for each in layout.switches), *self._timers_s, math.inf]
        )
        self._edges_s.sort()
        self._last_edge_s, self._resting = -math.inf, bool(system.TDS.test_ok)
        self._dead: list[Any] = []
        self._held: list[int] = list(system.Bus.islanded_buses)
        self._machines = [model for model in system.SynGen.models.values() if model.n]
        self._parts = self._find_parts()
        self._start_rad, self._slipped = self._rotors()[0], False

    def advance(self, latest_s: float = math.inf) -> None:
        """Take one step, which ends by `latest_s`. That is finite while commands come."""
        self._play_events()
        start_s = self.t_s + SAME_TIME_S
        self._resting &= self._last_edge_s < 0 and latest_s == math.inf
        step_s = _RESTING_STEP_S if self._resting else self._step_s
        regular_s = (start_s // step_s + 1) * step_s
        sudden_s = self._last_edge_s + AFTER_EDGE_S
        sudden_s = sudden_s[sudden_s > start_s]
        end_s = min(latest_s, regular_s, *sudden_s[:1], self._edges_s[self._edges_s > start_s][0])
        limited = private.nears_limit(self.system)
        if limited:
            end_s = min(end_s, self.t_s + private.LIMITED_STEP_S)
        self._before = self.t_s, private.checkpoint(self.system)
        self._solve(float(end_s), bool(sudden_s.size or limited or self._resting))
        self._check()

    def go_back(self, to_s: float) -> None:
        """Cut the last step short. Within it all is taken to be linear, as its samples are."""
        start_s, before = self._before
        private.restore_between(self.system, before, (to_s - start_s) / (self.t_s - start_s))
        self.t_s = to_s

    def trip(self, device: Device) -> None:
        """Switch a watched device off for good."""
        self.system.set_status(device.kind, device.idx, 0)
        self._reconnect()

    def outflow_pu(self, buses: set[str]) -> complex:
        """Return the power that lines carry out of these buses, on the system's base."""
        line, total = self.system.Line, 0j
        for k, ends in enumerate(zip(line.bus1.v, line.bus2.v, strict=True)):
            first, second = (str(bus) in buses for bus in ends)
            if first != second:
                p, q = (line.a1, line.v1) if first else (line.a2, line.v2)
                total += complex(p.e[k], q.e[k])
        return total

    def _play_events(self) -> None:
        due_s, switched = self.t_s + SAME_TIME_S, False
        while self._timers_s and self._timers_s[0] <= due_s:
            standing = np.array(self.system.Fault.uf.v)
            private.fire_timers(self.system, self._timers_s.popleft())
            self._ease_in(self.system.Fault.uf.v, np.flatnonzero(self.system.Fault.uf.v > standing))
            self._last_edge_s = self.t_s
        was_closed, was_held = np.array(self.system.Line.ue.v), set(self._held)
        while self._switches and self._switches[0].at_s <= due_s:
            _, device, closes = self._switches.popleft()
            self.system.set_status(*device, 1 if closes else 0)
            if device.model == "Bus" and device.idx in self._dead:
                self._dead.remove(device.idx)
            switched = True
        if switched:
            self._reconnect()
            closed = self.system.Line.ue.v
            if was_held - set(self._held):
                self._energise(was_held - set(self._held))
            else:
                self._ease_in(closed, np.flatnonzero(closed > was_closed))
            if set(self._held) - was_held and self._dead:
                self._note(
                    f"At {self.t_s:g} s nothing forms the voltage of the buses "
                    f"{', '.join(map(str, self._dead)):.100}, so they are dead at once."
                )

    def _ease_in(self, status: Floats, new: Ints) -> None:
        """Raise new faults' or lines' admittance in stages, which Newton's method can follow."""
        for share in np.geomspace(1e-4, 1, 17) if new.size else ():
            status[new] = share
            private.step(self.system, self.t_s + _INSTANT_S, _INSTANT_S, True, self._held)

    def _energise(self, revived: set[int]) -> None:
        """Start each bus that was dead at a live neighbour's voltage, and not at its own last."""
        system = self.system
        links = [
            pair
            for model in (system.Line, system.Jumper)
            for *ends, closed in zip(model.a1.a, model.a2.a, model.ue.v, strict=True)
            for pair in (ends, ends[::-1])
            if closed
        ]
        while revived:
            reached = {
                dead: live for live, dead in links if dead in revived and live not in revived
            }
            for variable in (system.Bus.a, system.Bus.v):
                system.dae.y[variable.a[list(reached)]] = variable.v[list(reached.values())]
            system.vars_to_models()
            revived = revived - reached.keys() if reached else set()

    def _reconnect(self) -> None:
        """Switch off the buses that have no source, and no others. ANDES cannot solve them."""
        system = self.system
        for bus in self._dead:
            system.set_status("Bus", bus, 1)
        system.conn.check_connectivity(info=False)
        powered = private.powered_buses(system)
        parts = self._find_parts()
        unfed = np.flatnonzero(~np.isin(parts, parts[list(powered)]) & (system.Bus.u.v > 0))
        self._dead = [system.Bus.idx.v[position] for position in unfed]
        for bus in self._dead:
            system.set_status("Bus", bus, 0)
        system.conn.check_connectivity(info=False)
        self._held, self._last_edge_s = list(system.Bus.islanded_buses), self.t_s
        self._parts = parts
        self._start_rad = self._rotors()[0]  # whole turns made as an island are no slip

    def _find_parts(self) -> Ints:
        """Return, for each bus, the position of the first bus in its connected part."""
        parts = np.arange(self.system.Bus.n)
        for buses in self.system.Bus.island_sets:
            parts[buses] = min(buses)
        return parts

    def _solve(self, end_s: float, rough: bool) -> None:
        """Take a step, halved as often as it takes."""
        ends_s = [end_s]
        for _ in range(_MOST_TRIES):
            # A line search rescues some steps and spoils others, so every second try has one.
            self.system.TDS.config.linesearch = int(len(ends_s) % 2 == 0)
            if private.step(self.system, ends_s[-1], ends_s[-1] - self.t_s, rough, self._held):
                self.t_s = ends_s.pop()
                private.finish_step(self.system)
                if not ends_s:
                    return
            elif len(ends_s) > _MOST_HALVINGS:
                break
            else:
                ends_s.append((self.t_s + ends_s[-1]) / 2)
                rough = True
        cause = "The system may not survive" if self._last_edge_s >= 0 else "The case fails without"
        raise SimulationError(f"ANDES did not converge at {self.t_s:.3f} s. {cause} its events.")

    def _check(self) -> None:
        """ANDES calls any step a success that converges, even at 68 pu."""
        devices = [each.device for each in self.actuators if each.device.kind != "Bus"]
        off_pu = [each.frequency_pu * each["ue"] for each in devices]
        off_pu += [abs(model.ue.v * (model.omega.v - 1)).max() for model in self._machines]
        v_pu, most_off_pu = abs(self.system.Bus.v.v).max(), np.abs(off_pu).max(initial=0)
        if not (v_pu < DIVERGED_V_PU and most_off_pu < DIVERGED_F_PU):
            raise SimulationError(
                f"ANDES has diverged at {self.t_s:.3f} s: the highest voltage is {v_pu:.3g} pu, "
                f"and a frequency is {100 * most_off_pu:.3g} % off nominal. Check the controls."
            )
        if not self._slipped and self._slips():
            self._slipped = True
            self._note(
                f"At {self.t_s:.2f} s connected generators have drifted a whole turn apart, so the "
                "system has lost synchronism. The case has no relay that would separate them."
            )

    def _rotors(self) -> tuple[Floats, Floats]:
        """Return the angle of each machine and inverter, and its part. That is -1 if it is off."""
        models = [model for model in (*self._machines, self.system.models[MODEL]) if model.n]
        angles_rad = np.concatenate([[], *(model.delta.v for model in models)])
        parts = [np.where(model.ue.v > 0, self._parts[model.a.a], -1) for model in models]
        return angles_rad, np.concatenate([[], *parts])

    def _slips(self) -> bool:
        angles_rad, parts = self._rotors()
        moved_rad = angles_rad - self._start_rad
        return any(np.ptp(moved_rad[parts == k]) > 2 * np.pi for k in np.unique(parts[parts >= 0]))

    def _note(self, sentence: str) -> None:
        if len(self.caveats) < 3:
            self.caveats.append(sentence)
