"""The caveat of the detectors that read the inverter's small responses."""

import math
from collections.abc import Mapping
from typing import Any

LIGHT_LOAD_PU = 0.2


def light_load_caveats(plant: Mapping[str, Any]) -> list[str]:
    """Return a warning if the set-points leave so little current that dead time distorts it."""
    output_pu = math.hypot(plant.get("inverter.p_ref_pu", 1), plant.get("inverter.q_ref_pu", 0))
    has_dead_time = plant.get("nonideal.enabled") and plant.get("nonideal.dead_time_s")
    if output_pu >= LIGHT_LOAD_PU or not has_dead_time:
        return []
    return [
        f"Below {LIGHT_LOAD_PU:g} pu of output, dead time distorts the inverter's response, and "
        "a grid event may trip it. Run ride-through at this output."
    ]
