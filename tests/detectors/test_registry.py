import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest
from detector_inputs import feed, first_flag_s, ideal, make

from naim_cosim.detectors.base import Decision, Detector, Site
from naim_cosim.detectors.checked import checked_create, checked_update
from naim_cosim.detectors.registry import BUILT_IN, resolve, settings_for, why_not_run
from naim_cosim.errors import InputError
from naim_cosim.signals.command import COMMANDS

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "own_detector.py")
HEAD = "from naim_cosim.detectors.base import Detector\n"
ONE = "class A(Detector):\n    name = 'a'\n    def update(self, block): return 1 / 0\n"
TWO = HEAD + ONE + "class B(A):\n    name = 'b'\n"
BLOCK = ideal(np.full(1000, 50.45))


def test_built_in_names_match_their_classes():
    assert [resolve(name).name for name in BUILT_IN] == list(BUILT_IN)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'vector-surge'"):
        resolve("vector_surge")


def test_the_example_detects():
    assert first_flag_s(feed(make(EXAMPLE), BLOCK)) == 0.222


def test_a_class_from_a_file_travels_to_another_process():
    cls = resolve(EXAMPLE)
    payload = cloudpickle.dumps((cls, settings_for(cls, {"band_hz": 0.4}, "test"), BLOCK))
    code = (
        "import pickle, sys; cls, settings, block = pickle.load(sys.stdin.buffer);"
        "print(cls(None, settings).update(block).flag.argmax(), cls().threshold)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], input=payload).split() == [
        b"444",
        b"0.2",
    ]


@pytest.mark.parametrize(
    ("source", "suffix", "message"),
    [
        (None, "", "cannot read"),
        ("def (", "", "SyntaxError.*line 1"),
        ("\nimport not_installed", "", "not_installed.*line 2"),
        ("raise SystemExit(0)", "", "SystemExit"),
        (HEAD, "", "no subclass of Detector"),
        (HEAD + "class A(Detector): name = 'a'", "", "no method update"),
        (HEAD + ONE.replace("'a'", "'../a'"), "", "needs a name"),
        (TWO, "", "defines A, B. Choose one"),
        (TWO, ":b", "Did you mean 'B'"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, source, suffix, message):
    path = tmp_path / "mine.py"
    if source is not None:
        path.write_text(source)
    with pytest.raises(InputError, match=f"mine.py: .*{message}"):
        resolve(f"{path}{suffix}")


def test_a_chosen_class_that_fails_is_named_with_its_line(tmp_path):
    (tmp_path / "two.py").write_text(TWO)
    with pytest.raises(InputError, match=r"'b' failed with ZeroDivisionError.*two.py, line 4"):
        feed(make(f"{tmp_path}/two.py:B"), BLOCK)


def test_entry_points(tmp_path, monkeypatch):
    (tmp_path / "relay_plugin.py").write_text(HEAD + ONE)
    (info := tmp_path / "relay_plugin-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: relay-plugin\nVersion: 1\n")
    points = "[naim_cosim.detectors]\na = relay_plugin:A\ngone = relay_plugin:Gone\n"
    (info / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    assert resolve("a").__module__ == "relay_plugin"
    with pytest.raises(InputError, match=r"'gone'.*failed to import"):
        resolve("gone")


def test_settings_errors_carry_the_whole_key():
    with pytest.raises(InputError, match=r"a.toml: unknown key 'detectors.naim.window'.*window_s"):
        settings_for(resolve("naim"), {"window": 1}, "a.toml")
    with pytest.raises(InputError, match=r"detectors.naim.alpha = 5"):
        settings_for(resolve("naim"), {"alpha": 5}, "a.toml")


def test_why_not_run():
    assert why_not_run(make("rocof"), BLOCK.available) is None
    assert "terminal_f_hz" in why_not_run(make("rocof"), frozenset({"f_hz", "v_pu"}))
    assert "600 samples" in why_not_run(make("vector-surge", Site(rate_hz=50)), BLOCK.available)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda f: None, "must return a Decision"),
        (lambda f: Decision(f[0], f > 0), "statistic has the shape"),
        (lambda f: Decision(f, False), "flag must be a NumPy array"),
        (lambda f: Decision(f, f), "flag must hold booleans"),
        (lambda f: Decision(f * np.nan, f < 0), "NaN"),
        (lambda f: Decision(f, f < 0, label=f.astype(np.int8)), "no Label"),
        (lambda f: Decision(f, f < 0, details={"x": f.T}), "detail 'x' has the shape"),
    ],
)
def test_a_malformed_answer_is_an_error(answer, message):
    class Mine(Detector):
        name = "mine"

        def update(self, block):
            return answer(block.f_hz)

    with pytest.raises(InputError, match=f"detector 'mine': .*{message}"):
        checked_update(checked_create(Mine, Site()), BLOCK)


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("rate_hz", [0.01, 1.0])
def test_very_slow_samples_make_a_detector_not_run(name, rate_hz):
    detector = resolve(name)(Site(rate_hz=rate_hz))
    assert "samples a second" in why_not_run(detector, frozenset(detector.needs), COMMANDS)
