"""What `network.source` can be: a built-in name, a file, or the JSON text of a `net` object."""

import base64
import json
import zlib
from copy import copy
from pathlib import Path
from typing import Any

from naim_cosim.errors import InputError
from naim_cosim.files import locate_file

# The function of pandapower.networks, and its arguments. None of these draws random numbers.
BUILT_IN: dict[str, tuple[str, dict[str, str]]] = {
    "cigre-lv": ("create_cigre_network_lv", {}),
    "cigre-mv": ("create_cigre_network_mv", {}),
    "cigre-mv-der": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "baran-wu-33": ("case33bw", {}),
    "dickert-lv": ("create_dickert_lv_network", {}),
    "european-lv": ("ieee_european_lv_asymmetric", {}),
    "four-bus": ("simple_four_bus_system", {}),
    "four-load-branch": ("panda_four_load_branch", {}),
    "kerber-rural-1": ("create_kerber_landnetz_freileitung_1", {}),
    "kerber-rural-2": ("create_kerber_landnetz_freileitung_2", {}),
    "mv-open-ring": ("simple_mv_open_ring_net", {}),
    "multivoltage": ("example_multivoltage", {}),
    "oberrhein": ("mv_oberrhein", {}),
    "oberrhein-generation": ("mv_oberrhein", {"scenario": "generation"}),
    "schutterwald": ("lv_schutterwald", {}),
}
_PACKED = '{"zlib":"'  # and then base64, and the closing quote and brace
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
    return name if name in BUILT_IN else locate_file(source, folder)


def net_as_text(net: Any) -> str:
    """Return pandapower's JSON of a network, compressed if a scenario could not hold it.

    Results, time series and empty tables are left out.
    """
    import pandapower

    lean = copy(net)
    for name, value in net.items():
        is_table = hasattr(value, "columns")
        unread = isinstance(value, dict) and name != "user_pf_options"
        if unread or name.startswith(("res_", "measurement")) or (is_table and value.empty):
            del lean[name]
    text = json.dumps(json.loads(pandapower.to_json(lean)), separators=(",", ":"))
    if len(json.dumps(text)) <= MAX_TEXT:
        return text
    return _PACKED + base64.b64encode(zlib.compress(text.encode())).decode() + '"}'


def unpacked(text: str, most_bytes: int) -> str:
    """Return the JSON that `net_as_text` has compressed, or any other text as it is."""
    if not text.startswith(_PACKED):
        return text
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(base64.b64decode(text[len(_PACKED) : -2]), most_bytes)
    except (ValueError, zlib.error):
        data = b""
    if not stream.eof:
        raise InputError(f"is damaged, or holds over {most_bytes / 1e6:g} MB, which is the limit.")
    return data.decode(errors="replace")
