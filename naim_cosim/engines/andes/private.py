"""All that leans on ANDES's private API, which is why its version is bounded."""

import logging
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from naim_cosim.arrays import Floats
from naim_cosim.engines.andes.devices import DEVICE_MODELS, MODEL, REGCV, REGF
from naim_cosim.errors import InputError, NaimError, how_to_install
from naim_cosim.files import cache_folder, write_atomic

System = Any  # andes.System, which has no type stubs
LIMITED_STEP_S, _FIRST_STEP_S = 1e-3, 1e-5
FALSE_ROOT_PU = 1e-8  # ANDES balances power, which a bus at zero volts does with any current
_SERIES = "2.0."
_LONGEST_CHAIN = 7
FORMING = (MODEL, *REGF, *REGCV, "PLBVFU1", "Slack", "PV")
_loaded: dict[str, ModuleType] = {}


def import_andes() -> Any:
    try:
        andes = import_module("andes")
    except ImportError:
        raise InputError(f"ANDES is not installed. {how_to_install('andes')}") from None
    if not (version := getattr(andes, "__version__", "?")).startswith(_SERIES):
        raise InputError(
            f"ANDES {version} is installed, and {_SERIES}x is needed. {how_to_install('andes')}"
        )
    return andes


@contextmanager
def silenced() -> Iterator[None]:
    """Hold back ANDES's log, and NumPy's warnings about iterations that it will reject."""
    logger = logging.getLogger("andes")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


def new_system(models: Iterable[str], config: Iterable[str] = ()) -> System:
    """Return an empty system with code for these models only. It reads no andes.rc.

    `config` has settings such as "PQ.p2p=1".
    """
    with np.errstate():  # ANDES would change NumPy's settings for good
        system = import_andes().System(
            default_config=True, no_undill=True, no_output=True, config_option=list(config)
        )
    names = list(dict.fromkeys([*models, MODEL]))
    for name in names:
        if name == MODEL or name in DEVICE_MODELS.values():
            _add_model(system, name)
    _load_code(system, names)
    return system


def load_helper_code(system: System) -> None:
    """Load the code of the meters that `setup()` may add for the system's devices."""
    finders = [
        f for model in system.models.values() if model.n for f in model.services_fnd.values()
    ]
    names = {each.model if each.model in system.models else each.default_model for each in finders}
    _load_code(system, sorted(names & system.models.keys()))


def register_model(system: System) -> None:
    """Teach one system our model, and leave ANDES's own cache alone."""
    if MODEL not in system.models:
        _add_model(system, MODEL)
        _load_code(system, [MODEL])


def limited_share(system: System) -> float:
    """Return, from 0 to 1, how far any running NaimGFM is in its current limit."""
    inverters = system.models[MODEL]
    return float((inverters.ue.v * inverters.limited.v).max()) if inverters.n else 0.0


def nears_limit(system: System) -> bool:
    """Say whether a NaimGFM is so near its current limit that it needs LIMITED_STEP_S."""
    return limited_share(system) > 0.01


def follow_inner_loops(system: System) -> None:
    """Shorten the steps after each event and in the current limit. ANDES lengthens them again."""
    tds = system.TDS
    if "naim_steps" in vars(tds):
        return

    def shorten() -> None:
        if tds.custom_event or float(system.dae.t) in system.switch_times:
            tds.deltat, tds.deltatmin = _FIRST_STEP_S, min(tds.deltatmin, _FIRST_STEP_S / 10)
        elif nears_limit(system):
            tds.deltat = min(tds.deltat, LIMITED_STEP_S)
        _damp(system, tds.deltat <= LIMITED_STEP_S and tds.deltat < tds.config.tstep)

    tds.naim_steps = shorten
    after_each_step(system, shorten)


def _add_model(system: System, name: str) -> None:
    from naim_cosim.engines.andes import models

    added = getattr(models, name)(system, system._config_object)
    system.models[name] = system.__dict__[name] = added
    system.groups[added.group].add_model(name, added)


def _load_code(system: System, names: list[str]) -> None:
    version = import_andes().__version__
    stems = {name: f"{name}-{version}-{system.models[name].get_md5()}" for name in names}
    missing = [name for name, stem in stems.items() if not _read_cache(stem)]
    if missing:
        print(f"ANDES is generating code for {', '.join(missing)}, once.", file=sys.stderr)
    for name in missing:
        source = _generated(system.models[name], system._config_object)
        _loaded[stems[name]] = _as_module(stems[name], source)
        _write_cache(stems[name], source)
    system.codegen._expand_pycode(SimpleNamespace(**{n: _loaded[s] for n, s in stems.items()}))


def _generated(model: Any, config: Any) -> str:
    with tempfile.TemporaryDirectory() as folder:
        type(model)(system=None, config=config).prepare(quick=True, pycode_path=folder)
        return Path(folder, f"{model.class_name}.py").read_text() + "\ncomplete = True\n"


def _as_module(stem: str, source: str) -> ModuleType:
    module = ModuleType(stem)
    exec(compile(source, stem, "exec"), vars(module))
    return module


def _cache_file(stem: str) -> Path:
    return cache_folder() / "andes" / f"{stem}.py"


def _read_cache(stem: str) -> bool:
    """Say whether the code is now loaded. A damaged file counts as none."""
    if stem not in _loaded:
        with suppress(OSError, RuntimeError, SyntaxError, ValueError, NameError, ImportError):
            module = _as_module(stem, _cache_file(stem).read_text(encoding="utf-8"))
            if hasattr(module, "complete"):
                _loaded[stem] = module
    return stem in _loaded


def _write_cache(stem: str, source: str) -> None:
    """Write whole files only, so that processes need no lock. Without a cache, it still runs."""
    with suppress(NaimError, RuntimeError):
        write_atomic(_cache_file(stem), source)


def hold_reactive_power(system: System) -> None:
    """Make every PV generator give its `qmax`, so that several can share a bus."""
    system.PV.qlim.zi[:], system.PV.qlim.zu[:] = 0, 1


def set_admittance(system: System, line: int, admittance: complex) -> None:
    system.Line.ghk.v[line], system.Line.bhk.v[line] = admittance.real, admittance.imag


def step(system: System, t_s: float, step_s: float, rough: bool, dead: list[int]) -> bool:
    """Take one step of ANDES's integrator, up to `t_s`. If it fails, the state is unchanged."""
    tds, before = system.TDS, checkpoint(system)
    system.dae.set_t(t_s)
    tds.h, tds.config.honest, tds.busted, tds.chatter = step_s, int(rough), False, False
    _damp(system, rough)
    if tds.itm_step() and abs(np.delete(system.Bus.v.v, dead)).min() > FALSE_ROOT_PU:
        return True
    restore(system, before)
    return False


def checkpoint(system: System) -> list[Floats]:
    """Return copies of the states, the algebraic variables and the states' slopes."""
    return list(system.TDS.method.checkpoint_state(system.TDS))


def restore(system: System, saved: Sequence[Floats]) -> None:
    system.TDS.method.restore_state(system.TDS, saved)


def restore_between(system: System, before: Sequence[Floats], fraction: float) -> None:
    """Go to this fraction of the straight way from a checkpoint to the present."""
    pairs = zip(before, checkpoint(system), strict=True)
    restore(system, [a + fraction * (b - a) for a, b in pairs])


def finish_step(system: System) -> None:
    """Update what ANDES works out only after a step, which some models read in the next."""
    system.b_update(system.exist.pflow_tds)


def timer_times(system: System) -> list[float]:
    """Return the times in seconds at which a Fault, an Alter or a TimeSeries acts."""
    times = [each for model in system.exist.tds.values() if model.n for each in model.get_times()]
    return sorted({float(t_s) for each in times for t_s in np.ravel(each) if t_s >= 0})


def fire_timers(system: System, t_s: float) -> None:
    """Play the events of one of `timer_times`. ANDES compares times for equality."""
    system.dae.set_t(t_s)
    system.switch_action(system.exist.pflow_tds)
    system.vars_to_models()


def hold_buses(system: System, buses: Iterable[int]) -> None:
    """Take these buses, and no others, out of the equations until the next connectivity check."""
    bus = system.Bus
    bus.islanded_buses = sorted(buses)
    bus.islanded_a = np.array(bus.islanded_buses, int)
    bus.islanded_v, bus.n_islanded_buses = bus.n + bus.islanded_a, len(bus.islanded_a)


def follow_buses(system: System) -> None:
    """Bring our models' algebraic variables into line with the buses' voltages.

    Each has the residual `value - variable`, and depends on a short chain of others.
    """
    models = [system.models[n] for n in (MODEL, *DEVICE_MODELS.values()) if n in system.models]
    addresses = np.concatenate([each.a for model in models for each in model.algebs.values()])
    for _ in range(_LONGEST_CHAIN):
        system.vars_to_models()
        system.TDS.fg_update(system.exist.pflow_tds)
        system.dae.y[addresses] += system.dae.g[addresses]
    system.vars_to_models()


def _damp(system: System, wanted: bool) -> None:
    """Backward Euler calms the filter's fastest mode, which the trapezoidal rule leaves ringing."""
    from andes.routines.daeint import BackEuler, Trapezoid

    if system.TDS.config.method == "trapezoid":
        system.TDS.method = BackEuler() if wanted else Trapezoid()


def after_each_step(system: System, call: Callable[[], None]) -> None:
    """Call back after every accepted step. Unlike `callpert`, nobody else sets this."""
    earlier = system.TDS.streaming_step

    def both() -> None:
        earlier()
        call()

    system.TDS.streaming_step = both


def after_each_connectivity_check(system: System, call: Callable[[], None]) -> None:
    """Call back whenever ANDES has found its islands anew, as it does after a line switches."""
    earlier = system.conn.check_connectivity

    def both(*arguments: Any, **options: Any) -> None:
        earlier(*arguments, **options)
        call()

    system.conn.check_connectivity = both


def reaches_slack(system: System, bus: Any) -> bool:
    """Say whether lines in service join a bus to that of a Slack."""
    position = system.Bus.idx2uid(bus)
    island = next((each for each in system.Bus.island_sets if position in each), [position])
    return any(system.Bus.idx2uid(each) in island for each in system.Slack.bus.v)


def around_run(
    system: System,
    before: Callable[[], None],
    after: Callable[[bool], None],
    on_error: Callable[[], None],
) -> None:
    """Call back around `TDS.run()`. If it raises, as another watch may, `on_error` comes last."""
    earlier = system.TDS.run

    def run(*arguments: Any, **options: Any) -> bool:
        before()
        try:
            succeeded = bool(earlier(*arguments, **options))
            after(succeeded)
        except Exception:
            on_error()
            raise
        return succeeded

    system.TDS.run = run


def powered_buses(system: System) -> set[int]:
    """Return the positions of the buses at which something in service forms a voltage."""
    models = [system.models[name] for name in FORMING if name in system.models]
    return {
        system.Bus.idx2uid(bus)
        for model in [*models, *system.SynGen.models.values()]
        if model.n
        for bus, on in zip(model.bus.v, model.ue.v, strict=True)
        if on
    }


def allow_islands(system: System) -> None:
    """Mend two faults of ANDES's connectivity check, and keep the check itself."""
    if "_find_islanded_buses" in vars(system.conn):
        return
    find_lone_buses, store_machines = (
        system.conn._find_islanded_buses,
        system.SynGen.store_idx_island,
    )

    def find_dead_buses(*arguments: Any) -> None:
        """ANDES freezes every bus that has no line, even one with a source."""
        find_lone_buses(*arguments)
        if system.TDS.initialized:
            hold_buses(system, set(system.Bus.islanded_buses) - powered_buses(system))

    def store_any_machines(buses: list[Any]) -> None:
        """ANDES raises IndexError if the largest island has no synchronous machine."""
        if any(set(model.bus.v) & set(buses) for model in system.SynGen.models.values()):
            store_machines(buses)
        else:
            system.SynGen.delta_addr = []

    system.conn._find_islanded_buses = find_dead_buses
    system.SynGen.store_idx_island = store_any_machines


def switch_off(system: System, model: str, idx: Any) -> list[Any]:
    """Switch a device off, and any island that it leaves without a source. Return those buses."""
    system.set_status(model, idx, 0)
    system.conn.check_connectivity(info=False)
    powered = powered_buses(system)
    islands = [*system.Bus.island_sets, *([bus] for bus in system.Bus.islanded_buses)]
    bus = idx if model == "Bus" else system.models[model].get("bus", idx)
    own = [each for each in islands if system.Bus.idx2uid(bus) in each and not powered & set(each)]
    dead = [system.Bus.idx.v[position] for island in own for position in island]
    for each in dead:
        system.set_status("Bus", each, 0)  # with its lines and loads, or the Jacobian is singular
    system.conn.check_connectivity(info=False)
    # A custom event at the very time of a scheduled one would toggle that twice.
    system.TDS.custom_event |= float(system.dae.t) not in system.switch_times
    return dead


def replacing(system: System, gen: Any) -> str | None:
    """Name the dynamic device that takes a static generator's place, if one does."""
    for name, model in system.models.items():
        link = model.idx_params.get("gen")
        if link is not None and link.replaces:
            for idx, target, on in zip(model.idx.v, link.v, model.u.v, strict=True):
                if on and target == gen:
                    return f"{name} {idx!r}"
    return None
