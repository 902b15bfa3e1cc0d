"""Where an FMU keeps the binary for each platform."""

import struct
from collections.abc import Mapping

from naim_cosim.export.toolchain import PLATFORMS, Platform

_FMI2_FOLDERS = {"linux": "linux64", "windows": "win64", "macos": "darwin64"}
_PAGE_BITS = 14


def placed(libraries: Mapping[Platform, bytes], name: str, fmi: int) -> dict[str, bytes]:
    """Return the libraries by their paths in the FMU."""
    if fmi == 3:
        folders = [(_tuple_of(platform), platform, code) for platform, code in libraries.items()]
    else:
        folders = _fmi2_folders(libraries)
    return {f"binaries/{at}/{name}{platform.suffix}": code for at, platform, code in folders}


def _tuple_of(platform: Platform) -> str:
    return f"{platform.machine}-{platform.system.replace('macos', 'darwin')}"


def _fmi2_folders(libraries: Mapping[Platform, bytes]) -> list[tuple[str, Platform, bytes]]:
    """FMI 2 has one 64-bit folder per system, and importers on ARM look there too.

    x86-64 has the first claim on it. On macOS one file holds both.
    """
    folders = []
    for platform, code in libraries.items():
        usual = _FMI2_FOLDERS.get(platform.system, _tuple_of(platform))
        rival = libraries.get(PLATFORMS.get(f"{platform.system}-x86_64", platform))
        if platform.machine == "x86":
            folders.append(("win32", platform, code))
        elif platform.machine == "x86_64" or rival is None:
            folders.append((usual, platform, code))
        elif platform.system != "macos":
            folders.append((_tuple_of(platform), platform, code))
    macs = {platform: code for platform, code in libraries.items() if platform.system == "macos"}
    if len(macs) > 1:
        folders = [entry for entry in folders if entry[1] not in macs]
        folders.append(("darwin64", next(iter(macs)), _universal(sorted(macs.values()))))
    return folders


def _universal(libraries: list[bytes]) -> bytes:
    """Join Mach-O libraries as `lipo` does: a big-endian table, then each on a page of its own."""
    page = 1 << _PAGE_BITS
    table, body = struct.pack(">II", 0xCAFEBABE, len(libraries)), b""
    for code in libraries:
        body += bytes(-len(body) % page)
        cpu, variant = struct.unpack_from("<II", code, 4)
        table += struct.pack(">5I", cpu, variant, page + len(body), len(code), _PAGE_BITS)
        body += code
    return table.ljust(page, b"\0") + body
