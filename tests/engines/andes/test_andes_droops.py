"""Every source that ANDES ships is watched with its true droop, or with a caveat, or refused."""

import pytest

pytest.importorskip("andes")

import andes
from andes_systems import OPENS_S, PLAIN_REGF, feeder, ready, simulate

from naim_cosim import Decision, Detector, InputError, NaimWarning, SimulationError
from naim_cosim.andes import attach
from naim_cosim.engines.andes.droops import GOVERNOR_GAINS
from naim_cosim.engines.andes.private import new_system
from naim_cosim.theory import Droop

pytestmark = pytest.mark.filterwarnings("ignore::naim_cosim.NaimWarning")

STEAM = {"R": 0.04, "Dt": 2, "T3": 1}
HYDRO = {"Tw": 0.1, "At": 1.2, "qNL": 0.08}
GOVERNORS = {
    **dict.fromkeys(("TGOV1", "TGOV1DB", "TGOV1NDB", "GAST"), STEAM),
    **dict.fromkeys(("HYGOV", "HYGOVDB"), HYDRO | {"R": 0.06, "r": 0.2, "Dt": 3}),
    "TGOV1N": STEAM | {"Tn": 80},
    "HYGOV4": HYDRO | {"Rperm": 0.06, "Rtemp": 0.2, "Dturb": 3, "UC": -1, "Hdam": 2.2},
    "IEEEG1": {"K": 10, "T5": 1, "K1": 0.3, "K2": 0.3, "K3": 0.2, "K4": 0.2, "syn2": "second"},
    "IEESGO": {"K1": 8, "T5": 1, "K2": 0.7, "K3": 0.4},
    "TG2": {"R": 0.04, "T2": 1, "dbl": 0, "dbu": 0},
}
OTHER_MACHINES = ("second", "shaft", "ungoverned")


class Fast(Detector):
    """Flags 0.1 Hz above 60 Hz."""

    name = "fast"
    needs = frozenset({"p_pu"})

    def update(self, block):
        return Decision(block.f_hz - 60, block.f_hz > 60.1)


def kp_of(system, model, idx):
    return attach(system, model, idx, detectors="naim").observer.site.droop.kp_pu


def caveats_of(watch):
    return " ".join(text for texts in watch.caveats.values() for text in texts)


def stock(case):
    return andes.load(andes.get_case(case), no_output=True, default_config=True)


def test_each_machine_settles_on_the_droop_that_is_read():
    """They share one island, and a small step of its load, on ratings that are not the system's."""
    system = andes.System(default_config=True, no_output=True)
    assert set(system.TurbineGov.models) == set(GOVERNOR_GAINS) == set(GOVERNORS)
    system.TG2.w_db.enable = True
    names = [*GOVERNORS, *OTHER_MACHINES]
    system.add("Bus", {"idx": "load"})
    system.add("PQ", {"bus": "load", "p0": 0.25 * len(names)})
    system.add("PQ", {"idx": "step", "bus": "load", "p0": 0.03})
    system.add("Toggle", {"model": "PQ", "dev": "step", "t": 0.5})
    for name in names:
        system.add("Bus", {"idx": name})
        system.add("Line", {"bus1": name, "bus2": "load", "x": 0.1})
        kind = "Slack" if name == "ungoverned" else "PV"
        system.add(kind, {"idx": name, "bus": name, "p0": 0.25, "Sn": 50})
        system.add("GENCLS", {"idx": name, "bus": name, "gen": name, "Sn": 50, "M": 10, "D": 3})
    for name, parameters in GOVERNORS.items():
        system.add(name, {"syn": name} | parameters)
    system.add("SHAFT5", {"syn": "shaft", "DHP": 1, "DLP": 2})
    system.setup()
    system.PFlow.run()
    before_pu = [*system.PV.p.v, *system.Slack.p.v]
    system.TDS.config.criteria = 0
    system.TDS.set_method("backeuler")
    assert simulate(system, 100, step_s=1)
    true_pu = (system.GENCLS.omega.v - 1) / (before_pu - system.GENCLS.Pe.v) * 0.5
    read_pu = {name: kp_of(system, "GENCLS", name) for name in names}
    assert read_pu == pytest.approx(dict(zip(names, true_pu, strict=True)), rel=0.005)


def test_the_stock_ieeeg1_with_a_gain_of_10_has_a_droop_of_10_percent():
    watch = attach(stock("kundur/kundur_ieeeg1.json"), "GENROU", 1, detectors="naim")
    assert watch.observer.site.droop.kp_pu == pytest.approx(0.1)
    assert "steady state only" in caveats_of(watch)


@pytest.mark.parametrize(
    ("parameters", "kp_pu"), [({"D": 1}, 1.0), ({"kw": 20}, 1 / (20 / 0.1**2))]
)
def test_any_droop_of_a_regcv_is_accepted(parameters, kp_pu):
    system = ready("REGCV1", {"M": 4} | parameters, mva=10, opens_s=0)
    watch = attach(system, "REGCV1", "dut")
    assert simulate(system, 0.05)
    assert watch.observer.site.droop.kp_pu == pytest.approx(kp_pu)
    assert ("of 100 % on its own rating" in caveats_of(watch)) == (kp_pu == 1)


@pytest.mark.parametrize(
    ("governor", "parameters", "words"),
    [("TGOV1DB", {"dbL": -0.001, "dbU": 0.001}, "0.06 Hz"), ("HYGOV4", {}, "UC and UO")],
)
def test_what_breaks_a_governors_droop_warns_and_stays_beside_the_trips(
    governor, parameters, words
):
    system = feeder("GENCLS")  # never run, so the governor needs no code
    system.add(governor, {"syn": "dut"} | parameters)
    system.setup()
    with pytest.warns(NaimWarning, match=words):
        assert words in caveats_of(attach(system, "GENCLS", "dut", detectors="naim"))


def test_regf3_is_said_to_have_no_voltage_droop():
    system = ready("REGF3", PLAIN_REGF | {"Qdrp": 0.5}, mva=10)
    with pytest.warns(NaimWarning, match="no voltage droop"):
        watch = attach(system, "REGF3", "dut", detectors="naim")
    assert "no voltage droop" in caveats_of(watch)
    assert not attach(system, "REGF3", "dut", detectors="naim", droop=Droop()).caveats


def test_a_negative_droop_and_one_that_is_no_droop_object_are_refused():
    system = ready("REGF1", PLAIN_REGF | {"wdrp": -0.05})
    with pytest.raises(InputError, match=r"REGF1 'dut' has kp_pu = -0\.05"):
        attach(system, "REGF1", "dut")
    with pytest.raises(InputError, match="must be a Droop"):
        attach(system, "REGF1", "dut", droop=0.05)


def test_every_other_model_is_refused_with_what_to_watch_instead():
    system = new_system(["Bus", "PV"])
    system.add("Bus", {"idx": 7})
    system.add("PV", {"idx": "pv", "bus": 7})
    system.add("REGCA1", {"idx": 1, "bus": 7, "gen": "pv"})
    system.setup()
    watched = {"NaimGFM", "REGF1", "REGF2", "REGF3", "REGCV1", "REGCV2", "GENCLS", "GENROU", "Bus"}
    for name in system.models.keys() - watched:
        with pytest.raises(InputError, match=f"a {name} cannot be watched: ") as refusal:
            attach(system, name, 1)
        assert "PLBVFU1" not in str(refusal.value).partition(": ")[2]
    with pytest.raises(InputError, match=r"follows the grid.*attach\(system, 'Bus', 7\)"):
        attach(system, "REGCA1", 1)


@pytest.mark.parametrize("failure", ["given up", "diverged", "callback"])
def test_when_a_run_fails_every_watch_keeps_its_trips(failure):
    system = ready()
    watches = [attach(system, "NaimGFM", "dut", detectors=Fast) for _ in range(2)]

    def fail(t_s, _):
        if t_s > 0.35 and failure == "callback":
            raise SimulationError("the user's own")
        if t_s > 0.35 and failure == "given up":
            system.TDS.busted = True
        if t_s > 0.35 and failure == "diverged":
            system.NaimGFM.noise_w.v[:] = 20

    system.TDS.callpert = fail
    with pytest.raises(SimulationError):
        simulate(system, 0.45)
    first, second = (watch.trips for watch in watches)
    assert first == second and OPENS_S < first[0].time_s < 0.3
    assert all("The run failed" in caveats_of(watch) for watch in watches)


def test_a_wrong_rating_is_found_and_shown_beside_the_trips():
    system = ready("REGF1", PLAIN_REGF | {"Sn": 40, "Pmax": 5}, opens_s=0)
    watch = attach(system, "REGF1", "dut", detectors=Fast)
    with pytest.warns(NaimWarning, match="attach: The power rests at 2"):
        simulate(system, 1.1, step_s=0.05)
    assert "check the device's Sn" in caveats_of(watch)


def test_a_sound_island_has_no_caveat():
    system = ready()
    watch = attach(system, "NaimGFM", "dut", detectors=Fast)
    simulate(system, 1.2)
    assert watch.trips and not watch.caveats
