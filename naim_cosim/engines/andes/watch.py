"""Detectors on one device of a running ANDES system."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import ActiveDetector
from naim_cosim.detectors.observer import Observer, Trip
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Actuator, Offsets
from naim_cosim.engines.andes.devices import Device, warn
from naim_cosim.engines.andes.sampler import Sampler
from naim_cosim.errors import SimulationError
from naim_cosim.scenario.parameters import Protection
from naim_cosim.signals import Signals

DIVERGED_V_PU, DIVERGED_F_PU = 3.0, 0.5
_RESTLESS = "ANDES did not start at rest, and detectors may take its settling for an event."


class DeviceObserver(Observer):
    """An Observer whose advice names what a user of ANDES can change."""

    _source = "attach"
    _remedies = MappingProxyType(
        {
            "frequency_base": "check the device's fn",
            "voltage_base": "check the power flow, and the bus's Vn",
            "power_base": "check the device's Sn",
            "power_sign": "ANDES's sign is right, so look for a set-point that moved",
            "droop": "look for a limit or a slow governor, or pass droop=",
        }
    )


@dataclass(frozen=True)
class Response:
    """What a trip leads to, and how often the detectors are asked."""

    trip: bool
    on_trip: Callable[[Trip], object] | None
    evaluate_every_s: float
    protection: Protection


class Watch:
    """What `attach` returns. It ends when its device goes out of service.

    Times are in seconds on ANDES's clock, and None until the thing has happened.

    Attributes
    ----------
    disconnected_s, island_mode_s
        When the watch switched the device off, or changed it to island mode.
    dead_buses
        The buses that were switched off with it.
    clearing_s
        From the opening that cut the device off from every Slack's bus until its own bus was dead.
    """

    disconnected_s: float | None
    island_mode_s: float | None
    clearing_s: float | None
    dead_buses: list[Any]

    def __init__(
        self,
        device: Device,
        observe: Callable[[], Observer],
        response: Response,
        caveats: Sequence[str] = (),
    ) -> None:
        self._lasting_caveats = caveats
        self._device, self._observe, self._response = device, observe, response
        self._system = system = device.system
        self._position = device.model.idx2uid(device.idx)
        self._reset()
        private.allow_islands(system)
        private.after_each_step(system, self._after_step)
        private.around_run(system, self._before_run, self._after_run, self._after_error)
        private.after_each_connectivity_check(system, self._time_island)

    @property
    def trips(self) -> list[Trip]:
        """Every trip so far, on ANDES's clock."""
        return self.observer.trips

    @property
    def not_run(self) -> dict[str, str]:
        """The detectors that lack a signal or a command on this device, each with the reason."""
        return self.observer.not_run

    @property
    def caveats(self) -> dict[str, tuple[str, ...]]:
        """What to read beside the trips, for each detector that runs and has any such sentence."""
        found = self.observer.caveats
        return found | {name: (*found.get(name, ()), text) for name, text in self._coarse.items()}

    def disconnect(self) -> None:
        """Switch the device off now, with its island if that has no other source."""
        if self.disconnected_s is None:
            self.disconnected_s, self._ended = float(self._system.dae.t), True
            self.dead_buses = private.switch_off(self._system, self._device.kind, self._device.idx)
            if self.dead_buses:
                warn(
                    f"without {self._device}, the buses {self.dead_buses} are dead from "
                    f"{self.disconnected_s:.3f} s. ANDES goes on showing their last voltage."
                )

    def _reset(self) -> None:
        self.observer = self._observe()
        for sentence in self._lasting_caveats:
            self.observer.add_caveat(sentence)
        self.disconnected_s = self.island_mode_s = self.clearing_s = None
        self._opened_s: float | None = None
        self._on_grid = private.reaches_slack(self._system, self._device.bus)
        self.dead_buses = []
        detectors = self.observer.detectors.values()
        needs = frozenset().union(*(each.needs | each.wants for each in detectors))
        self._actuator = Actuator(self._device)
        self._sampler = Sampler(self._actuator, self.observer.site.rate_hz, needs)
        self._probes = any(
            isinstance(detector, ActiveDetector) and self._actuator.takes.issuperset(detector.sends)
            for detector in detectors
        )
        self._send_offsets()  # an active detector starts when its command is first read
        self._acts_s = math.inf
        self._latest_s = self._due_s = -math.inf
        self._ended, self._handled = False, 0
        self._coarse: dict[str, str] = {}  # the warning on the step, by detector

    def _doubt(self, sentence: str) -> None:
        self.observer.add_caveat(sentence)
        warn(sentence)

    def _before_run(self) -> None:
        if float(self._system.dae.t) < self._latest_s:  # after TDS.reinit()
            self._actuator.withdraw_after_reinit()
            self._system.conn.check_connectivity(info=False)  # ANDES keeps the last run's islands
            self._reset()

    def _after_step(self) -> None:
        if self._ended:
            return
        t_s = float(self._system.dae.t)
        if t_s <= self._latest_s:
            return
        step_s, self._latest_s = t_s - self._latest_s, t_s
        self._sampler.trace.record(t_s)
        if not self._device.model.ue.v[self._position]:
            self._ended = True
            self._doubt(f"{self._device} is out of service at {t_s:.3f} s, so its detectors stop.")
        if t_s >= self._due_s or self._ended or self._probes:
            self._due_s = t_s + self._response.evaluate_every_s - 1e-9
            self._evaluate()
        if t_s >= self._acts_s and not self._ended:
            self._act(step_s)
        if self._probes and not self._ended:
            self._send_offsets()

    def _send_offsets(self) -> None:
        self._actuator.follow(Offsets(*self.observer.command.stacked().tolist()))

    def _act(self, step_s: float) -> None:
        protection = self._response.protection
        if protection.action == "trip":
            self.disconnect()
        elif self.island_mode_s is None:
            self.island_mode_s = self._latest_s
        else:
            kp_pu = self.observer.site.droop.kp_pu
            self._actuator.restore_nominal(step_s / protection.restore_s, kp_pu)

    def _time_island(self) -> None:
        system, bus, t_s = self._system, self._device.bus, float(self._system.dae.t)
        was_on_grid, self._on_grid = self._on_grid, private.reaches_slack(system, bus)
        if self.clearing_s is not None:
            return
        if not system.Bus.get("ue", bus):
            self.clearing_s = None if self._opened_s is None else t_s - self._opened_s
        elif self._on_grid:
            self._opened_s = None
        elif was_on_grid and t_s > 0:
            self._opened_s = t_s

    def _after_run(self, succeeded: bool) -> None:
        self._evaluate()
        tds = self._system.TDS
        if tds.test_ok is False:
            self._doubt(_RESTLESS)
        if not succeeded:
            cause = tds.err_msg if self._system.PFlow.converged else "The power flow is not solved."
            if self._system.PQ.config.p2p > 0:
                cause += " An island of constant-power loads may have no solution: try p2z = 1."
            raise SimulationError(
                f"ANDES stopped at {max(self._latest_s, 0):.3f} s, so the detectors on "
                f"{self._device} saw no more. {' '.join(cause.split())}"
            )

    def _after_error(self) -> None:
        """Keep the trips that came before, whichever watch or callback has stopped the run."""
        with suppress(SimulationError):
            self._evaluate()
        self.observer.add_caveat(
            f"The run failed at {max(self._latest_s, 0):.3f} s. Nothing later was watched, and "
            "the last trips may come of that failure."
        )

    def _evaluate(self) -> None:
        step_s = self._sampler.trace.longest_step_s
        if (block := self._sampler.take()) is None:
            return
        v_pu, off_pu = np.abs(block.v_pu[0]), self._off_frequency_pu(block)
        bounded = np.logical_and.accumulate((v_pu < DIVERGED_V_PU) & (off_pu < DIVERGED_F_PU))
        if bounded[0]:
            columns = {name: getattr(block, name)[0, bounded] for name in block.available}
            self.observer.push(block.t_s[bounded], **columns)
        self._check_bounded(np.abs(np.r_[v_pu, self._system.Bus.v.v]).max(), off_pu.max())
        self._check_alive()
        self._check_step(step_s)
        trips = self.observer.trips
        fresh, self._handled = trips[self._handled :], len(trips)
        protection = self._response.protection
        if trips and protection.action != "none":
            self._acts_s = trips[0].time_s + protection.delay_s - 1e-9
        for trip in fresh:
            if self._response.on_trip:
                self._response.on_trip(trip)
            if self._response.trip:
                self.disconnect()

    def _off_frequency_pu(self, block: Signals) -> Floats:
        # A bus's frequency is an estimate, which a jump in its angle throws anywhere.
        own_hz = block.f_ref_hz if self._device.kind == "Bus" else block.f_hz
        return np.asarray(abs(np.asarray(own_hz)[0] / self.observer.site.f_nominal_hz - 1), float)

    def _check_bounded(self, v_pu: float, off_pu: float) -> None:
        """ANDES calls any run a success whose steps converge, even at 68 pu."""
        if not (v_pu < DIVERGED_V_PU and off_pu < DIVERGED_F_PU):
            raise SimulationError(
                f"ANDES has diverged by {self._latest_s:.3f} s: a voltage is {v_pu:.3g} pu, and "
                f"{self._device} is {100 * off_pu:.3g} % off frequency. Check the control gains."
            )

    def _check_alive(self) -> None:
        if (
            not self._ended
            and abs(self._system.Bus.get("v", self._device.bus)) < private.FALSE_ROOT_PU
        ):
            raise SimulationError(
                f"by {self._latest_s:.3f} s ANDES is stuck at zero volts on the bus of "
                f"{self._device}, which is a false solution. Try a shorter step or a milder fault."
            )

    def _check_step(self, step_s: float) -> None:
        silent = {*self._coarse, *self.not_run}
        for name, detector in self.observer.detectors.items():
            # A waveform is rebuilt at any rate, from a phasor that is needed twice a cycle.
            least_hz = min(detector.min_rate_hz, 2 * self.observer.site.f_nominal_hz)
            if step_s * least_hz > 1.001 and name not in silent:
                self._coarse[name] = (
                    f"ANDES's step of {step_s:.3g} s is too coarse for {name} on {self._device}. "
                    f"Set TDS.config.tstep to {1 / least_hz:.3g} or less, with fixt = 1."
                )
                warn(self._coarse[name])
