"""naim-cosim's kernel on the open-loop circuit, and its whole engine on an islanding scenario."""

from itertools import count

from measure import TRIES, WINDOW_S, Measurement, errors, quickest
from open_loop import SCENARIO, open_loop_stepper, phase_a

from naim_cosim.engines.base import Request, block_bounds
from naim_cosim.engines.emt import EmtEngine
from naim_cosim.scenario.files import load_scenarios
from naim_cosim.scenario.run import Run

DURATION_S, POINTS_PER_PERIOD = 10, 25


def open_loop(runs):
    samples = round(DURATION_S * SCENARIO.rate_hz)
    end = 1 + TRIES * samples
    traced = range(end, end + round(WINDOW_S * SCENARIO.rate_hz))
    stepper, starts = open_loop_stepper(True, traced, runs), count(1, samples)

    def step():
        start = next(starts)
        for bounds in block_bounds(start, start + samples):
            stepper.advance(*bounds)

    cpu_s, _ = quickest(step)
    stepper.advance(traced.start, traced.stop)
    waveforms = phase_a(*stepper.traces[0], POINTS_PER_PERIOD)
    return Measurement(runs * DURATION_S / cpu_s, errors(*waveforms))


def closed_loop(runs):
    (scenario,) = load_scenarios(["S2.2"])
    batch = [Run(scenario, 0, index) for index in range(runs)]
    cpu_s, _ = quickest(lambda: sum(1 for _ in EmtEngine(batch, Request(frozenset())).blocks()))
    return Measurement(runs * scenario.duration_s / cpu_s)
