"""Build C under the strictest warnings, with the sanitizers when CI has loaded them, and run it."""

import ctypes
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

FLAGS = ["-std=c99", "-O1", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow"]
if "asan" in os.environ.get("LD_PRELOAD", ""):
    FLAGS += ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
COMPILER, SUFFIX = [os.environ.get("CC", "cc")], ""
if sys.platform == "win32":
    COMPILER = [sys.executable, "-m", "ziglang", "cc", "-target", "x86_64-windows-gnu", "-s"]
    SUFFIX = ".exe"  # Windows loads a library of any suffix, but needs one

_DRIVER = """
#include "block_binding.h"
size_t state_bytes(void) { return sizeof(block_state); }
const char *start(block_state *s, const block_parameters *p) { return block_init(s, p); }
const char *replay(block_state *s, size_t count, const double *steps_s, const block_inputs *in,
                   block_outputs *out)
{
    const char *error = NULL;
    for (size_t i = 0; i < count; i++) error = block_step(s, steps_s[i], in + i, out + i);
    return error;
}
"""


def build(sources, folder, *options):
    """Compile the .c files among `sources`, and return the product's path."""
    for name, text in sources.items():
        Path(folder, name).write_text(text, "utf-8")
    units = [name for name in sources if name.endswith(".c")]
    command = [*COMPILER, *FLAGS, *units, *options, "-lm", "-o", f"built{SUFFIX}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return Path(folder, f"built{SUFFIX}")


def load(sources):
    return _load(tuple(sources.items()))


@cache
def _load(files):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return ctypes.CDLL(str(build(dict(files), folder, "-shared", "-fPIC")))


def address(array):
    return ctypes.c_void_p(array.ctypes.data)


class Instance:
    """One started block. `error` is what its last call said."""

    def __init__(self, block, **changes):
        self.block = block
        self._library = library = load({**block.files_for_adapter(), "driver.c": _DRIVER})
        library.state_bytes.restype = ctypes.c_size_t
        library.start.restype = library.replay.restype = ctypes.c_char_p
        self.state = np.full(library.state_bytes(), 0xA5, np.uint8)
        values = np.array([changes.pop(v.name, v.start) for v in block.parameters], float)
        assert not changes
        self.error = (library.start(address(self.state), address(values)) or b"").decode()

    def replay(self, step_s, rows):
        """Take a step for each row of inputs, and return the outputs by name."""
        rows = np.ascontiguousarray(rows, float)
        assert rows.shape[1] == len(self.block.inputs)
        steps_s = np.array(np.broadcast_to(step_s, len(rows)), float)
        out = np.full(len(rows), np.nan, [(v.name, float) for v in self.block.outputs])
        arrays = map(address, (steps_s, rows, out))
        said = self._library.replay(address(self.state), ctypes.c_size_t(len(rows)), *arrays)
        self.error = (said or b"").decode()
        return out


def input_rows(block, signals, run=0):
    return np.column_stack([getattr(signals, v.name)[run] for v in block.inputs])
