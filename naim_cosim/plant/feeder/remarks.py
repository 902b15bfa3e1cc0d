"""What a user should know of how a scenario's network was simulated."""

import warnings
from collections import defaultdict
from collections.abc import Iterable

from naim_cosim.errors import NaimNote
from naim_cosim.plant.feeder.circuit import feeder_of, size_feeder
from naim_cosim.plant.timeline import switchings
from naim_cosim.scenario.schema import Scenario

_USUAL_LOAD_FACTORS = (0.5, 2.0)
_ENOUGH_GRID_SHARE = 0.9


def load_factor(scenario: Scenario) -> float | None:
    """Return what `size_loads` multiplies the island's impedance loads by, or None without it."""
    if scenario.network is None or not scenario.network.size_loads:
        return None
    return size_feeder(scenario).load_factor


def sizing_remark(scenario: Scenario) -> tuple[str, bool] | None:
    """Return the sentence that tells that factor, and whether the factor is far from 1."""
    factor = load_factor(scenario)
    if factor is None:
        return None
    model = feeder_of(scenario).model
    island = list(model.island)
    load_kw = model.base_kva * (model.loads_pu.real * model.voltages_pu**2)[island].sum()
    text = (
        f"network.size_loads multiplies the island's {load_kw:,.5g} kW of impedance load by "
        f"{factor:.3g}"
    )
    if _USUAL_LOAD_FACTORS[0] <= factor <= _USUAL_LOAD_FACTORS[1]:
        return f"{text}.", False
    return f"{text}, which is far from 1. Check the inverters' {model.base_kva:,g} kVA.", True


def network_notes(scenario: Scenario) -> list[str]:
    """Return all that was approximated, reduced or scaled."""
    feeder, sizing = feeder_of(scenario), sizing_remark(scenario)
    return [*feeder.model.notes, *feeder.reduced.notes, *(sizing[:1] if sizing else ())]


def tell_of_reductions(scenarios: Iterable[Scenario]) -> None:
    """Give one note for each network and opening, however many points a sweep has on it."""
    texts: dict[object, list[str]] = defaultdict(list)
    for scenario in scenarios:
        if scenario.network is not None:
            notes = feeder_of(scenario).reduced.notes
            if notes:
                texts[scenario.network.source, scenario.network.openings].append(" ".join(notes))
    for first, *others in texts.values():
        varies = " These figures vary within the job." if set(others) - {first} else ""
        warnings.warn(first + varies, NaimNote, stacklevel=2)


def network_caveats(scenario: Scenario) -> list[str]:
    """Return what could change a verdict. Without a network, nothing."""
    if scenario.network is None:
        return []
    feeder, sizing = feeder_of(scenario), sizing_remark(scenario)
    caveats = [*(feeder.model.caveats if scenario.opening_s is not None else ())]
    caveats += feeder.reduced.caveats
    if sizing and sizing[1]:
        caveats.append(sizing[0])
    weakens = any(state.impedance_factor != 1 for _, state in switchings(scenario))
    if weakens and feeder.reduced.grid_share < _ENOUGH_GRID_SHARE:
        caveats.append(
            f"In the equivalent of the outside, a grid-impedance event acts on only "
            f"{100 * feeder.reduced.grid_share:.0f} % of the grids' impedance."
        )
    return caveats
