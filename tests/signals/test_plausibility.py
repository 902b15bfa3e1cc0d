import warnings

import numpy as np
import pytest

from naim_cosim.detectors.observer import Observer
from naim_cosim.errors import NaimWarning
from naim_cosim.signals import Signals
from naim_cosim.signals.plausibility import PlausibilityCheck

T_S = np.arange(6000) / 1000


def island(lag_s=0.1):
    """A droop of 5 % loses 0.1 pu of load at 2 s."""
    since_s = np.maximum(T_S - 2, 0)
    noise = 1e-4 * np.random.default_rng(0).standard_normal((3, len(T_S)))
    return {
        "f_hz": 50 + 0.25 * (1 - np.exp(-since_s / lag_s)) + noise[0],
        "v_pu": 1 + noise[1],
        "p_pu": 0.8 - 0.1 * (T_S >= 2) + noise[2],
        "q_pu": np.full(len(T_S), 0.1),
    }


def checked(columns, size=1000, leave_out=(), **known):
    whole = Signals(rate_hz=1000, **{name: values[None] for name, values in columns.items()})
    check = PlausibilityCheck(50, 0.05, **known)
    for start in range(0, whole.samples, size):
        if start not in leave_out:
            check.update(whole.cut(start, start + size))
    return check


def found(check, span_s=None):
    return {finding.kind: finding.value for finding in check.findings(span_s)}


@pytest.mark.parametrize("size", [7, 6000])
@pytest.mark.parametrize("lag_s", [0.005, 0.1, 1.0])
def test_a_sound_island_passes_and_gives_its_droop(size, lag_s):
    check = checked(island(lag_s), size, p_ref_pu=0.8)
    assert found(check) == {}
    assert check.droop_pu == pytest.approx(0.05, rel=0.12)
    assert (check.rest.v_pu, check.rest.p_pu) == pytest.approx((1, 0.8), abs=1e-3)


@pytest.mark.parametrize(
    ("name", "factor", "p_ref_pu", "kind", "value"),
    [
        ("f_hz", 1.2, None, "frequency_base", 60),
        ("v_pu", 1.2, None, "voltage_base", 1.2),
        ("v_pu", 400, None, "voltage_base", 400),
        ("v_pu", 1e-3, None, "voltage_base", 0),
        ("p_pu", 10, None, "power_base", 8),
        ("p_pu", 0.1, 0.8, "power_base", 0.08),
        ("p_pu", 0.4, None, "droop", 0.125),
        ("p_pu", -1, None, "power_sign", -0.05),
    ],
)
def test_a_wrong_base_or_sign_is_found(name, factor, p_ref_pu, kind, value):
    columns = island()
    columns[name] = factor * columns[name]
    assert found(checked(columns, p_ref_pu=p_ref_pu)) == {kind: pytest.approx(value, rel=0.05)}


def test_before_any_event_only_the_set_point_tells_the_sign():
    columns = {name: values[:1000] for name, values in island().items()}
    columns["p_pu"] *= -1
    assert found(checked(columns)) == {}  # a battery may be charging
    assert list(found(checked(columns, p_ref_pu=0.8))) == ["power_sign"]


@pytest.mark.parametrize("size", [7, 6000])
def test_a_start_up_a_dead_line_and_a_short_fault(size):
    def with_voltage(v_pu):
        return found(checked(island() | {"v_pu": v_pu}, size))

    assert with_voltage(np.clip(T_S / 0.4 - 1, 0, 1)) == {"start_up": pytest.approx(1.0)}
    assert with_voltage(1.0 * (T_S < 4)) == {"dead_line": pytest.approx(4.0)}
    assert with_voltage(1.0 * (np.abs(T_S - 4) > 0.1)) == {}
    assert with_voltage(np.where(T_S < 0.07, 1, 1.5)) == {}  # a relay's short time before a fault


def test_gaps_and_a_missing_end_are_not_watched():
    assert found(checked(island(), leave_out=[3000, 5000]), (0, 6)) == {"not_watched": 2.0}


def test_the_observer_warns_once_and_names_the_remedy():
    observer, columns = Observer("naim-sync"), island()
    observer.push(T_S, **columns | {"p_pu": -columns["p_pu"]})
    with pytest.warns(NaimWarning, match="sign may be reversed; count p_pu out of"):
        assert observer.trips == []
    with warnings.catch_warnings(action="error"):
        observer.push(7.5, f_hz=50.25, v_pu=1, p_pu=-0.7, q_pu=0.1)
        assert "1.501 s of 7.501 s are not watched" in observer.caveats["naim-sync"][-1]


def test_the_observer_is_silent_on_sound_signals_and_on_those_that_nothing_needs():
    for detector, sign in (("naim-sync", 1), ("naim", -1)):
        observer, columns = Observer(detector), island()
        observer.push(T_S, **columns | {"p_pu": sign * columns["p_pu"]})
        assert observer.caveats == {}
