"""Put the detectors, or the plant's inverter, into an ANDES system of your own."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any, Literal

from naim_cosim.detectors.observer import Trip
from naim_cosim.detectors.registry import DetectorSpec, choose
from naim_cosim.engines.andes import private
from naim_cosim.engines.andes.actuator import Actuator
from naim_cosim.engines.andes.devices import (
    MODEL,
    Device,
    model_parameters,
    warn,
)
from naim_cosim.engines.andes.droops import DroopReading
from naim_cosim.engines.andes.watch import DeviceObserver, Response, Watch
from naim_cosim.errors import InputError, suggestion
from naim_cosim.parameter_docs import with_shared_parameters
from naim_cosim.scenario.parameters import Control, Inverter, Protection
from naim_cosim.settings import Settings, validate
from naim_cosim.theory.droop import Droop

__all__ = ["Watch", "add_inverter", "attach"]

_ACTING_EVERY_S, _OBSERVING_EVERY_S = 0.1, 2.0


def add_inverter(
    system: Any,
    gen: Any,
    *,
    idx: Any = None,
    parameters: Mapping[str, float | str] | None = None,
) -> Any:
    """Put the model NaimGFM in the place of a PV or Slack generator.

    Call it before `system.setup()`. The inverter takes that generator's bus, rating and power flow.

    Parameters
    ----------
    system : andes.System
        A case that was loaded with `setup=False`.
    gen : int or str
        The idx of the generator.
    idx : int or str, optional
        The idx to give the inverter; by default ANDES chooses one.
    parameters : mapping, optional
        Values by a scenario's names, such as "kp_pu", "inner_loop" or "filter_x_pu", in per unit of
        that rating. No gain is derived: one that is not given is the standard plant's.

    Returns
    -------
    int or str
        The inverter's idx.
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


@with_shared_parameters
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
    action: Literal["none", "trip", "island"] = "none",
    delay_s: float | None = None,
    restore_s: float | None = None,
) -> Watch:
    """Have detectors watch a device during `system.TDS.run()`. Call it after `system.setup()`.

    An active detector's offsets reach the device after every step.

    Parameters
    ----------
    system : andes.System
        A system that is set up.
    model : str
        The device's model, such as "NaimGFM" or "REGF1".
    idx : int or str
        The device's idx.
    droop : Droop, optional
        The droop that the detectors assume; by default it is read from the device.
    trip : bool
        Whether the first trip switches the device off with no set delay.
    evaluate_every_s : float, optional
        How often the detectors are run, in seconds. `trip` and `on_trip` come up to this time and
        one step late. The default is 0.1 s, or 2 s if nothing is to act.
    action : {"none", "trip", "island"}
        What the first trip of any detector leads to: "trip" switches the device off, and "island"
        has it restore frequency and voltage.
    delay_s : float, optional
        The action comes at the first step that ends this many seconds after the trip, or more. The
        default is that of a scenario's [protection].
    restore_s : float, optional
        The integral time of the island mode, in seconds; by default that of [protection].

    Returns
    -------
    Watch
        It holds the trips and what was done, as the simulation goes on.
    """
    _check_system(system)
    if not system.is_setup:
        raise InputError("attach must come after system.setup().")
    protection = _protection(action, delay_s, restore_s, trip)
    if evaluate_every_s is None:
        evaluate_every_s = _ACTING_EVERY_S if trip or on_trip else _OBSERVING_EVERY_S
        if action != "none":
            evaluate_every_s = min(_ACTING_EVERY_S, protection.delay_s)
    if not (isinstance(evaluate_every_s, Real) and 0 <= evaluate_every_s < math.inf):
        raise InputError(f"evaluate_every_s = {evaluate_every_s!r}: it must be 0 or more seconds.")
    if action != "none" and evaluate_every_s > protection.delay_s:
        raise InputError(
            f"evaluate_every_s = {evaluate_every_s:g}: it must not exceed delay_s = "
            f"{protection.delay_s:g}, or the action would come late."
        )
    device = Device.find(system, model, idx)
    actuator = Actuator(device)
    if action == "island" and actuator.why_no_island_mode:
        raise InputError(f"{device} cannot take action='island': {actuator.why_no_island_mode}.")
    caveats = _frequency_caveats(device)
    if droop is None:
        reading = _read_droop(device)
        droop, caveats = reading.droop, caveats + reading.caveats
    elif not isinstance(droop, Droop):
        raise InputError(
            f"attach: droop = {droop!r:.60}: it must be a Droop, as Droop(kp_pu=0.04)."
        )
    site = device.site(droop)
    classes = list(choose(detectors))
    response = Response(trip, on_trip, float(evaluate_every_s), protection)
    observe = partial(DeviceObserver, classes, site=site, settings=settings, takes=actuator.takes)
    return Watch(device, observe, response, caveats)


def _protection(
    action: str, delay_s: float | None, restore_s: float | None, trip: bool
) -> Protection:
    given = {"action": action, "delay_s": delay_s, "restore_s": restore_s}
    protection = validate(Protection, {k: v for k, v in given.items() if v is not None}, "attach")
    if trip and action != "none":
        raise InputError(f"attach: give trip=True or action={action!r}, not both.")
    if delay_s is not None and action == "none":
        raise InputError("attach: delay_s needs action='trip' or action='island'.")
    if restore_s is not None and action != "island":
        raise InputError("attach: restore_s needs action='island'.")
    return protection


def _check_system(system: Any) -> None:
    if not isinstance(system, private.import_andes().System):
        raise InputError(f"an andes.System is needed, not {system!r:.60}.")


def _read_droop(device: Device) -> DroopReading:
    reading = DroopReading(device)
    for text in reading.warnings:
        warn(text)
    return reading


def _frequency_caveats(device: Device) -> list[str]:
    system_hz = device.system.config.freq
    if device.f_nominal_hz == system_hz:
        return []
    text = (
        f"{device} has fn = {device.f_nominal_hz:g} Hz and the system {system_hz:g} Hz. "
        "The detectors take the device's."
    )
    warn(text)
    return [text]


def _checked(given: Mapping[str, Any]) -> dict[str, float]:
    """Hold the parameters to the ranges that the plant declares, and return all of the model's."""
    defaults = model_parameters(Inverter(), Droop(), Control())
    known = [*(name for name in defaults if name != "admittance"), "inner_loop", *Droop.FORMS]
    for name, value in given.items():
        if name not in known:
            raise InputError(f"{MODEL} has no parameter '{name}'. {suggestion(name, known)}")
        if name in ("Sn", "dc_pu") and not (
            isinstance(value, Real) and 0 < float(value) < math.inf
        ):
            raise InputError(f"{MODEL}: {name} = {value!r}: it must be a number above 0.")

    def part(table: type[Settings]) -> dict[str, Any]:
        return {name: value for name, value in given.items() if name in table.model_fields}

    inverter, droop = validate(Inverter, part(Inverter), MODEL), validate(Droop, part(Droop), MODEL)
    control = validate(Control, part(Control), MODEL)
    if control.inner_loop == "admittance" and not control.virtual_x_pu:
        raise InputError(f"{MODEL}: inner_loop = 'admittance' needs a virtual_x_pu.")
    if control.inner_loop == "cascaded" and (control.damper_pu or control.voltage_trim_per_s):
        warn(f"{MODEL}: damper_pu and voltage_trim_per_s act only with inner_loop = 'admittance'.")
    own = {name: given[name] for name in ("Sn", "dc_pu") if name in given}
    return model_parameters(inverter, droop, control) | own
