"""Put the detectors, or the plant's inverter, into an ANDES system of your own."""

import math
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

from naim_cosim.detectors.base import Site
from naim_cosim.detectors.observer import Observer, Trip
from naim_cosim.detectors.registry import DetectorSpec, choose
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.devices import Device, read_droop, warn
from naim_cosim.engines.andes.parameters import MODEL, model_parameters
from naim_cosim.engines.andes.watch import Response, Watch
from naim_cosim.errors import InputError, suggestion
from naim_cosim.scenario.parameters import Control, Inverter
from naim_cosim.settings import validate
from naim_cosim.theory.droop import Droop

__all__ = ["Watch", "add_inverter", "attach"]

_ACTING_EVERY_S, _OBSERVING_EVERY_S = 0.1, 2.0


def add_inverter(
    system: Any,
    gen: Any,
    *,
    idx: Any = None,
    parameters: Mapping[str, float] | None = None,
) -> Any:
    """Put the model NaimGFM in the place of a PV or Slack generator, and return its idx.

    Call it before `system.setup()`. The inverter takes that generator's bus, rating and power flow.
    `parameters` has the model's own names, such as "kp_pu" or "filter_x_pu", on that rating.
    """
    _check_system(system)
    if system.is_setup:
        raise InputError("add_inverter must come before setup(). Load the case with setup=False.")
    if gen not in system.StaticGen.uid:
        known = list(system.StaticGen.uid)
        raise InputError(f"the system has no PV or Slack generator {gen!r}; it has {known!s:.200}.")
    if taken := private.replacing(system, gen):
        raise InputError(f"generator {gen!r} is already replaced by {taken}. Add a PV of its own.")
    static = system.StaticGen.idx2model(gen)
    position = static.idx2uid(gen)
    values = _checked({"Sn": static.Sn.v[position], **(parameters or {})})
    private.register_model(system)
    private.allow_islands(system)
    private.follow_inner_loops(system)
    return system.add(MODEL, values | {"idx": idx, "gen": gen, "bus": static.bus.v[position]})


def attach(
    system: Any,
    model: str,
    idx: Any,
    *,
    detectors: DetectorSpec | Iterable[DetectorSpec] | None = None,
    settings: Mapping[str, Mapping[str, Any]] | None = None,
    droop: Droop | None = None,
    trip: bool = False,
    on_trip: Callable[[Trip], object] | None = None,
    evaluate_every_s: float | None = None,
) -> Watch:
    """Have detectors watch a device during `system.TDS.run()`. Call it after `system.setup()`.

    With `trip`, the first trip of any detector switches the device off. That and `on_trip` come up
    to `evaluate_every_s` and one step late: 0.1 s by default, or 2 s if neither is given.
    """
    _check_system(system)
    if not system.is_setup:
        raise InputError("attach must come after system.setup().")
    if evaluate_every_s is None:
        evaluate_every_s = _ACTING_EVERY_S if trip or on_trip else _OBSERVING_EVERY_S
    if not (isinstance(evaluate_every_s, Real) and 0 <= evaluate_every_s < math.inf):
        raise InputError(f"evaluate_every_s = {evaluate_every_s!r}: it must be 0 or more seconds.")
    device = Device.find(system, model, idx)
    site = _site(device, droop or read_droop(device))
    classes = list(choose(detectors))
    response = Response(trip, on_trip, float(evaluate_every_s))
    return Watch(device, lambda: Observer(classes, site=site, settings=settings), response)


def _check_system(system: Any) -> None:
    if not isinstance(system, private.import_andes().System):
        raise InputError(f"an andes.System is needed, not {system!r:.60}.")


def _site(device: Device, droop: Droop) -> Site:
    if device.f_nominal_hz != (system_hz := device.system.config.freq):
        warn(
            f"{device} has fn = {device.f_nominal_hz:g} Hz and the system {system_hz:g} Hz. "
            "The detectors take the device's."
        )
    return Site(
        f_nominal_hz=device.f_nominal_hz,
        droop=droop,
        rated_kva=1e3 * device.rated_mva,
        rated_v=1e3 * float(device.system.Bus.get("Vn", device.bus)),
    )


def _checked(given: Mapping[str, float]) -> dict[str, float]:
    """Hold the parameters to the ranges that the plant declares."""
    defaults = model_parameters(Inverter(), Droop(), Control())
    for name, value in given.items():
        if name not in defaults:
            raise InputError(f"{MODEL} has no parameter '{name}'. {suggestion(name, defaults)}")
        if name in ("Sn", "dc_pu") and not (isinstance(value, Real) and 0 < value < math.inf):
            raise InputError(f"{MODEL}: {name} = {value!r}: it must be a number above 0.")
    for table in (Inverter, Droop, Control):
        validate(table, {k: v for k, v in given.items() if k in table.model_fields}, MODEL)
    return defaults | dict(given)
