"""`naim run` and `naim new`."""

from functools import partial
from typing import Annotated

import typer

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign


def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SUITE|SCENARIO|FILE.toml",
            help="s2 (the default), iec62116, ride-through, feeder; one of their scenarios, "
            "such as S2.2 or feeder-three; your files or folders.",
        ),
    ] = None,
    *,
    runs: Annotated[
        int | None, options.runs_option("scenario", "the scenario's number, or 200 on emt")
    ] = None,
    shared: options.Campaign,
    comtrade: Annotated[
        bool,
        typer.Option("--comtrade", help="Also write each first run's waveforms as COMTRADE."),
    ] = False,
    check: options.Check = False,
) -> None:
    """Simulate scenarios many times, and compare detectors."""
    study = partial(naim_cosim.run, scenarios or "s2", runs=runs, comtrade=comtrade)
    if not deliver_campaign("run", study, shared).all_met and check:
        raise typer.Exit(1)


def new(name: Annotated[str, typer.Argument(metavar="NAME", help="It becomes NAME.toml.")]) -> None:
    """Write a commented scenario file to start from."""
    import shlex

    path = naim_cosim.new(name)
    print(f"Wrote {path}. Edit it, then: naim run {shlex.quote(str(path))}")
