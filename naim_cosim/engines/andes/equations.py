"""What the project's ANDES models share: shorthand for equations, and rounded limits."""

from typing import Any

from andes.core import (
    Algeb,
    ConstService,
    ExtAlgeb,
    ExtService,
    IdxParam,
    Model,
    ModelData,
    NumParam,
    State,
)


def larger(a: str, b: str, corner: float) -> str:
    return f"(({a}) + ({b}) + sqrt((({a}) - ({b}))**2 + {corner**2:g})) / 2"


def smaller(a: str, b: str, corner: float) -> str:
    return f"(({a}) + ({b}) - sqrt((({a}) - ({b}))**2 + {corner**2:g})) / 2"


class Injector(ModelData, Model):  # type: ignore[misc]
    """Takes a static generator's place, and gives its bus `Pe` and `Qe` on the system's base."""

    def __init__(self, system: Any, config: Any, parameters: dict[str, float]) -> None:
        ModelData.__init__(self)
        self.bus = IdxParam(model="ACNode", mandatory=True, status_parent=True)
        self.gen = IdxParam(model="StaticGen", mandatory=True, replaces=True)
        for name, default in parameters.items():
            setattr(self, name, NumParam(default=default))
        Model.__init__(self, system, config)
        self.flags.tds, self.group = True, "RenGen"
        self.a = ExtAlgeb(model="Bus", src="a", indexer=self.bus, e_str="-ue * Pe")
        self.v = ExtAlgeb(model="Bus", src="v", indexer=self.bus, e_str="-ue * Qe")
        self.p0s = ExtService(model="StaticGen", src="p", indexer=self.gen)
        self.q0s = ExtService(model="StaticGen", src="q", indexer=self.gen)
        self._constants({"w0": "2 * pi * sys_f", "share": "Sn / sys_mva"})
        self._constants({"Pref": "u * p0s", "Qref": "u * q0s"})
        self._constants({"p0": "Pref / share", "q0": "Qref / share"})

    def _constants(self, values: dict[str, str]) -> None:
        for name, value in values.items():
            setattr(self, name, ConstService(v_str=value))

    def _defined(self, name: str, value: str, start: str) -> None:
        setattr(self, name, Algeb(e_str=f"{value} - {name}", v_str=start))

    def _state(self, name: str, rate: str, start: str, mass: Any = None) -> None:
        """Out of service, every state holds."""
        setattr(self, name, State(e_str=f"ue * ({rate})", v_str=start, t_const=mass))
