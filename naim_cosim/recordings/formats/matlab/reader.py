"""Read MATLAB's MAT-files."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from naim_cosim.errors import InputError
from naim_cosim.recordings.formats.matlab import worker
from naim_cosim.recordings.formats.matlab.signals import interpret
from naim_cosim.recordings.model import Recording

_PATIENCE_S, _PATIENCE_S_PER_BYTE = 60, 1e-6


def read_matlab(path: Path) -> Recording:
    """Return the signals that share the file's main time axis."""
    return interpret(path, _variables(path))


def _variables(path: Path) -> dict[str, Any]:
    """Return each array or text by its path, such as `scope.signals(2).values`."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "variables.npz")
        if cause := _run_worker(path, out):
            raise InputError(f"{path}: {cause}.")
        with np.load(out) as saved:
            names, *values = (saved[f"arr_{at}"] for at in range(len(saved.files)))
    return dict(zip(names.tolist(), values, strict=True))


def _run_worker(path: Path, out: Path) -> str:
    command = [sys.executable, "-P", worker.__file__, str(path), str(out)]
    patience_s = _PATIENCE_S + _PATIENCE_S_PER_BYTE * path.stat().st_size
    # Each thread of the linear algebra would count against the worker's memory limit.
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1", "PYTHONIOENCODING": "utf-8"}
    try:
        done = subprocess.run(command, capture_output=True, timeout=patience_s, env=env)
    except subprocess.TimeoutExpired:
        return f"is probably damaged: reading it did not end within {patience_s:.0f} s"
    if done.returncode:
        return f"is probably damaged: its reader stopped with status {done.returncode}"
    return done.stdout.decode(errors="replace").strip()
