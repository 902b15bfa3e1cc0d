"""Export the plant and a detector, and couple the two FMUs in another tool's master.

    pip install "naim-cosim[fmi]" libcosimpy
    python examples/coupled_fmus.py

libcosim's C++ steps both and passes the signals. No Python runs while it does.
"""

import tempfile

from fmpy import read_model_description
from libcosimpy.CosimExecution import CosimExecution
from libcosimpy.CosimLogging import CosimLogLevel, log_output_level
from libcosimpy.CosimManipulator import CosimManipulator
from libcosimpy.CosimObserver import CosimObserver
from libcosimpy.CosimSlave import CosimLocalSlave

import naim_cosim

SECOND = 10**9  # libcosim counts nanoseconds
log_output_level(CosimLogLevel.WARNING)
master = CosimExecution.from_step_size(SECOND // 1000)


def add(result):
    """Give the master an exported FMU. Return its index, and its value references by name."""
    (exported,) = result.exports
    index = master.add_local_slave(CosimLocalSlave(str(exported.path), exported.model))
    variables = read_model_description(exported.path).modelVariables
    return index, {variable.name: variable.valueReference for variable in variables}


with tempfile.TemporaryDirectory() as folder:
    plant, of_plant = add(naim_cosim.export_plant("S2.4", out=folder))
    detector, of_detector = add(naim_cosim.export_detector("S2.4", detectors="naim", out=folder))
    for signal in ("f_hz", "v_pu"):
        master.connect_real_variables(plant, of_plant[signal], detector, of_detector[signal])
    manipulator, observer = CosimManipulator.create_override(), CosimObserver.create_last_value()
    master.add_manipulator(manipulator)
    master.add_observer(observer)

    master.simulate_until(5 * SECOND)
    manipulator.slave_boolean_values(plant, [of_plant["breaker_closed"]], [False])
    master.simulate_until(8 * SECOND)

    (f_hz,) = observer.last_real_values(plant, [of_plant["f_hz"]])
    (trip_s,) = observer.last_real_values(detector, [of_detector["trip_time_s"]])
    print(f"The breaker opened at 5 s. The island settled at {f_hz:.3f} Hz.")
    print(f"naim tripped at {trip_s:.3f} s." if trip_s >= 0 else "naim did not trip.")
