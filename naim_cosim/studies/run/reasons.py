"""Say in one sentence, from a scenario's own numbers, why a detector met it or failed it."""

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.naim import Naim
from naim_cosim.scenario.schema import Expectation
from naim_cosim.studies.run.results import DetectorResult, PlantResult


def expectation_text(expect: Expectation) -> str:
    parts = []
    if expect.trip is not None:
        within = f" within {expect.within_s:g} s" if expect.within_s else ""
        parts.append(f"trip{within}" if expect.trip else "no trip")
    if expect.trip and expect.cleared_within_s:
        parts.append(f"clear within {expect.cleared_within_s:g} s")
    if expect.label:
        parts.append(f"label {expect.label}")
    if expect.alarm_share_below is not None:
        parts.append(f"alarm in under {100 * expect.alarm_share_below:g} % of windows")
    return ", ".join(parts)


def runs_text(count: int, runs: int) -> str:
    if count == runs:
        return {1: "the one run", 2: "both runs"}.get(runs, f"all {runs} runs")
    return f"{count} of {runs} runs" if count else "no run"


def reason(row: DetectorResult, expect: Expectation, plant: PlantResult, detector: Detector) -> str:
    """Give the causes of a failure, and otherwise the margin."""
    if row.met is False:
        clauses = [_wrong_trips(row, expect), _late(row, expect), *_other_faults(row, expect)]
        clauses += [_not_cleared(row, expect), _naim_band(row, expect, plant, detector)]
    else:
        clauses = [_alarms(row, expect), _peak(row)]
    sentence = "; ".join(filter(None, clauses)) or _count_as_expected(row)
    return f"{sentence[0].upper()}{sentence[1:]}."


def _trips(row: DetectorResult) -> int:
    return row.trips.count if row.trips else 0


def _peak(row: DetectorResult) -> str:
    if row.peak_statistic is None or not row.threshold or row.threshold < 0:
        return ""
    ratio, its = row.peak_statistic / row.threshold, "its median" if row.runs > 1 else "its"
    if ratio <= 0:
        return f"{its} peak did not rise above 0"
    if ratio >= 100:
        return f"{its} peak was {ratio:,.0f} times the threshold"
    size = f"{ratio:.3g} times" if ratio >= 1 else f"{100 * ratio:.3g} % of"
    return f"{its} peak was {size} the threshold"


def _wrong_trips(row: DetectorResult, expect: Expectation) -> str:
    """Tell of trips that are missing, or not wanted."""
    several, missed = len(row.inverters) > 1, row.runs - _trips(row)
    if expect.trip is False and _trips(row):
        return _with_peak("a false trip at some inverter" if several else "a false trip", row)
    if expect.trip is False and _trips_after_reclose(row):
        return "a false trip after the reclose"
    if not (expect.trip and missed):
        return ""
    if several and any(each.trips.count > _trips(row) for each in row.inverters):
        return f"not every inverter that should trip did so, in {runs_text(missed, row.runs)}"
    fault = f"missed in {runs_text(missed, row.runs)}" if _trips(row) else "missed"
    if _trips_after_reclose(row):
        fault += " (a trip after the reclose does not count)"
    return _with_peak(fault, row)


def _trips_after_reclose(row: DetectorResult) -> bool:
    """Say whether some run's trip on the grid is explained by nothing else."""
    on_grid = (row.false_trips, row.stray_trips)
    nuisance = row.nuisance_trips.count if row.nuisance_trips else 0
    return nuisance > _trips(row) + sum(share.count for share in on_grid if share)


def _not_cleared(row: DetectorResult, expect: Expectation) -> str:
    if not (expect.trip and expect.cleared_within_s and row.cleared):
        return ""
    if (live := _trips(row) - row.cleared.count) > 0:
        return f"it tripped, but the island stayed live in {runs_text(live, row.runs)}"
    if row.clearing_max_s and row.clearing_max_s > expect.cleared_within_s + 1e-9:
        return f"its slowest island cleared after {row.clearing_max_s:.3g} s"
    return ""


def _with_peak(fault: str, row: DetectorResult) -> str:
    return ": ".join(filter(None, [fault, _peak(row)]))


def _late(row: DetectorResult, expect: Expectation) -> str:
    if not (expect.trip and expect.within_s and row.delay_s and row.as_expected):
        return ""
    if (over_s := row.delay_s - expect.within_s) > 1e-9:
        return f"too slow, by {'a median ' if _trips(row) > 1 else ''}{over_s:.3g} s"
    only_cause = not (expect.label or _not_cleared(row, expect) or any(_other_faults(row, expect)))
    late = _trips(row) - row.as_expected.count
    return f"too slow in {runs_text(late, row.runs)}" if late and only_cause else ""


def _other_faults(row: DetectorResult, expect: Expectation) -> list[str]:
    faults = [_too_many_alarms(row, expect)]
    if expect.label and row.label != expect.label:
        given = f"the label {row.label}" if row.label else "no label"
        faults.append(f"it {'most often ' if row.runs > 1 else ''}gave {given}, not {expect.label}")
    places = {"before the event": row.false_trips, "an inverter on the grid": row.stray_trips}
    for place, share in places.items():
        if share and share.count and expect.trip is not None:
            faults.append(f"it tripped {place} in {runs_text(share.count, row.runs)}")
    return faults


def _alarms(row: DetectorResult, expect: Expectation) -> str:
    if expect.alarm_share_below is None or not (windows := row.alarm_windows):
        return ""
    noun = "window" if windows.total == 1 else "windows"
    return f"{windows.count} of {windows.total} {noun} ended in an alarm"


def _too_many_alarms(row: DetectorResult, expect: Expectation) -> str:
    windows, allowed = row.alarm_windows, expect.alarm_share_below
    if allowed is None or not (windows and windows.count) or windows.value < allowed:
        return ""
    return f"it alarmed in {100 * windows.value:.3g} % of windows, not under {100 * allowed:g} %"


def _count_as_expected(row: DetectorResult) -> str:
    if row.as_expected is None:
        return f"it tripped in {runs_text(_trips(row), row.runs)}"
    return f"it did all that is expected in {runs_text(row.as_expected.count, row.runs)}"


def _naim_band(
    row: DetectorResult, expect: Expectation, plant: PlantResult, detector: Detector
) -> str:
    """D is in effect a band around nominal frequency, blind to what moved the frequency."""
    if not isinstance(detector, Naim) or plant.reclose:  # the grid then undoes the shift
        return ""
    band_hz, shift_hz = detector.frequency_band_hz, plant.frequency_shift_hz
    band = f"the ±{band_hz:.3g} Hz that the test accepts"
    shift = f"{shift_hz:+.3f} Hz" if abs(shift_hz) >= 0.001 else "under 0.001 Hz"
    islanded = plant.imbalance_p_pu is not None
    if abs(shift_hz) > band_hz and _trips(row) and expect.trip is False and not islanded:
        return f"the inverter followed the grid by {shift}, beyond {band}"
    if abs(shift_hz) < band_hz and _trips(row) < row.runs and expect.trip and islanded:
        return f"the frequency moved by {shift}, inside {band}"
    return ""
