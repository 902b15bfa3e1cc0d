"""Every study's result as pandas tables and as a notebook shows it."""

import io
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import naim_cosim as naim
from naim_cosim import InputError, Scenario, Signals
from naim_cosim.report.publish import runs_file

ODD = "<img src=x> $a_$ & =1"
ISLAND = Scenario(
    name=ODD,
    duration_s=2.0,
    events=[{"kind": "breaker", "at_s": 0.8}],
    random={"load.imbalance_p_pu": {"uniform": [0.2, 0.3]}},
    expect={"trip": True, "within_s": 0.45},
)
JUMP = Scenario(duration_s=0.8, events=[{"kind": "phase-jump", "at_s": 0.7, "angle_deg": 1}])
MODEL = {"engine": "ou", "detectors": "naim,vector-surge"}  # the model has no phasors
PLANT = {"engine": "averaged", "detectors": "naim,rocof-fast"}


def step_table(folder):
    t_s = np.arange(600) / 100
    rows = np.c_[t_s, 50 + 0.5 * (t_s > 3), np.ones_like(t_s)]
    np.savetxt(folder / "a&b$_$.csv", rows, "%.6f", ",", header="t_s,f_hz,v_pu", comments="")
    return folder / "a&b$_$.csv"


def site_noise():
    noise = np.random.default_rng(0).normal(size=(2, 1, 1200))
    return Signals(rate_hz=10, f_hz=50 + 0.01 * noise[0], v_pu=1 + 0.001 * noise[1])


STUDIES = {
    "run": lambda _: naim.run([ISLAND, JUMP], runs=5, action="trip", workers=1, **PLANT),
    "model": lambda _: naim.run(ISLAND, runs=3, workers=1, **MODEL),
    "simulate": lambda _: naim.simulate(ISLAND, run=1, action="trip", **PLANT),
    "ndz": lambda _: naim.ndz(ISLAND, points=3, workers=1, **MODEL),
    "roc": lambda _: naim.roc(
        ISLAND, imbalances_pu=[0.2], events=JUMP, hours=0.01, runs=1, workers=1, **PLANT
    ),
    "soak": lambda _: naim.soak(Scenario(name=ODD), hours=0.04, workers=1, **MODEL),
    "replay": lambda folder: naim.replay(step_table(folder), detectors="naim,naim-sync", workers=1),
    "calibrate": lambda _: naim.calibrate(site_noise()),
    "islands": lambda _: pytest.importorskip("pandapower") and naim.islands("cigre-lv"),
    "design": lambda _: naim.design(),
    "reproduce": lambda _: naim.reproduce("s5", runs=2, workers=1),
}
pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.NaimWarning")
each_study = pytest.mark.parametrize("study", STUDIES)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    class Results(dict):
        def __missing__(self, study):
            return self.setdefault(study, STUDIES[study](tmp_path_factory.mktemp(study)))

    return Results()


@pytest.mark.parametrize("study", ["run", "model", "ndz", "roc", "soak"])
def test_the_frame_is_runs_csv(study, results):
    frame = results[study].to_frame()
    text = "".join(runs_file(results[study])["runs.csv"]())
    read = pd.read_csv(io.StringIO(text), dtype=dict(frame.dtypes), float_precision="round_trip")
    pd.testing.assert_frame_equal(frame.isna(), read.isna())
    assert ((frame == read) | frame.isna()).all(axis=None)
    assert [str(frame[key].dtype) for key in ("run", "trips", "delay_s", "as_expected")] == [
        *("int64", "Int64", "float64", "boolean")
    ]


def test_the_runs_add_up_to_the_summary(results):
    result = results["run"]
    runs, summary = result.to_frame(), result.to_frame("results")
    medians = runs.groupby(["scenario", "detector"], sort=False)["clearing_s"].median()
    assert medians.iloc[0] == summary["clearing_s"][0] == result[ODD]["naim"].clearing_s
    assert runs["load.imbalance_p_pu"].dtype == float
    assert (summary["trips_low"][0], summary["trips_high"][0]) == result[ODD]["naim"].trips.interval


def test_a_frame_is_a_copy(results):
    for study, column in (("run", "delay_s"), ("simulate", "f_hz")):
        frame = results[study].to_frame()
        frame.loc[:, column] = -1.0
        assert not (results[study].to_frame()[column] == -1).any()


def test_the_other_tables(results):
    zone = results["ndz"]["naim"]
    points = results["ndz"].to_frame("map").set_index(["imbalance_p_pu", "imbalance_q_pu"])
    assert points.loc[(0.2, 0.0), "delay_s"] == zone.delay_s[1, 2]
    assert results["ndz"].to_frame("results")["area_pu2"][0] == zone.area.value_pu2

    shipped = results["roc"].to_frame("results").query("setting == 'shipped'")
    assert list(shipped["threshold"]) == [one.shipped.threshold for one in results["roc"]]
    assert results["roc"].to_frame("curves")["islands_found.total"].eq(2).all()

    soaked = results["soak"].to_frame("results")
    assert soaked["false_trips"][0] == results["soak"].to_frame()["trips"].sum() > 0

    (trip,) = results["replay"].to_frame("trips").itertuples()
    assert trip.detector == "naim" and 3 < trip.time_s < 3.5
    assert list(results["replay"].to_frame()["not_run"].isna()) == [True, False]

    scores = results["calibrate"].to_frame().set_index("settings")
    assert scores.loc["after", "alarm_share"] == results["calibrate"].after.alarm_share
    assert results["design"].to_frame()["test.threshold"].item() == pytest.approx(5.991, abs=1e-3)
    assert set(results["reproduce"].to_frame()["protocol"]) == {"s5"}
    assert len(results["reproduce"].to_frame("s5.summary")) == 1

    one = results["simulate"]
    assert list(one.to_frame()["naim.flag"]) == list(one.decisions["naim"].flag[0])
    assert one.to_frame("results")["clearing_s"][0] == one["naim"].clearing_s


def test_a_wrong_table_is_refused(results):
    with pytest.raises(InputError, match="Did you mean 'results'"):
        results["run"].to_frame("result")


class Tags(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.names, self.text = set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, _):
        self.names.add(tag)

    def handle_data(self, data):
        self.text += data


@each_study
def test_the_display_is_short_and_text_stays_text(study, results):
    result = results[study]
    shown = Tags(result._repr_html_())
    assert shown.names <= {"div", "p", "strong", "small", "br", "table", "thead", "tbody"} | {
        *("tr", "th", "td")
    }
    assert 100 < len(shown.text) < 4000
    assert len(repr(result).splitlines()) < 25 and len(repr(result)) < 2500
    if study in ("simulate", "ndz", "roc", "soak"):
        assert ODD in shown.text


@each_study
def test_its_type_is_public(study, results):
    kind = type(results[study])
    assert getattr(naim, kind.__name__) is kind and issubclass(kind, naim.Result)


def test_nothing_heavy_is_loaded_until_it_is_wanted():
    script = (
        "import sys, naim_cosim\n"
        "assert 'numpy' not in sys.modules\n"
        "naim_cosim.SimulationResult, naim_cosim.RunResult\n"
        "assert not {'pandas', 'matplotlib', 'naim_cosim.report'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@each_study
def test_it_draws_on_given_axes_and_leaves_matplotlib_alone(study, results):
    settings, open_figures = dict(matplotlib.rcParams.copy()), pyplot.get_fignums()
    figure = Figure(layout="constrained")
    used, other = figure.subplots(2)
    assert results[study].plot(ax=used) is used
    assert used.has_data() and used.get_title("left") and not other.has_data()
    assert figure.axes == [used, other]
    figure.draw_without_rendering()  # a user's "$a_$" would fail here as mathematics
    assert (dict(matplotlib.rcParams.copy()), pyplot.get_fignums()) == (settings, open_figures)


def drawn(result, *what, **options):
    return result.plot(*what, ax=Figure().subplots(), **options)


def test_the_figures_show_the_results_own_numbers(results):
    runs = results["run"][ODD].to_frame().query("detector == 'naim'")
    for field in ("clearing_s", "delay_s"):
        dots = drawn(results["run"], field, detector="naim").lines[0]
        assert list(dots.get_xdata()) == sorted(runs[field].dropna()) != []
    assert "0 of 5 runs" in drawn(results["run"]["scenario"], "clearing_s").texts[0].get_text()

    one = results["simulate"]
    untripped, tripped = (drawn(one, "v_pu", detector=name).lines[1] for name in (None, "naim"))
    assert tripped.get_ydata()[-1] < 0.05 and untripped.get_ydata()[-1] > 0.9

    (image,) = drawn(results["ndz"]).images
    assert (image.get_array() == 100 * results["ndz"]["naim"].found_share).all()
    (file,) = results["replay"]
    assert drawn(file, "f_hz").lines[0].get_ydata().max() == pytest.approx(50.5)


def test_without_axes_it_opens_a_new_figure(results):
    current = pyplot.figure()
    axes = results["design"].plot("Power against time")
    assert axes.figure is not current and not current.axes
    pyplot.close(current)
    pyplot.close(axes.figure)


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("simulate", {"what": "fhz"}, "Did you mean 'f_hz'"),
        ("run", {"detector": "nain"}, "Did you mean 'naim'"),
        ("model", {"detector": "vector-surge"}, "vector-surge was not run: it needs"),
        ("ndz", {"detector": "vector-surge"}, "It was not run"),
        ("design", {"detector": "naim"}, "take no detector"),
        ("design", {"ax": "left"}, "one matplotlib Axes"),
    ],
)
def test_a_wrong_figure_is_refused_before_any_is_opened(study, options, message, results):
    open_figures = pyplot.get_fignums()
    with pytest.raises(InputError, match=message):
        results[study].plot(**options)
    assert pyplot.get_fignums() == open_figures
