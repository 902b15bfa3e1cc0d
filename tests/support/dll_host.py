"""An IEEE/CIGRE host. The layouts here are written from the standard."""

import ctypes
from ctypes import POINTER, c_char_p, c_double, c_int32, c_uint8, c_void_p

import numpy as np
from c_blocks import load

from naim_cosim.export.dll import dll_sources

OK, MESSAGE, ERROR, REAL64 = 0, 1, 2, 9


def struct(*groups):
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return type("Struct", (ctypes.Structure,), {"_fields_": fields})


Signal = struct((c_char_p, "name meaning unit"), (c_int32, "kind width"))
Parameter = struct(
    (c_char_p, "name group meaning unit"), (c_int32, "kind fixed"), (c_double, "start low high")
)
Info = struct(
    (c_uint8 * 4, "interface"),
    (c_char_p, "name version description general created creator modified by comment history"),
    (c_double, "step_s"),
    (c_uint8, "mode"),
    *[(c_int32, "n_inputs"), (POINTER(Signal), "inputs")],
    *[(c_int32, "n_outputs"), (POINTER(Signal), "outputs")],
    *[(c_int32, "n_parameters"), (POINTER(Parameter), "parameters")],
    (c_int32, "n_ints n_floats n_doubles"),
)
Instance = struct(
    (c_void_p, "inputs outputs parameters"),
    (c_double, "time_s"),
    (c_uint8, "mode"),
    (c_char_p, "error message"),
    (c_void_p, "ints floats doubles"),
)


class Host:
    def __init__(self, block, shift=0):
        self.library = load(dll_sources(block))
        self.library.Model_GetInfo.restype = POINTER(Info)
        self.info = info = self.library.Model_GetInfo().contents
        self.inputs, self.outputs = np.zeros(info.n_inputs), np.zeros(info.n_outputs)
        self.parameters = np.array([p.start for p in info.parameters[: info.n_parameters]])
        self.ints = np.full(info.n_ints + shift, -7, np.int32)[shift:]
        arrays = (self.inputs, self.outputs, self.parameters)
        self.instance = Instance(*(a.ctypes.data for a in arrays), ints=self.ints.ctypes.data)

    def call(self, name):
        return getattr(self.library, f"Model_{name}")(ctypes.byref(self.instance))

    def run(self, rows, step_s=1e-3):
        """Return each step's status, followed by its outputs."""
        found = []
        for self.inputs[:] in rows:
            found.append([self.call("Outputs"), *self.outputs])
            self.instance.time_s += step_s
        return np.array(found)
