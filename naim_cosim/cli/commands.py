"""Every command of `naim`: its own options, and its one call to the API."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import naim_cosim
from naim_cosim.cli import options
from naim_cosim.cli.delivery import deliver, deliver_campaign, deliver_model, print_result
from naim_cosim.errors import InputError

_IMBALANCES = "The islands' imbalances of P. Default: twelve, from -0.2 to 0.2."
_EVENTS = "Grid events, in which any trip is false. Repeatable. Default: ride-through."
_HOURS = "Hours to watch. Default: 1 for a model, and all of a recording."
_OVERLAP = "Start each segment at least this early. Raise it to cover timers of over 5 s."
_PLATFORMS = "native, linux, windows, macos, all, or one such as linux-aarch64; or several."
Platforms = Annotated[str, Option(metavar="A,B", help=_PLATFORMS)]


def run(
    scenarios: Annotated[
        list[str] | None,
        Argument(
            metavar="SUITE|SCENARIO|FILE.toml",
            help="s2 (the default), iec62116, ieee1547, ride-through, field, feeder, andes; one "
            "of their scenarios, such as feeder-three or S2.2; your files or folders. An ANDES "
            "case gets a drafted scenario.",
        ),
    ] = None,
    *,
    runs: Annotated[
        int | None, options.runs_option("scenario", "the scenario's number, or 200 on emt")
    ] = None,
    shared: options.Campaign,
    to: options.Output,
    comtrade: Annotated[
        bool, Option("--comtrade", help="Also write each first run's waveforms as COMTRADE.")
    ] = False,
    check: options.Check = False,
) -> None:
    """Simulate scenarios many times, and compare detectors."""
    study = partial(naim_cosim.run, scenarios or "s2", runs=runs, comtrade=comtrade)
    if not deliver_campaign("run", study, shared, to).all_met and check:
        raise Exit(1)


def new(
    name: Annotated[str, Argument(metavar="NAME", help="It becomes NAME.toml.")],
    *,
    plant: options.Plant = None,
) -> None:
    """Write a commented scenario file to start from."""
    from naim_cosim.shell import shell_line

    path = naim_cosim.new(name, plant=plant)
    print(f"Wrote {path}. Edit it, then: naim run {shell_line(path)}")


def _value(meaning: str) -> Any:
    return Option(metavar="VALUE", help=meaning)


@dataclass(frozen=True)
class DesignOptions(options.OptionGroup):
    kp: Annotated[str | None, _value("Frequency droop: 0.05, 5%, 2.5Hz or 0.025Hz/kW.")] = None
    kq: Annotated[str | None, _value("Voltage droop: 0.05, 5%, 20V or 0.2V/kvar.")] = None
    omega_f: Annotated[str | None, _value("Frequency bandwidth: 10 (rad/s) or 1.6Hz.")] = None
    omega_v: Annotated[str | None, _value("Voltage bandwidth: 20 (rad/s) or 3.2Hz.")] = None
    sigma: Annotated[str | None, _value("Noise intensity: 0.02 or 2%.")] = None
    alpha: Annotated[str | None, _value("False alarms per window: 0.05 or 5%.")] = None
    false_trips_per_hour: Annotated[
        str | None, _value("A budget in place of alpha, such as 0.01 or 1/year. Default: none.")
    ] = None
    window: Annotated[str | None, _value("Window, in s or ms. Default: 10/beta.")] = None
    covariance: Annotated[
        str | None, Option(metavar="NAME", help="leading-order (default), exact or finite-window.")
    ] = None
    rated_kva: Annotated[str | None, _value("Rated power: 100 (kVA) or 2MVA.")] = None
    rated_v: Annotated[str | None, _value("Rated line voltage: 400 (V) or 11kV.")] = None
    f_nominal_hz: Annotated[str | None, _value("Nominal frequency: 50 (Hz).")] = None
    imbalance_p: Annotated[
        str | None, _value("The island's surplus of P: 0.05, 5%, 3kW, or its offset, 0.075Hz.")
    ] = None
    imbalance_q: Annotated[str | None, _value("Its surplus of Q: 0, 2%, 2kvar or 0.4V.")] = None
    power: Annotated[str, _value("Wanted chance of detection, as 0.9 or 90%.")] = "0.9"
    observe: Annotated[
        list[str] | None,
        Option(metavar="DF,DV", help="Score a window mean of frequency and voltage. Repeatable."),
    ] = None
    mismatch: Annotated[str, _value("Error in A, relative to the lower bandwidth.")] = "0.1"
    sync_rate: Annotated[str, _value("Rate of synchronisation with the grid, in 1/s.")] = "1.0"
    separation: Annotated[str, _value("Co-design: least power filter / bandwidth.")] = "5.0"
    max_squared_ratio: Annotated[
        str | None, _value("Co-design: limit on (omega-f / omega-v)^2. Default: none.")
    ] = None
    plant: options.Plant = None
    assignments: options.Assignments = None


def design(
    scenario: options.Scenario = None,
    *,
    own: DesignOptions,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write a report here. Default: no files.")
    ] = None,
    as_json: options.Json = False,
    verbose: options.Verbose = False,
) -> None:
    """Calculate naim's threshold, window and non-detection zone.

    A plain number is in per unit unless its option says otherwise. Where no default is named,
    it is the scenario's value, or else the first one listed.
    """
    study = partial(naim_cosim.design, scenario, **own.keywords())
    if out is None:
        print_result(study(), as_json, verbose)
    else:
        deliver("design", study, options.Output(out, as_json, verbose))


def reproduce(
    protocols: Annotated[
        list[str] | None,
        Argument(metavar="PROTOCOL", help="s1, s3, s4, s5, ou-model, labels or all (the default)."),
    ] = None,
    *,
    runs: Annotated[int | None, options.runs_option("point", "as in the preprint")] = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    to: options.Output,
) -> None:
    """Run the preprint's protocols, beside its published values."""
    study = partial(
        naim_cosim.reproduce,
        protocols or "all",
        runs=runs,
        seed=seed,
        workers=workers,
        progress=True,
    )
    deliver("reproduce", study, to, workers)


@dataclass(frozen=True)
class NdzOptions(options.OptionGroup):
    points: Annotated[int, Option(metavar="N", help="Points along each axis.")] = 41
    p_span_pu: Annotated[
        float, Option(metavar="PU", help="The imbalance of P runs to +/- this; 0.2 is 20 %.")
    ] = 0.2
    q_span_pu: Annotated[float, Option(metavar="PU", help="The same for Q.")] = 0.2
    limit_s: options.Limit = 2.0
    lead_s: options.Lead = None
    runs: Annotated[int | None, options.runs_option("point", "1")] = None


def ndz(
    scenario: options.Scenario = None,
    *,
    own: NdzOptions,
    shared: options.Campaign,
    to: options.Output,
) -> None:
    """Map each detector's non-detection zone over P and Q imbalance."""
    deliver_campaign("ndz", partial(naim_cosim.ndz, scenario, **own.keywords()), shared, to)


@dataclass(frozen=True)
class RocOptions(options.OptionGroup):
    imbalances_pu: Annotated[str | None, Option(metavar="PU,PU", help=_IMBALANCES)] = None
    events: Annotated[list[str] | None, Option(metavar="SUITE|FILE", help=_EVENTS)] = None
    hours: Annotated[float, Option(metavar="H", help="Hours of ambient on each seed.")] = 1.0
    false_trips_per_hour: Annotated[
        float, Option(metavar="N", help="Budget of ambient trips an hour.")
    ] = 1.0
    false_trips_per_event: Annotated[
        float, Option(metavar="SHARE", help="Budget of trips per event; 0.01 is 1 %.")
    ] = 0.01
    limit_s: options.Limit = 2.0
    lead_s: options.Lead = None
    runs: Annotated[
        int | None, options.runs_option("imbalance and event", "enough for 200 of either kind")
    ] = None


def roc(
    scenario: options.Scenario = None,
    *,
    own: RocOptions,
    shared: options.Campaign,
    to: options.Output,
) -> None:
    """Compare detectors at equal rates of false trips.

    Thresholds are chosen on --seed, within the budgets, and scored on the next seed.
    """
    deliver_campaign("roc", partial(naim_cosim.roc, scenario, **own.keywords()), shared, to)


def soak(
    scenario: options.Scenario = None,
    *,
    hours: Annotated[float | None, Option(metavar="H", help=_HOURS)] = None,
    overlap_s: Annotated[float | None, Option(metavar="S", help=_OVERLAP)] = None,
    shared: options.Campaign,
    to: options.Output,
    check: options.Check = False,
) -> None:
    """Count false trips per hour over long grid-connected running.

    The scenario's events are left out, so every trip is false.
    """
    study = partial(naim_cosim.soak, scenario, hours=hours, overlap_s=overlap_s)
    if not deliver_campaign("soak", study, shared, to).all_met and check:
        raise Exit(1)


def replay(
    files: options.Files,
    *,
    detectors: options.Detectors = None,
    channels: options.ChannelsWithPower,
    assumed: options.RecordedPlant,
    calibration: options.Calibration = None,
    workers: options.Workers = None,
    to: options.Output,
) -> None:
    """Run the detectors over recordings.

    --scenario, --plant and --set give the keys under detectors, droop and inverter.
    """
    study = partial(
        naim_cosim.replay,
        files,
        detectors=detectors,
        **channels.keywords(),
        **assumed.keywords(),
        calibration=calibration,
        workers=workers,
        progress=len(files) > 1,
    )
    result = deliver("replay", study, to, workers)
    if result.refused:  # the others' results stand, and the status says that some are missing
        raise InputError(" ".join(each.reason for each in result.refused))


def calibrate(
    files: options.Files,
    *,
    holdout: Annotated[
        float, Option(metavar="SHARE", help="The last part, which is scored and not fitted.")
    ] = 0.3,
    channels: options.Channels,
    assumed: options.RecordedPlant,
    to: options.Output,
) -> None:
    """Fit naim to the noise in a site's own recordings.

    Give recordings of grid-connected running, oldest first.
    """
    given = channels.keywords() | assumed.keywords()
    deliver("calibrate", partial(naim_cosim.calibrate, files, holdout=holdout, **given), to)


def islands(
    network: Annotated[
        str,
        Argument(
            metavar="NETWORK",
            help="A pandapower JSON file, or a built-in name such as cigre-mv or oberrhein.",
        ),
    ],
    *,
    pick: Annotated[
        list[str] | None,
        Option(
            metavar="NUMBER|ELEMENT",
            help='Write a scenario for this island: its number, or an element such as "line 3". '
            "Repeat it for elements that open together.",
        ),
    ] = None,
    plant: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE.toml",
            help="That scenario's inverter, sized to the island. Default: the standard one.",
        ),
    ] = None,
    all: Annotated[bool, Option("--all", help="List every island, not only the largest.")] = False,
    to: options.Output,
) -> None:
    """List the islands that a network can form, and write a scenario for one."""
    deliver("islands", partial(naim_cosim.islands, network, pick=pick, plant=plant, all=all), to)


@dataclass(frozen=True)
class TrainingOptions(options.OptionGroup):
    plant: options.Plant = None
    assignments: options.Assignments = None
    islands: Annotated[
        int, Option(metavar="N", help="Islands to simulate. Other cases are five times as many.")
    ] = 700
    least_scr: Annotated[float, Option(metavar="SCR", help="The weakest grid.")] = 1.5
    most_scr: Annotated[float, Option(metavar="SCR", help="The strongest grid.")] = 6.0
    seed: Annotated[
        int, Option(metavar="N", help="10000 or more, which keeps lower seeds for scoring.")
    ] = 10_000
    workers: options.Workers = None


def train_svm(
    scenario: options.Scenario = None,
    *,
    own: TrainingOptions,
    out: Annotated[
        Path | None,
        Option(metavar="FILE.json|DIR", help="Where the model goes. Default: in naim-results/."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Train the detector svm for your plant or feeder.

    The scenario's events, SCR, set-point and imbalance are replaced by random ones.
    """
    study = partial(naim_cosim.train_svm, scenario, **own.keywords(), progress=True)
    deliver_model(study, options.Output(out, as_json))


@dataclass(frozen=True)
class DetectorExportOptions(options.OptionGroup):
    detectors: Annotated[str, Option(metavar="A,B", help="naim, naim-sync, naim-probe or all.")] = (
        "all"
    )
    format: Annotated[str, Option(metavar="A,B", help="fmi2, fmi3, dll, c, several, or all.")] = (
        "fmi2"
    )
    platforms: Platforms = "native"
    plant: options.Plant = None
    assignments: options.Assignments = None
    calibration: options.Calibration = None


def export_detector(
    scenario: options.Scenario = None, *, own: DetectorExportOptions, to: options.Destination
) -> None:
    """Write detectors as FMUs, IEEE/CIGRE DLLs or C source."""
    result = naim_cosim.export_detector(scenario, **own.keywords(), out=to.out)
    print_result(result, to.as_json)


@dataclass(frozen=True)
class ModelExportOptions(options.OptionGroup):
    platforms: Platforms = "native"
    plant: options.Plant = None
    assignments: options.Assignments = None


def export_controller(
    scenario: options.Scenario = None,
    *,
    format: Annotated[str, Option(metavar="A,B", help="dll, c or all.")] = "dll",
    own: ModelExportOptions,
    to: options.Destination,
) -> None:
    """Write the grid-forming controller as an IEEE/CIGRE DLL or C source."""
    result = naim_cosim.export_controller(scenario, format=format, **own.keywords(), out=to.out)
    print_result(result, to.as_json)


def export_plant(
    scenario: options.Scenario = None,
    *,
    format: Annotated[str, Option(metavar="A,B", help="fmi2, fmi3 or all.")] = "fmi2",
    own: ModelExportOptions,
    to: options.Destination,
) -> None:
    """Write the switching-level plant as an FMU."""
    result = naim_cosim.export_plant(scenario, format=format, **own.keywords(), out=to.out)
    print_result(result, to.as_json)
