"""Compile C sources into a shared library, for this platform or another."""

import hashlib
import json
import os
import platform as host
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path

from naim_cosim.errors import InputError, NaimError, how_to_install, suggestion
from naim_cosim.files import cache_folder, write_atomic

# The source says where to fuse a multiply with an add, so that every platform rounds alike.
_FLAGS = ("-std=c99", "-O2", "-shared", "-fvisibility=hidden", "-ffp-contract=off")
_FLAGS_FOR_SPEED = ("-fno-math-errno", "-fno-strict-aliasing")
_SUFFIXES = {"linux": ".so", "windows": ".dll", "macos": ".dylib"}
_ZIG_SYSTEMS = {"linux": "linux-gnu.2.17", "windows": "windows-gnu", "macos": "macos"}
_MACHINES = {"amd64": "x86_64", "arm64": "aarch64"}
_PATIENCE_S = 5  # a compile that takes longer is building a C runtime


@dataclass(frozen=True)
class Platform:
    system: str  # linux, windows or macos
    machine: str  # x86_64 or aarch64; Windows also has x86

    @property
    def name(self) -> str:
        return f"{self.system}-{self.machine}"

    @property
    def suffix(self) -> str:
        return _SUFFIXES.get(self.system, ".so")


_KNOWN = [Platform(system, machine) for system in _SUFFIXES for machine in ("x86_64", "aarch64")]
PLATFORMS = {one.name: one for one in (*_KNOWN, Platform("windows", "x86"))}


def this_platform() -> Platform:
    """Return the system and the processor that this program runs on."""
    system, machine = host.system().lower(), host.machine().lower()
    return Platform({"darwin": "macos"}.get(system, system), _MACHINES.get(machine, machine))


def platforms_named(names: str | Iterable[str]) -> tuple[Platform, ...]:
    """Return platforms by name. `native` is this one, and `windows` is short for its x86_64."""
    short = {system: [PLATFORMS[f"{system}-x86_64"]] for system in _SUFFIXES}
    short["macos"].append(PLATFORMS["macos-aarch64"])  # both are in common use
    known = {"native": [this_platform()], "all": list(PLATFORMS.values()), **short}
    known |= {name: [one] for name, one in PLATFORMS.items()}
    words = [word.strip() for word in (names.split(",") if isinstance(names, str) else names)]
    for word in words or [""]:
        if word not in known:
            raise InputError(f"unknown platform '{word:.60}'. {suggestion(word[:60], known)}")
    return tuple(dict.fromkeys(one for word in words for one in known[word]))


def compile_library(sources: Mapping[str, str], name: str, platform: Platform) -> bytes:
    """Return the shared library `name`, made of every .c file among `sources`.

    Symbols are hidden unless the source exports them. The result is kept in the user's cache
    folder under a hash of the sources and the compiler's command, so each is compiled once.
    """
    command, version = _compiler(platform)
    command += [*_FLAGS, *_FLAGS_FOR_SPEED, *([] if platform.system == "windows" else ["-fPIC"])]
    command += [*sorted(file for file in sources if file.endswith(".c")), "-lm"]
    command += ["-o", name + platform.suffix]
    recipe = json.dumps([version, platform.name, command[1:], sorted(sources.items())])
    kept = cache_folder() / "libraries" / hashlib.sha256(recipe.encode()).hexdigest()
    with suppress(OSError):
        content = kept.read_bytes()
        if hashlib.sha256(content[32:]).digest() == content[:32]:
            return content[32:]
    library = _build(command, sources, platform)
    with suppress(NaimError):  # a cache that cannot be written only costs time
        write_atomic(kept, hashlib.sha256(library).digest() + library)
    return library


def _has_zig() -> bool:
    return util.find_spec("ziglang") is not None


def _compiler(platform: Platform) -> tuple[list[str], str]:
    """Return the start of the command, and what tells this compiler from others."""
    if platform.name in PLATFORMS and _has_zig():
        target = f"{platform.machine}-{_ZIG_SYSTEMS[platform.system]}"
        zig = [sys.executable, "-m", "ziglang", "cc", "-target", target, "-s"]
        return zig, metadata.version("ziglang")
    if platform == this_platform():
        named = os.environ.get("CC", "").replace(os.sep, "/")  # a backslash would escape
        for command in (shlex.split(named), ["cc"], ["gcc"], ["clang"]):
            if command and (found := shutil.which(command[0])):
                return [found, *command[1:]], f"{found} {Path(found).stat().st_mtime_ns}"
    raise InputError(f"no C compiler for {platform.name}. {how_to_install('fmi')}")


def _build(command: list[str], sources: Mapping[str, str], platform: Platform) -> bytes:
    with tempfile.TemporaryDirectory(prefix="naim-") as folder:
        for file, text in sources.items():
            write_atomic(Path(folder, file), text)
        status, messages = _run(command, folder, platform)
        if status:
            raise NaimError(f"the C compiler failed for {platform.name}:\n{messages[-2000:]}")
        return Path(folder, command[-1]).read_bytes()


def _run(command: list[str], folder: str, platform: Platform) -> tuple[int, str]:
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    ) as compiler:
        try:
            messages, _ = compiler.communicate(timeout=_PATIENCE_S)
        except subprocess.TimeoutExpired:
            wait = "about two minutes" if platform.system == "windows" else "some seconds"
            news = f"Compiling for {platform.name}. The first time, that takes {wait}."
            print(news, file=sys.stderr)
            messages, _ = compiler.communicate()
    return compiler.returncode, messages.decode(errors="replace")
