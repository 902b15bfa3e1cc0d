"""`naim run` and `naim new`."""

from typing import Annotated

import typer

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver_campaign


def run(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[SUITE|SCENARIO|FILE.toml]...",
            help="s2 (the default), iec62116, ride-through, feeder; one of their scenarios, "
            "such as S2.2 or feeder-three; your files or folders.",
        ),
    ] = None,
    engine: options.Engine = "emt",
    fmu: options.Fmu = None,
    mapping: options.Mapping = None,
    detectors: options.Detectors = None,
    runs: options.Runs = None,
    seed: options.Seed = 0,
    ambient: options.Ambient = None,
    assignments: options.Assignments = None,
    calibration: options.Calibration = None,
    comtrade: Annotated[
        bool,
        typer.Option("--comtrade", help="Also write each first run's waveforms as COMTRADE."),
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    as_json: options.Json = False,
    check: options.Check = False,
) -> None:
    """Simulate scenarios many times, and compare detectors."""
    result = deliver_campaign(
        "run",
        lambda checkpoints: naim_cosim.run(
            scenarios or "s2",
            engine=engine,
            fmu=fmu,
            mapping=mapping,
            detectors=detectors,
            runs=runs,
            seed=seed,
            ambient=ambient,
            overrides=options.overrides(assignments),
            calibration=calibration,
            comtrade=comtrade,
            workers=workers,
            scheduler=scheduler,
            checkpoints=checkpoints,
            progress=True,
        ),
        out,
        as_json,
        workers,
    )
    if check and not result.all_met:
        raise typer.Exit(1)


def new(name: Annotated[str, typer.Argument(metavar="NAME", help="It becomes NAME.toml.")]) -> None:
    """Write a commented scenario file to start from."""
    import shlex

    path = naim_cosim.new(name)
    print(f"Wrote {path}. Edit it, then: naim run {shlex.quote(str(path))}")
