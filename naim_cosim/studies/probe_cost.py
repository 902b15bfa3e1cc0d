"""What a probe costs the grid: the difference between its runs and the same runs without it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from naim_cosim.arrays import Bools, Floats, Ints
from naim_cosim.engines.base import Engine, Request
from naim_cosim.scenario.run import Run
from naim_cosim.signals import Signals
from naim_cosim.signals.flicker import flicker_sensation, short_term_severity
from naim_cosim.studies.readable import Readable
from naim_cosim.studies.records import Records

MOST_RUNS = 8  # of each scenario
_LONGEST_S = 600.0  # of all of them together: the standard's ten minutes
_SETTLE_S, _LEAST_S = 2.0, 1.0  # for the probe and the flickermeter; then to be measured
_PHASE_AXES = np.exp(-2j * np.pi / 3 * np.arange(3))[:, None, None]
_WAVES = frozenset({"terminal_wave_pu", "current_wave_pu"})


@dataclass(frozen=True, kw_only=True, repr=False)
class ProbeCost(Readable):
    """What a detector's probe adds on the grid before the first event, at the worst inverter."""

    power_rms_pu: float  # of the inverter's rating
    power_rms_max_pu: float  # in the worst run
    pst: float  # the flicker of the worst phase; the cubic mean over the runs
    pst_max: float
    runs: int  # that were measured


def pooled_cost(plants: Records) -> ProbeCost | None:
    """Return the cost over those of a detector's own PLANT_RECORDs that have one."""
    measured = plants[~np.isnan(plants["probe_pst"])]
    if not measured.size:
        return None
    power_pu, pst = measured["probe_power_rms_pu"], measured["probe_pst"]
    return ProbeCost(
        power_rms_pu=float(np.sqrt(np.mean(power_pu**2))),
        power_rms_max_pu=float(power_pu.max()),
        pst=float(np.cbrt(np.mean(pst**3))),  # as Plt is made of Pst
        pst_max=float(pst.max()),
        runs=len(measured),
    )


class CostRecorder:
    """Keeps P and each phase's squared voltage of a few runs, until their first event."""

    def __init__(self, runs: Sequence[Run], engine: type[Engine]) -> None:
        self._scenario = runs[0].scenario
        offers = engine.offers(self._scenario)
        voltage = "terminal_wave_pu" if "terminal_wave_pu" in offers else "terminal_v_pu"
        self.needs = _WAVES if offers >= _WAVES else frozenset({"p_pu", voltage})
        recorded_s = np.array([_recorded_s(run) for run in runs]) * (self.needs <= offers)
        self.rows: Ints = np.flatnonzero(recorded_s)
        self._stops = (recorded_s[self.rows] * self._scenario.rate_hz).astype(int)
        self._parts: list[Floats] = []
        self._left = int(self._stops.max(initial=0))
        if not self._left:
            self.needs = frozenset()

    def update(self, blocks: Sequence[Signals], rows: Ints | None = None) -> None:
        """Take each inverter's next block, of the whole batch unless `rows` says otherwise."""
        if self._left > 0:
            chosen = self.rows if rows is None else rows, slice(self._left)
            self._parts.append(np.array([self._channels(block, chosen) for block in blocks]))
            self._left -= blocks[0].samples

    def simulate(self, runs: Sequence[Run], engine: type[Engine]) -> None:
        """Fill it from a simulation of its own, in which nothing probes."""
        if self._left > 0:
            for blocks in engine([runs[row] for row in self.rows], Request(self.needs)).blocks():
                self.update(blocks, np.arange(len(self.rows)))
                if self._left <= 0:
                    break

    def write_cost(self, passive: "CostRecorder", plants: Records, left_out: Bools) -> None:
        """Put what these runs have over the `passive` ones into their PLANT_RECORDs."""
        if not self._parts:
            return
        rate_hz, nominal_hz = self._scenario.rate_hz, self._scenario.inverter.f_nominal_hz
        probed, plain = (np.concatenate(each._parts, axis=-1) for each in (self, passive))
        counted = slice(round(_SETTLE_S * rate_hz), None)
        for index, (row, stop) in enumerate(zip(self.rows, self._stops, strict=True)):
            if left_out[row] or stop > probed.shape[-1]:  # the latter if all have tripped by then
                continue
            before = plain[:, :, index, :stop]
            added = probed[:, :, index, :stop] - before
            change = added[:, 1:] / before[:, 1:].mean(axis=-1, keepdims=True)
            sensation = flicker_sensation(change, rate_hz, nominal_hz)[..., counted]
            power_pu = np.sqrt(np.mean(added[:, 0, counted] ** 2, axis=-1))
            plants["probe_power_rms_pu"][row] = power_pu.max()
            plants["probe_pst"][row] = short_term_severity(sensation).max()

    def _channels(self, block: Signals, chosen: tuple[Ints, slice]) -> Floats:
        """Return P and then the squared voltages, as (channels, runs, samples)."""
        signals = {name: block.require(name)[chosen] for name in self.needs}
        if "terminal_v_pu" in signals:
            return np.array([signals["p_pu"], signals["terminal_v_pu"] ** 2])
        voltage = signals["terminal_wave_pu"]
        if "p_pu" in signals:
            power_pu = signals["p_pu"]
        else:
            power_pu = (voltage * signals["current_wave_pu"].conj()).real
        return np.array([power_pu, *(voltage * _PHASE_AXES).real ** 2])


def _recorded_s(run: Run) -> float:
    """Return how long a run is recorded: 0 if it is too short, or enough others are."""
    scenario = run.scenario
    recorded_s = scenario.duration_s if scenario.first_event_s is None else scenario.first_event_s
    wanted = run.index < MOST_RUNS and run.index * recorded_s < _LONGEST_S
    return (
        min(recorded_s, _SETTLE_S + _LONGEST_S)
        if wanted and recorded_s >= _SETTLE_S + _LEAST_S
        else 0.0
    )
