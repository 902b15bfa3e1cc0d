"""What `network.source` can be: a built-in name, a file, or the JSON text of a `net` object."""

import json
from pathlib import Path
from typing import Any

from naim_cosim.scenario.parameters import locate_ambient

# The function of pandapower.networks, and its arguments. None of these draws random numbers.
BUILT_IN: dict[str, tuple[str, dict[str, str]]] = {
    "cigre-lv": ("create_cigre_network_lv", {}),
    "cigre-mv": ("create_cigre_network_mv", {}),
    "cigre-mv-der": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "baran-wu-33": ("case33bw", {}),
    "dickert-lv": ("create_dickert_lv_network", {}),
    "four-bus": ("simple_four_bus_system", {}),
    "four-load-branch": ("panda_four_load_branch", {}),
    "kerber-rural-1": ("create_kerber_landnetz_freileitung_1", {}),
    "kerber-rural-2": ("create_kerber_landnetz_freileitung_2", {}),
    "mv-open-ring": ("simple_mv_open_ring_net", {}),
}
MAX_TEXT = (
    900_000  # with its escapes: the stored scenario must stay within the limit of a TOML file
)


def is_net(value: Any) -> bool:
    return any(kind.__name__ == "pandapowerNet" for kind in type(value).__mro__)


def is_json(source: str) -> bool:
    return source.lstrip().startswith("{")


def locate_source(source: str, folder: Path) -> str:
    """Return a file's full path, taken from `folder`. A name, even misspelt, and JSON stay."""
    if is_json(source):
        return source
    name = "-".join(source.lower().replace("_", " ").split())
    return name if name in BUILT_IN else locate_ambient(source, folder)


def net_as_text(net: Any) -> str:
    """Return pandapower's JSON of a network, without its results and its empty tables."""
    import pandapower

    document = json.loads(pandapower.to_json(net))
    document["_object"] = {
        name: value
        for name, value in document["_object"].items()
        if not (name.startswith("res_") or name == "std_types" or getattr(net[name], "empty", 0))
    }
    return json.dumps(document, separators=(",", ":"))
