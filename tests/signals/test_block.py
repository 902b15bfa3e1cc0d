import numpy as np
import pytest

from naim_cosim.errors import InputError
from naim_cosim.signals import Signals

VALUES = np.arange(12.0).reshape(2, 6)
BLOCK = Signals(rate_hz=10.0, start_s=2.0, f_hz=VALUES, v_pu=-VALUES)


def test_cutting_keeps_the_clock_and_joining_undoes_it():
    assert BLOCK.cut(4, 6).t_s == pytest.approx([2.4, 2.5])
    joined = Signals.join([BLOCK.cut(0, 4), BLOCK.cut(4, 6)])
    assert (joined.start_s, joined.v_pu.tolist()) == (2.0, (-VALUES).tolist())


def test_one_run():
    assert BLOCK.run(1).f_hz.tolist() == [[6, 7, 8, 9, 10, 11]]


def test_a_missing_signal_is_named():
    assert BLOCK.available == {"f_hz", "v_pu"}
    with pytest.raises(InputError, match="p_pu"):
        BLOCK.require("p_pu")
