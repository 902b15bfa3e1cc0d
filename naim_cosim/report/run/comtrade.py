"""A run's waveforms as the two files of a COMTRADE record."""

import math

from naim_cosim.recordings.formats.comtrade.writer import Header, Trace, config_bytes, data_bytes
from naim_cosim.studies.run.recorded import RecordedResult

_SECONDARY_V, _SECONDARY_A = 100.0, 1.0  # at rated line voltage and rated current


def comtrade_files(stem: str, result: RecordedResult) -> dict[str, bytes]:
    scenario, record = result.first_run.scenario, result.record
    inverter, device = scenario.inverters[0], f"naim-cosim {result.engine}"
    header = Header(
        scenario.name, device, inverter.f_nominal_hz, record.rate_hz, scenario.event_start_s
    )
    kinds = (
        ("V", "V", record.terminal_v, inverter.rated_v, _SECONDARY_V),
        ("I", "A", record.output_a, inverter.peak_a / math.sqrt(2), _SECONDARY_A),
    )
    traces = [
        Trace(letter + phase, phase, unit, values, primary, secondary)
        for letter, unit, phases, primary, secondary in kinds
        for phase, values in zip("ABC", phases, strict=True)
    ]
    return {f"{stem}.cfg": config_bytes(header, traces), f"{stem}.dat": data_bytes(header, traces)}
