from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from naim_cosim import Decision, Label, Site
from naim_cosim.studies.rates import HourlyRate, Share
from naim_cosim.studies.recorders import TripStatistics


@pytest.mark.parametrize("cuts", [[0, 100], [0, 1, 30, 31, 32, 77, 100], range(101)])
def test_a_run_worked_out_by_hand_however_it_is_cut(cuts):
    statistic = np.zeros((2, 100))
    statistic[0, 9:12], statistic[0, 40:51], statistic[0, 55:57] = 9.0, 2.0, 3.0
    label = np.where(statistic > 1, Label.ISLAND, 0).astype(np.int8)
    label[1, 60:63], label[1, 70], label[1, :20] = Label.VOLTAGE, Label.MIXED, Label.MIXED
    statistics = TripStatistics(
        SimpleNamespace(site=Site(rate_hz=10), window_s=1.0), np.array([30, 45])
    )
    for start, stop in pairwise(cuts):
        part = statistic[:, start:stop]
        statistics.update(
            Decision(
                part, part > 1, label=label[:, start:stop], details={"voltage_share": part / 10}
            )
        )
    first, second = statistics.records()
    # The edge at 5.5 s comes 0.4 s after the flag fell, so it is no new trip.
    assert first.tolist()[:13] == (1, 1, 1.0, 3.0, 0.3, Label.ISLAND, 3, 1, 6, 2, 9.0, 0, 2)
    assert (second["trips"], second["label"], second["windows"]) == (0, Label.VOLTAGE, 5)
    assert np.isnan(second["delay_s"])
    assert statistics.first_run_trips_s == [0.9, 4.0]


def test_intervals_match_published_tables():
    assert Share(0, 200).interval == pytest.approx((0, 1 - 0.025 ** (1 / 200)))
    assert Share(5, 20).interval == pytest.approx((0.0866, 0.4910), abs=1e-4)
    assert HourlyRate(3, 2.0).interval == pytest.approx((0.6187 / 2, 8.767 / 2), abs=1e-3)
