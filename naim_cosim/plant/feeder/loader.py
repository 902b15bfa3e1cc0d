"""Get a pandapower network by name or from JSON."""

import contextlib
import copy
import logging
import math
import os
import warnings
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from naim_cosim.errors import InputError, cause_of, how_to_install, suggestion
from naim_cosim.plant.feeder.net_json import NO_NETWORK, read_entries
from naim_cosim.scenario.network_source import BUILT_IN, is_json, unpacked
from naim_cosim.text import read_text

MAX_FILE_BYTES = 100_000_000
_OTHER_READERS = {
    **dict.fromkeys((".p", ".pkl", ".pickle"), "from_pickle"),
    **dict.fromkeys((".xlsx", ".xls"), "from_excel"),
    **dict.fromkeys((".db", ".sqlite"), "from_sqlite"),
}
_OF_OBJECTS = ("controller", "characteristic", "protection")  # their cells are not read


def load_net(source: str) -> Any:
    """Return a network of the caller's own."""
    return copy.deepcopy(_loaded(source, revision(source)))


def revision(source: str) -> tuple[int, int] | None:
    """Return what changes when a network's file is saved again."""
    try:
        status = os.stat(source)  # noqa: PTH116
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size


@contextlib.contextmanager
def quietly(failure: str) -> Iterator[None]:
    """Silence pandapower, which has no error type for a malformed table."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure}: {cause_of(error)}") from None
    finally:
        logger.setLevel(level)


@lru_cache(maxsize=8)
def _loaded(source: str, _revision: tuple[int, int] | None) -> Any:
    if source in BUILT_IN:
        function, arguments = BUILT_IN[source]
        with quietly(f"pandapower cannot make {source}"):
            return getattr(_pandapower().networks, function)(**arguments)
    where, text = ("network.source", source) if is_json(source) else (source, _text_of(source))
    try:
        with quietly("pandapower cannot use its tables"):
            return _assembled(read_entries(unpacked(text, MAX_FILE_BYTES)))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _pandapower() -> Any:
    try:
        import pandapower
        import pandapower.networks
    except ImportError:
        raise InputError(f"a [network] needs pandapower. {how_to_install('pandapower')}") from None
    return pandapower


@cache
def _empty_net() -> Any:
    """Making one takes several times as long as copying it."""
    return _pandapower().create_empty_network()


def _text_of(source: str) -> str:
    if not (path := Path(source)).is_absolute():
        hint = suggestion(source[:100], BUILT_IN)
        raise InputError(f"network.source: '{source:.100}' is no file or built-in network. {hint}")
    if reader := _OTHER_READERS.get(path.suffix.lower()):
        raise InputError(
            f"{path}: only JSON is read, because other formats can run code. If you trust the "
            f"file, convert it: pandapower.to_json(pandapower.{reader}(FILE), 'net.json')"
        )
    return read_text(path, MAX_FILE_BYTES)


def _assembled(entries: dict[str, Any]) -> Any:
    """Put the tables into an empty network, and bring an old one up to today's format."""
    pandapower = _pandapower()
    net = copy.deepcopy(_empty_net())
    for name in [name for name, value in entries.items() if value is None]:
        if hasattr(net.get(name), "columns"):
            raise InputError(f"its entry '{name}' is not a table.")
        del entries[name]
    if str(entries.get("version", 0)).partition(".")[0] in ("0", "1"):
        raise InputError(NO_NETWORK)
    for name in ("f_hz", "sn_mva"):
        if not (isinstance(value := entries.get(name), int | float) and 0 < value < math.inf):
            raise InputError(f"has no {name} that is a positive number.")
    entries.setdefault("format_version", entries["version"])
    late = {name: entries.pop(name) for name in _OF_OBJECTS if name in entries}
    net.update(entries)
    pandapower.convert_format(net, drop_invalid_geodata=True)
    net.update(late)
    return net
