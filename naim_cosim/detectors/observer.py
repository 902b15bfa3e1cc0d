"""Watch a simulation of your own with the detectors."""

import math
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from naim_cosim.arrays import Floats
from naim_cosim.detectors.base import ActiveDetector, Detector, Label, Site
from naim_cosim.detectors.checked import (
    checked_caveats,
    checked_command,
    checked_create,
    checked_update,
    exchange_samples,
)
from naim_cosim.detectors.registry import DetectorSpec, choose, settings_for, why_not_run
from naim_cosim.detectors.resampler import Resampler
from naim_cosim.detectors.trips import TripFinder
from naim_cosim.errors import InputError, NaimWarning, number_within, suggestion
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.settings import split_names
from naim_cosim.signals import Signals
from naim_cosim.signals.command import OFFSETS, Command
from naim_cosim.signals.parameter_docs import with_signal_parameters
from naim_cosim.signals.plausibility import Finding, PlausibilityCheck

_SCALARS = (float, int, np.number)
_MOST_WAITING = 10_000
_NEVER_READ = "sends a command, and Observer.command was never read"
_HOLE_S, _HOLE_STEPS = 0.5, 10  # a solver lengthens its step tenfold at most
_REMEDIES = {
    "frequency_base": "give f_hz in Hz, and set Site.f_nominal_hz",
    "voltage_base": "give v_pu on the inverter's rated voltage",
    "power_base": "give p_pu and q_pu on the inverter's rating",
    "power_sign": "count p_pu out of the inverter",
    "droop": "set Site.droop",
    "start_up": "begin to push after it",
}


@dataclass(frozen=True)
class Trip:
    """One trip, on the simulation's own clock. `label` is None if the detector gives none."""

    detector: str
    time_s: float
    label: Label | None


class _Sender:
    """What one active detector plans to send, and what of that the host has been handed."""

    def __init__(self, detector: ActiveDetector, resampler: Resampler, first: int) -> None:
        self._detector, self._resampler = detector, resampler
        self._planned_from, self._plan = first, np.zeros((len(OFFSETS), 0))
        self._handed = {first: np.zeros(len(OFFSETS))}  # by the first sample made under it

    def covers(self, sample: int) -> bool:
        return sample < self._planned_from + self._plan.shape[1]

    def hand_out(self, sample: int) -> Floats:
        """Return the offsets on the way to this sample. The detector has seen all before it."""
        if not self.covers(sample):
            t_s = self._resampler.times_s(sample, sample + exchange_samples(self._detector))
            self._planned_from, self._plan = sample, checked_command(self._detector, t_s, 1)[:, 0]
        self._handed[sample] = self._plan[:, sample - self._planned_from]
        return self._handed[sample]

    def sent(self, start: int, stop: int) -> Command:
        """Return what the host had in hand during these samples, as (1, samples)."""
        firsts, offsets = list(self._handed), np.array(list(self._handed.values()))
        rows = np.searchsorted(firsts, np.arange(start, stop), side="right") - 1
        self._handed = {first: self._handed[first] for first in firsts[rows[-1] :]}
        return Command.of(offsets[rows].T[:, None])


@with_shared_parameters
class Observer:
    """Feed one run to detectors, as single samples or as arrays, at any steps.

    Single samples wait until `evaluate_every_s` of simulated time has passed, so `on_trip` may be
    called that much after the trip. The trip's own time does not depend on it.

    An active detector runs once the host reads `command`. `takes` names the offsets that the host
    can apply; a detector that sends another is not run.

    Signals that look wrong, as with a wrong base or sign, are listed in `caveats`. Each kind also
    gives one NaimWarning, when `trips` is read or `on_trip` is called.

    Parameters
    ----------
    site : Site, optional
        The inverter's data, and the rate to which the signals are resampled.
    takes : iterable of str
        The fields of `Command` that the host can apply; by default all.
    evaluate_every_s : float
        The longest that single samples wait, in seconds of simulated time.
    """

    _source = "Observer"
    _remedies: Mapping[str, str] = _REMEDIES

    def __init__(
        self,
        detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
        *,
        site: Site | None = None,
        settings: Mapping[str, Mapping[str, Any]] | None = None,
        on_trip: Callable[[Trip], object] | None = None,
        evaluate_every_s: float = 0.005,
        takes: Iterable[str] = OFFSETS,
    ) -> None:
        self.site = site or Site()
        _check_timing(self.site, evaluate_every_s)
        self.detectors = _create(list(choose(detectors)), self.site, settings or {})
        self._on_trip, self._every_s = on_trip, evaluate_every_s
        self._resampler = Resampler(self.site)
        self._finders = {name: TripFinder(self.site.rate_hz) for name in self.detectors}
        self._trips: list[Trip] = []
        self._not_run: dict[str, str] = {}
        self._source_caveats: dict[str, None] = {}
        self._waiting: list[dict[str, Any]] = []
        self._latest_s = self._due_s = -math.inf
        self._seen = 0
        self._takes = _checked_offsets(takes)
        self._active = {n: d for n, d in self.detectors.items() if isinstance(d, ActiveDetector)}
        self._senders: dict[str, _Sender] = {}
        self._starts = dict.fromkeys(self.detectors.keys() - self._active.keys(), 0)
        self._check = PlausibilityCheck(self.site.f_nominal_hz, self.site.droop.kp_pu)
        self._warned: set[str] = set()
        self._checked = self._trips_read = 0
        self._last_times_s: Floats = np.empty(0)

    @property
    def command(self) -> Command:
        """The offsets to add to the controller's angle, V*, P* and Q* until the next `push`.

        Each is a float. They are zero before the first `push`, and with passive detectors. Those
        of several active detectors add up.
        """
        if not self._active:
            return Command()
        if not self._senders:
            self.flush()
            self._starts |= dict.fromkeys(self._active, self._seen)
            self._senders = {
                name: _Sender(detector, self._resampler, self._seen)
                for name, detector in self._active.items()
            }
        if not self._seen:
            return Command()
        sample = self._resampler.samples_until(self._latest_s) if self._waiting else self._seen
        senders = [each for name, each in self._senders.items() if name not in self._not_run]
        if not all(sender.covers(sample) for sender in senders):
            self.flush()
        total = sum((sender.hand_out(sample) for sender in senders), np.zeros(len(OFFSETS)))
        return Command.of(total.tolist())

    @property
    def trips(self) -> list[Trip]:
        """Every trip in what has been pushed, in order of time."""
        self.flush()
        if self._seen >= self._checked + self.site.rate_hz or self._trips[self._trips_read :]:
            self._warn()
        self._trips_read = len(self._trips)
        return list(self._trips)

    @property
    def not_run(self) -> dict[str, str]:
        """The detectors that cannot work on what has been pushed, each with the reason."""
        self.flush()
        unread = self._active if self._seen and not self._senders else ()
        return dict.fromkeys(unread, _NEVER_READ) | self._not_run

    @property
    def caveats(self) -> dict[str, tuple[str, ...]]:
        """What to read beside the trips, for each detector that runs and has any such sentence."""
        not_run, findings = self.not_run, self._check.findings()
        found = {
            name: (
                *checked_caveats(detector, {}),
                *self._source_caveats,
                *(one.advised(self._remedies) for one in findings if one.concerns(detector.needs)),
            )
            for name, detector in self.detectors.items()
            if name not in not_run
        }
        return {name: caveats for name, caveats in found.items() if caveats}

    def add_caveat(self, sentence: str) -> None:
        """Record a guess about the signals that could change any detector's verdict.

        Parameters
        ----------
        sentence : str
            It is then among every detector's `caveats`.
        """
        self._source_caveats[sentence] = None

    @with_signal_parameters
    def push(
        self,
        t_s: ArrayLike,
        *,
        f_hz: ArrayLike,
        v_pu: ArrayLike,
        p_pu: ArrayLike | None = None,
        q_pu: ArrayLike | None = None,
        f_ref_hz: ArrayLike | None = None,
        v_ref_pu: ArrayLike | None = None,
        terminal_f_hz: ArrayLike | None = None,
        terminal_v_pu: ArrayLike | None = None,
        terminal_phasor_pu: ArrayLike | None = None,
        current_phasor_pu: ArrayLike | None = None,
        terminal_wave_pu: ArrayLike | None = None,
        current_wave_pu: ArrayLike | None = None,
    ) -> None:
        """Take the signals at one time, or at an array of times.

        Parameters
        ----------
        t_s : float or ndarray
            The simulation's time in seconds. Each signal is a number, or an array of the same
            length.
        """
        given = {
            "t_s": t_s,
            "f_hz": f_hz,
            "v_pu": v_pu,
            "p_pu": p_pu,
            "q_pu": q_pu,
            "f_ref_hz": f_ref_hz,
            "v_ref_pu": v_ref_pu,
            "terminal_f_hz": terminal_f_hz,
            "terminal_v_pu": terminal_v_pu,
            "terminal_phasor_pu": terminal_phasor_pu,
            "current_phasor_pu": current_phasor_pu,
            "terminal_wave_pu": terminal_wave_pu,
            "current_wave_pu": current_wave_pu,
        }
        if isinstance(t_s, _SCALARS):
            self._wait(given)
        else:
            self.flush()
            self._evaluate(given)

    def flush(self) -> None:
        """Evaluate the samples that are still waiting."""
        rows, self._waiting = self._waiting, []
        if rows:
            self._due_s = self._latest_s + self._every_s
            columns = {name: [row[name] for row in rows] for name in rows[0]}
            self._evaluate({k: c for k, c in columns.items() if any(v is not None for v in c)})

    def _wait(self, row: dict[str, Any]) -> None:
        self._waiting.append(row)
        early = self._latest_s <= row["t_s"] < self._due_s  # false for a bad time too
        self._latest_s = row["t_s"]
        if not early or len(self._waiting) >= _MOST_WAITING:
            self.flush()

    def _evaluate(self, given: Mapping[str, Any]) -> None:
        required = {name: given.get(name) for name in ("t_s", "f_hz", "v_pu")}
        present = {name: values for name, values in given.items() if values is not None}
        blocks = self._resampler.update(required | present)
        self._note_holes(given["t_s"])
        found = [trip for block in blocks for trip in self._watch(block)]
        found.sort(key=lambda trip: trip.time_s)
        self._trips += found
        if self._on_trip and found:
            self._warn()
            for trip in found:
                self._on_trip(trip)

    def _note_holes(self, new_s: ArrayLike) -> None:
        """The detectors see a straight line where the host has left out samples."""
        t_s = np.append(self._last_times_s, new_s)
        if len(t_s) > 2 and t_s[-1] - t_s[0] > _HOLE_S:
            t_s = np.unique(t_s)
            steps_s = np.diff(t_s)
            holes = steps_s[1:] > np.maximum(_HOLE_S, _HOLE_STEPS * steps_s[:-1])
            for at in np.flatnonzero(holes):
                self._check.skip(float(t_s[at + 1]), float(t_s[at + 2]))
        self._last_times_s = t_s[-2:]

    def _findings(self) -> list[Finding]:
        running = [each for name, each in self.detectors.items() if name not in self._not_run]
        needs = frozenset(name for detector in running for name in detector.needs)
        return [finding for finding in self._check.findings() if finding.concerns(needs)]

    def _warn(self) -> None:
        self._checked = self._seen
        for finding in self._findings():
            if finding.kind not in self._warned:
                self._warned.add(finding.kind)
                text = f"{self._source}: {finding.advised(self._remedies)}"
                warnings.warn(text, NaimWarning, stacklevel=3)

    def _watch(self, block: Signals) -> Iterator[Trip]:
        start, self._seen = self._seen, self._seen + block.samples
        self._check.update(block)
        for name, detector in self.detectors.items():
            if not start and (reason := why_not_run(detector, block.available, self._takes)):
                self._not_run[name] = reason
            if name in self._not_run or name not in self._starts:
                continue
            own = block
            if name in self._senders:
                own = replace(block, command=self._senders[name].sent(start, self._seen))
            decision = checked_update(detector, own)
            for index in self._finders[name].update(decision.flag)[1] + self._starts[name] - start:
                label = None if decision.label is None else Label(decision.label[0, index])
                yield Trip(name, float(block.t_s[index]), label)


def _checked_offsets(takes: Iterable[str]) -> frozenset[str]:
    names = split_names(takes)
    for name in names:
        if name not in OFFSETS:
            raise InputError(f"Observer: takes has '{name}'. {suggestion(name, OFFSETS)}")
    return frozenset(names)


def _check_timing(site: Site, evaluate_every_s: float) -> None:
    if not isinstance(site, Site):
        raise InputError(f"Observer: site = {site!r:.60}: it must be a Site.")
    for name in ("rate_hz", "f_nominal_hz"):
        number_within(f"Observer: site.{name}", getattr(site, name), 1e-6, 1e6)
    number_within("Observer: evaluate_every_s", evaluate_every_s, 0, math.inf)


def _create(
    classes: list[type[Detector]], site: Site, settings: Mapping[str, Mapping[str, Any]]
) -> dict[str, Detector]:
    names = [cls.name for cls in classes]
    if unused := [name for name in settings if name not in names]:
        hint = suggestion(unused[0], names)
        raise InputError(f"Observer: '{unused[0]}' has settings but is not chosen. {hint}")
    chosen = {cls: settings_for(cls, settings.get(cls.name, {}), "Observer") for cls in classes}
    return {cls.name: checked_create(cls, site, values) for cls, values in chosen.items()}
