"""The command `naim`: its subcommands, and how errors reach the user."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from naim_cosim.cli import calibrate, design, export, ndz, replay, reproduce, roc, run, soak
from naim_cosim.cli.groups import spread
from naim_cosim.cli.streams import guarded_streams
from naim_cosim.errors import NaimError, NaimNote, NaimWarning

app = typer.Typer(
    name="naim",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    run.run,
    run.new,
    design.design,
    reproduce.reproduce,
    ndz.ndz,
    roc.roc,
    soak.soak,
    replay.replay,
    calibrate.calibrate,
):
    app.command()(spread(command))
app.add_typer(export.app)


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
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the work is spread over processes
    try:
        with guarded_streams(), warnings.catch_warnings():
            _show_warnings_plainly()
            app(arguments, prog_name="naim")
    except NaimError as error:
        with guarded_streams():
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
