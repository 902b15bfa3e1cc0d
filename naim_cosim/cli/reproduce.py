"""`naim reproduce`."""

from typing import Annotated

import typer

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver


def reproduce(
    protocols: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="PROTOCOL", help="s1, s3, s4, s5, ou-model, labels or all (the default)."
        ),
    ] = None,
    runs: Annotated[int | None, options.runs_option("point", "as in the preprint")] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Run the preprint's protocols, beside its published values."""
    deliver(
        "reproduce",
        lambda: naim_cosim.reproduce(
            protocols or "all", runs=runs, seed=seed, workers=workers, progress=True
        ),
        out,
        as_json,
        workers,
    )
