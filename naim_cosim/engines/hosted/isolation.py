"""Run a library's code in a child process, so that its crash ends in a message."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NoReturn, TypeVar

import cloudpickle

from naim_cosim.errors import NaimError, NaimWarning, SimulationError

Result = TypeVar("Result")
_CHILD = "NAIM_ISOLATED"  # in a child's environment
_CAUGHT = "exception: "  # on Windows, ctypes turns a crash into an OSError that starts so
_SERVE = "from naim_cosim.engines.hosted.isolation import serve; serve()"


def in_child(work: Callable[[], Result], library: str, doing: str) -> Result:
    """Return what `work` returns, or raise what it raises. What it prints goes to stderr."""
    if os.environ.get(_CHILD):
        return work()
    with tempfile.TemporaryDirectory(prefix="naim-", ignore_cleanup_errors=True) as folder:
        outcome_file = Path(folder, "outcome")
        status = (_forked if sys.platform == "linux" else _spawned)(work, outcome_file)
        if status or not outcome_file.exists():
            raise _failure(library, _ending(status), doing)
        result, error = pickle.loads(outcome_file.read_bytes())
    if isinstance(error, OSError) and str(error).startswith(_CAUGHT):
        raise _failure(library, f"crashed ({str(error).removeprefix(_CAUGHT)})", doing)
    if error is not None:
        raise error
    return result  # type: ignore[no-any-return]


def _failure(library: str, ending: str, doing: str) -> SimulationError:
    advice = "Check its parameters, or ask its maker."
    return SimulationError(f"{library}: the library {ending} {doing}. {advice}")


def _ending(status: int) -> str:
    if status < 0:
        return f"crashed ({signal.strsignal(-status)})"
    if status > 255:  # a Windows exception
        return f"crashed (code {status:#x})"
    return f"ended its process (exit status {status})"


def _forked(work: Callable[[], Any], outcome_file: Path) -> int:
    lifeline, held = os.pipe()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the progress bar's thread
        child = os.fork()
    if not child:
        os.close(held)
        _work_and_exit(work, outcome_file, os.fdopen(lifeline, "rb", 0))
    os.close(lifeline)
    try:
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    except BaseException:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        raise
    finally:
        os.close(held)


def _spawned(work: Callable[[], Any], outcome_file: Path) -> int:
    outcome_file.with_name("work").write_bytes(cloudpickle.dumps(work))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
    command = [sys.executable, "-c", _SERVE, str(outcome_file)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as child:
        try:
            return child.wait()
        finally:
            child.kill()


def serve() -> NoReturn:
    """Be the child of `_spawned`."""
    outcome_file = Path(sys.argv[1])
    work = pickle.loads(outcome_file.with_name("work").read_bytes())
    # On Windows, a thread that waits on a pipe can block the loading of a library.
    _work_and_exit(work, outcome_file, None if sys.platform == "win32" else sys.stdin.buffer)


def _work_and_exit(
    work: Callable[[], Any], outcome_file: Path, lifeline: IO[bytes] | None
) -> NoReturn:
    status = 1
    try:
        import faulthandler

        faulthandler.disable()
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
        warnings.simplefilter("ignore", NaimWarning)  # each was given when the job was checked
        os.environ[_CHILD], tempfile.tempdir = "1", str(outcome_file.parent)
        os.dup2(2, 1)
        if lifeline is not None:
            threading.Thread(target=_exit_at_end_of, args=(lifeline,), daemon=True).start()
        outcome: tuple[Any, BaseException | None]
        try:
            outcome = work(), None
        except Exception as error:
            if not isinstance(error, NaimError):
                error.add_note(traceback.format_exc())
            outcome = None, error
        outcome_file.write_bytes(cloudpickle.dumps(outcome))
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def _exit_at_end_of(lifeline: IO[bytes]) -> None:
    """The pipe ends when the parent does."""
    with suppress(OSError):
        lifeline.read()
    os._exit(1)
