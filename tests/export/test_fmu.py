"""The adapters and the packaging, around a block whose answer is known in closed form."""

import io
import math
import shutil
import struct
import subprocess
import zipfile
from dataclasses import replace

import pytest

from naim_cosim.errors import InputError, NaimError
from naim_cosim.export import toolchain
from naim_cosim.export.arming import armed
from naim_cosim.export.block import Block, Variable
from naim_cosim.export.detector import detector_block
from naim_cosim.export.fmu import fmu_bytes, fmu_sources, placed, standard_headers
from naim_cosim.export.toolchain import PLATFORMS, compile_library, platforms_named, this_platform
from naim_cosim.scenario.schema import Scenario

fmpy = pytest.importorskip("fmpy")
from fmpy.fmi1 import FMICallException  # noqa: E402
from fmpy.validation import validate_fmu  # noqa: E402
from fmu_host import Host  # noqa: E402

HOSTILE = "\"'<a>&amp; */ #error x /* ??/\n\\\x00\x1b %s {{ 1 }} ω"
HEADER = """#include "sum_variables.h"
typedef struct { double gain, total, steps; } sum_state;
const char *sum_init(sum_state *s, const sum_parameters *p);
const char *sum_step(sum_state *s, double step_s, const sum_inputs *in, sum_outputs *out);
"""
SOURCE = """#include "sum.h"
const char *sum_init(sum_state *s, const sum_parameters *p) {
    s->gain = p->gain; s->total = s->steps = 0;
    return p->gain == 7 ? "not seven, 100%s" : 0;
}
const char *sum_step(sum_state *s, double step_s, const sum_inputs *in, sum_outputs *out) {
    if (step_s > 0 && in->on) s->total += s->gain * in->x * step_s, s->steps++;
    out->total = s->total; out->steps = s->steps; out->positive = s->total > 0;
    return 0;
}
"""
BLOCK = Block(
    "sum",
    HOSTILE,
    (Variable("gain", "<1/s>", HOSTILE, 2, 0, 10),),
    (Variable("x", "pu", "", 1), Variable("on", "", "", 1, kind="boolean")),
    (
        Variable("total", "pu", ""),
        Variable("steps", "", "", kind="integer"),
        Variable("positive", "", "", kind="boolean"),
    ),
    {"sum.h": HEADER, "sum.c": SOURCE},
)


@pytest.fixture(scope="module", params=[2, 3])
def path(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("fmu") / "sum.fmu"
    path.write_bytes(fmu_bytes(BLOCK, request.param, [this_platform()]))
    return path


@pytest.fixture
def host(path, tmp_path):
    return Host(path, tmp_path)


def test_hostile_text_stays_text(path):
    assert validate_fmu(str(path)) == []
    described = fmpy.read_model_description(path)
    kept = HOSTILE.translate({10: " ", 0: " ", 27: " "})
    assert described.description == described.modelVariables[0].description == kept
    assert described.modelVariables[0].unit == "<1/s>"


def test_each_type_goes_in_and_out(host):
    host.start({"gain": 3})
    assert host.get("total", "steps", "positive") == [0, 0, False]
    host.step(0.5, {"x": 4})
    host.step(9, {"on": False})
    assert (host.get("total", "steps", "positive"), host.own_time_s()) == ([6, 1, True], 9.5)


def test_a_state_moves_to_another_instance(host, path, tmp_path):
    host.start({"gain": 3})
    host.step(1)
    saved, other = host.save(), Host(path, tmp_path / "other")
    other.start()
    other.restore(saved)
    other.step(1)
    assert (other.get("total"), other.own_time_s(), host.get("total")) == ([6], 2, [3])
    for damaged in (saved[:-1], saved[:-1] + bytes([saved[-1] ^ 1])):
        with pytest.raises(FMICallException):
            other.restore(damaged)


@pytest.mark.parametrize(
    ("misuse", "words"),
    [
        (lambda host: host.set({"x": math.nan}), "x = nan: it must be finite"),
        (lambda host: host.set({"x": math.inf}), "x = inf: it must be finite"),
        (lambda host: host.set({"gain": 1}), "gain is fixed after"),
        (lambda host: host.set({"total": 1}), "total is calculated"),
        (lambda host: host.call("get", "Real", [99]), "no variable"),
        (lambda host: host.call("get", "Boolean", [0]), "gain has another type"),
        (lambda host: host.fmu.doStep(0, -1), "not negative"),
        (lambda host: host.fmu.doStep(0, math.nan), "finite"),
        (lambda host: host.fmu.doStep(5, 1), "where the last one ended"),
        (lambda host: host.fmu.exitInitializationMode(), "not allowed"),
        (lambda host: host.fmu.getString([0]), "does not support"),
    ],
)
def test_misuse_is_refused_and_changes_nothing(host, capfd, misuse, words):
    host.start()
    with pytest.raises(FMICallException):
        misuse(host)
    assert words in capfd.readouterr().out
    host.step(1)
    assert host.get("total") == [2]


@pytest.mark.parametrize(("gain", "words"), [(11, "from 0 to 10"), (7, "not seven, 100%s")])
def test_a_bad_parameter_is_named(host, capfd, gain, words):
    with pytest.raises(FMICallException):
        host.start({"gain": gain})
    assert words in capfd.readouterr().out


def test_an_overflow_fails_the_instance_until_it_is_reset(host, capfd):
    host.start()
    for x in (1e308, 1):
        with pytest.raises(FMICallException):
            host.step(10, {"x": x})
    assert "total is not finite" in capfd.readouterr().out
    host.fmu.reset()
    host.start()
    host.step(1)
    assert host.get("total") == [2]


def test_the_same_block_gives_the_same_bytes_without_the_cache(tmp_path, monkeypatch):
    made = []
    for cache in ("a", "b"):
        monkeypatch.setenv("NAIM_CACHE", str(tmp_path / cache))
        made.append(fmu_bytes(BLOCK, 2, [this_platform()]))
    (kept,) = (tmp_path / "b" / "libraries").iterdir()
    kept.write_bytes(kept.read_bytes()[:-9])
    assert made[0] == made[1] == fmu_bytes(BLOCK, 2, [this_platform()])
    assert "sources/buildDescription.xml" in zipfile.ZipFile(io.BytesIO(made[0])).namelist()


@pytest.mark.skipif(not shutil.which("cc"), reason="no system C compiler")
@pytest.mark.parametrize("fmi", [2, 3])
def test_the_sources_are_clean_c99(fmi, tmp_path):
    for name, text in (fmu_sources(BLOCK, fmi)[0] | standard_headers(fmi)).items():
        (tmp_path / name).write_text(text, "utf-8")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    subprocess.run(["cc", *flags, f"fmi{fmi}.c"], cwd=tmp_path, check=True)


@pytest.mark.skipif(not shutil.which("cc"), reason="no system C compiler")
@pytest.mark.parametrize("fmi", [2, 3])
def test_two_source_fmus_link_into_one_program(fmi, tmp_path):
    headers = standard_headers(fmi)
    if fmi == 2:  # FMPy took the prefix out of its copy of this header
        prefix = "JOIN(FMI2_FUNCTION_PREFIX, name)\n#define JOIN(a, b) GLUE(a, b)\n"
        standard = f"fmi2FullName(name) {prefix}#define GLUE(a, b) a##b"
        headers = {n: t.replace("fmi2FullName(name) name", standard) for n, t in headers.items()}
    for block in (armed(detector_block(name, Scenario())) for name in ("naim", "naim-sync")):
        (tmp_path / block.name).mkdir()
        for name, text in (fmu_sources(block, fmi)[0] | headers).items():
            (tmp_path / block.name / name).write_text(text, "utf-8")
    calls = [f"{name}_fmi{fmi}GetVersion" for name in ("naim", "naim_sync")]
    main = f"const char *{calls[0]}(void), *{calls[1]}(void);\n"
    main += f"int main(void) {{ return *{calls[0]}() + *{calls[1]}() != 2 * '{fmi}'; }}\n"
    (tmp_path / "main.c").write_text(main, "utf-8")
    subprocess.run(["cc", *tmp_path.rglob("*.c"), "-lm", "-o", tmp_path / "both"], check=True)
    subprocess.run([tmp_path / "both"], check=True)
    if fmi == 3:  # as `fmpy compile` builds it, where the names must be plain
        command = ["cc", "-E", "-Dnaim_EXPORTS", tmp_path / "naim" / "fmi3.c"]
        assert b" fmi3DoStep(" in subprocess.run(command, capture_output=True, check=True).stdout


@pytest.mark.skipif(not shutil.which("cc"), reason="no system C compiler")
def test_without_ziglang_only_this_platform_is_built(monkeypatch, tmp_path):
    monkeypatch.setattr(toolchain, "_has_zig", lambda: False)
    (tmp_path / "sum.fmu").write_bytes(fmu_bytes(BLOCK, 2, [this_platform()]))
    assert fmpy.simulate_fmu(tmp_path / "sum.fmu", stop_time=1)["total"][-1] == pytest.approx(2)
    other = next(one for one in PLATFORMS.values() if one != this_platform())
    with pytest.raises(InputError, match=r"naim-cosim\[fmi\]"):
        fmu_bytes(BLOCK, 2, [other])
    with pytest.raises(NaimError, match="compiler failed"):
        compile_library({"a.c": "not C"}, "a", this_platform())


def test_a_name_must_be_an_identifier():
    with pytest.raises(ValueError, match="identifier"):
        replace(BLOCK, name="a;b")


def test_each_platform_has_the_folder_that_importers_search():
    def folders(names, fmi):
        libraries = {one: one.name.encode().ljust(20) for one in platforms_named(names)}
        return {path.split("/")[1]: code for path, code in placed(libraries, "a", fmi).items()}

    assert set(folders("linux-aarch64,windows,windows-x86", 2)) == {"linux64", "win64", "win32"}
    assert set(folders("macos,windows", 3)) == {"x86_64-darwin", "aarch64-darwin", "x86_64-windows"}
    assert folders("all", 2)["linux64"].strip() == b"linux-x86_64"
    joined = folders("macos", 2)["darwin64"]
    spans = [struct.unpack_from(">II", joined, 16 + 20 * index) for index in range(2)]
    parts = {joined[at : at + size].strip() for at, size in spans}
    assert parts == {b"macos-x86_64", b"macos-aarch64"}
