"""The command `naim`: its subcommands, and how errors and warnings reach the user."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Annotated, Any, NoReturn, TextIO

import typer
from typer.core import TyperCommand

from naim_cosim.cli import commands
from naim_cosim.cli.interpreter import tune_interpreter
from naim_cosim.cli.options import spread
from naim_cosim.errors import NaimError, NaimNote, NaimWarning

_READER_LEFT = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


class _Command(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        """List arguments and options as Typer does, without Python's types such as <list[str]>."""
        for kind in ("argument", "option"):
            own = (one for one in self.get_params(ctx) if one.param_type_name == kind)
            records = filter(None, (one.get_help_record(ctx) for one in own))
            rows = [(name.partition(" <")[0], text) for name, text in records]
            if rows:
                with formatter.section(f"{kind.title()}s"):
                    formatter.write_dl(rows)


app = typer.Typer(
    name="naim",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for name in ("run", "new", "design", "reproduce", "ndz", "roc", "soak", "replay", "calibrate"):
    app.command(name, cls=_Command)(spread(getattr(commands, name)))
app.command("islands", cls=_Command)(spread(commands.islands))

_train = typer.Typer(
    help="Train a detector for your plant.", no_args_is_help=True, rich_markup_mode=None
)
_train.command("svm", cls=_Command)(spread(commands.train_svm))
app.add_typer(_train, name="train")

_export = typer.Typer(
    help="Write a detector, the plant or its controller for another simulator.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
_export.command("detector", cls=_Command)(spread(commands.export_detector))
_export.command("plant", cls=_Command)(spread(commands.export_plant))
_export.command("controller", cls=_Command)(spread(commands.export_controller))
app.add_typer(_export, name="export")


def _print_version(wanted: bool) -> None:
    if wanted:
        from naim_cosim.resources import version

        print(f"naim-cosim {version()}")
        raise typer.Exit


@app.callback()
def _naim(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Will this grid-forming inverter notice an island, and ride through everything else?"""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Exit with 0 when done, 1 under --check, 2 for bad input and 3 for a failed simulation."""
    tune_interpreter()
    try:
        with _guarded_streams(), warnings.catch_warnings():
            _show_warnings_plainly()
            app(arguments, prog_name="naim")
    except NaimError as error:
        with _guarded_streams():
            _say(f"Error: {error}")
        sys.exit(error.exit_status)
    sys.exit(0)


def _show_warnings_plainly() -> None:
    said: set[str] = set()

    def show(message: Warning | str, *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            _say(f"{'Note' if isinstance(message, NaimNote) else 'Warning'}: {message}")

    warnings.simplefilter("always", NaimWarning)
    warnings.showwarning = show  # type: ignore[assignment]


def _say(text: str) -> None:
    from naim_cosim.report.document import printable

    print(printable(text), file=sys.stderr)


class _Guarded:
    """A stream that falls silent at its first failure, and remembers it.

    A console that cannot be written to must not change a job or its exit status.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()  # None if the shell closed it
        self.failure: OSError | None = None
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(lambda: self._stream.write(text))
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.failure = self.failure or error
            with suppress(OSError):  # or Python would try the buffer again as it exits
                os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())


@contextmanager
def _guarded_streams() -> Iterator[None]:
    """A reader that leaves early, as `head` does, is no error. Output that is lost is one."""
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = out, _ = _Guarded(sys.stdout), _Guarded(sys.stderr)
    try:
        yield
    finally:
        out.flush()
        sys.stdout, sys.stderr = before
        if out.failure and out.failure.errno not in _READER_LEFT:
            raise NaimError(f"cannot write to standard output: {out.failure.strerror}.")
