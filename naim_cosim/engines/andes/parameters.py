"""The plant's parameters, under the same names, as those of the ANDES model."""

from naim_cosim.plant.devices import Motor, Source
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.theory.droop import Droop

MODEL = "NaimGFM"
DEVICE_MODELS = {Source: "NaimSource", Motor: "NaimMotor"}
_CIRCUIT = ("filter_r_pu", "filter_x_pu", "filter_b_pu", "transformer_r_pu", "transformer_x_pu")


def model_parameters(inverter: Inverter, droop: Droop, control: Control) -> dict[str, float]:
    circuit = {name: getattr(inverter, name) for name in (*_CIRCUIT, "dc_pu")}
    return {"Sn": inverter.rated_kva / 1e3, **circuit, **dict(droop), **dict(control)}
