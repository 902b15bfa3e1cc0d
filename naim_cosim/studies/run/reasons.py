"""Say in one sentence, from a scenario's own numbers, why a detector did what it did."""

from naim_cosim.detectors.base import Detector
from naim_cosim.detectors.naim import Naim
from naim_cosim.plant.scenario import Expectation
from naim_cosim.studies.results import DetectorResult, PlantResult


def expectation_text(expect: Expectation) -> str:
    parts = []
    if expect.trip is not None:
        within = f" within {expect.within_s:g} s" if expect.within_s else ""
        parts.append(f"trip{within}" if expect.trip else "no trip")
    if expect.label:
        parts.append(f"label {expect.label}")
    if expect.alarm_share_below is not None:
        parts.append(f"alarm in under {100 * expect.alarm_share_below:g} % of windows")
    return ", ".join(parts)


def reason(row: DetectorResult, expect: Expectation, plant: PlantResult, detector: Detector) -> str:
    clauses = [_what_happened(row, expect), _peak(row)]
    if isinstance(detector, Naim) and row.met is False:
        clauses.append(_naim_band(row, plant, detector))
    sentence = "; ".join(filter(None, clauses))
    return f"{sentence[0].upper()}{sentence[1:]}."


def _what_happened(row: DetectorResult, expect: Expectation) -> str:
    trips, early = (share.count if share else 0 for share in (row.trips, row.false_trips))
    text = f"it tripped{_where(row, expect)} in {trips} of {row.runs} runs"
    if row.delay_s is not None:
        text += f", after a median {row.delay_s:.3g} s"
    if expect.label:
        text += f", mostly labelled {row.label or 'normal'}"
    if expect.trip and row.as_expected and row.as_expected.count != trips:
        text += f", and as expected in {row.as_expected.count}"
    if early:
        text += f", and before the event in {early}"
    if row.stray_trips and row.stray_trips.count:
        text += f", and at an inverter that was still on the grid in {row.stray_trips.count}"
    if expect.alarm_share_below is not None and (windows := row.alarm_windows):
        text += f", with an alarm in {windows.count} of {windows.total} windows"
    return text


def _where(row: DetectorResult, expect: Expectation) -> str:
    if len(row.inverters) < 2:
        return ""
    every = expect.trip is not False and any(each.islanded for each in row.inverters)
    return " at every islanded inverter" if every else " at some inverter"


def _peak(row: DetectorResult) -> str:
    if row.peak_statistic is None:
        return ""
    return (
        f"its median peak was {row.peak_statistic:.3g} against a threshold of {row.threshold:.3g}"
    )


def _naim_band(row: DetectorResult, plant: PlantResult, naim: Naim) -> str:
    """D is in effect a band around nominal frequency, blind to what moved the frequency."""
    band_hz, shift_hz = naim.frequency_band_hz, plant.frequency_shift_hz
    band = f"the ±{band_hz:.3g} Hz that the test accepts"
    islanded, tripped = plant.imbalance_p_pu is not None, bool(row.trips and row.trips.count)
    if abs(shift_hz) > band_hz and tripped and not islanded:
        return f"the inverter followed the grid by {shift_hz:+.3f} Hz, beyond {band}"
    if abs(shift_hz) < band_hz and islanded:
        return f"droop moved the frequency by only {shift_hz:+.3f} Hz, inside {band}"
    return ""
