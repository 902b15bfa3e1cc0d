"""Get a pandapower network by name or from JSON."""

from typing import Any


def load_net(source: str) -> Any:
    import pandapower.networks as networks

    return {
        "cigre-lv": networks.create_cigre_network_lv,
        "cigre-mv": networks.create_cigre_network_mv,
        "cigre-mv-der": lambda: networks.create_cigre_network_mv(with_der="pv_wind"),
    }[source]()
