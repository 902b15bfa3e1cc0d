"""Package a block as an FMI 2 or FMI 3 co-simulation FMU."""

import io
import zipfile
from collections.abc import Iterable, Mapping

from naim_cosim.errors import InputError
from naim_cosim.export.block import Block
from naim_cosim.export.fmu_binaries import placed
from naim_cosim.export.fmu_description import build_description, model_description
from naim_cosim.export.fmu_sources import fmu_sources, standard_headers
from naim_cosim.export.toolchain import Platform, compile_library


def fmu_bytes(block: Block, fmi: int, platforms: Iterable[Platform]) -> bytes:
    """Return the FMU, with its sources and a binary for each platform."""
    if fmi not in (2, 3):
        raise InputError(f"there is no FMI {fmi}; choose 2 or 3.")
    sources, token = fmu_sources(block, fmi)
    c_files = sorted(name for name in sources if name.endswith(".c"))
    texts = {f"sources/{name}": text for name, text in sources.items()}
    texts["sources/buildDescription.xml"] = build_description(block, c_files)
    texts["modelDescription.xml"] = model_description(block, fmi, token, c_files)
    files = {name: text.encode() for name, text in texts.items()}
    compiled = sources | standard_headers(fmi)
    libraries = {one: compile_library(compiled, block.name, one) for one in platforms}
    return _zipped(files | placed(libraries, block.name, fmi))


def _zipped(files: Mapping[str, bytes]) -> bytes:
    """The same files give the same bytes: no dates, no owners, a fixed order."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in sorted(files):
            entry = zipfile.ZipInfo(name)
            entry.create_system, entry.external_attr = 3, 0o100644 << 16
            archive.writestr(entry, files[name], zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
