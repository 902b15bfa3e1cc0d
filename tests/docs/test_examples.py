"""Follow each page from top to bottom, as a reader would, and run every block of code on it."""

import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from c_blocks import COMPILER, SUFFIX
from manual import PAGES, ROOT, commands

from naim_cosim import load_scenarios
from naim_cosim.detectors.calibration import load_calibration
from naim_cosim.detectors.registry import ENTRY_POINT_GROUP
from naim_cosim.engines.fmu.mapping import Mapping
from naim_cosim.engines.hosted import mapping as hosted

# A command or a snippet that has one of these is not run. test_references still parses it.
NOT_RUN = {
    "venv": "it installs, as .ci/run does",
    "pip install": "it installs, as .ci/run does",
    "-m pytest": "it is this suite",
    "dask ": "it names other machines; tests/studies starts a local cluster",
    "--scheduler": "it names other machines; tests/studies starts a local cluster",
    "--platforms windows": "compiling for Windows takes minutes",
    "benchmarks/": "a benchmark takes minutes",
    "svm_default.json": "it rewrites the checkout",
    "reproduce all": "it is slow at any size; tests/studies runs each protocol",
    "andes_island.py": "it is slow; tests/engines/andes runs it",
    "case.xlsx": "it needs the reader's case; andes_island.py makes the same calls",
    "my-case.": "it needs the reader's case; tests/engines/andes drafts one and runs it",
    "naim run andes": "it is slow; tests/engines/andes runs a small case",
    "kundur-island": "it is slow; tests/engines/andes runs a small case",
    "conda install": "it installs, as .ci/run does",
    "inverter.mos": "it needs OpenModelica; tests/engines/test_modelica.py runs it",
    "Inverter.fmu": "it needs OpenModelica; tests/engines/test_modelica.py runs it",
}
EXTRAS = {
    "andes-model.md": ["andes"],
    "andes.md": ["andes", "pandapower"],
    "export-fmu.md": ["fmpy"],
    "feeders.md": ["pandapower"],
    "fmu.md": ["fmpy"],
    "risk-of-islanding.md": ["pandapower"],
    "several-inverters.md": ["pandapower"],
}


def is_run(code):
    return not any(mark in code for mark in NOT_RUN)


class Reader:
    """Has a method for each language that a block may be in."""

    def __init__(self, naim, provide):
        self.naim, self.provide, self.variables = naim, provide, {}

    def text(self, diagram):
        is_code = re.search(r"^(naim|python|import) ", diagram, re.MULTILINE)
        assert not is_code, f"Fence this block, and name its language:\n{diagram}"

    def sh(self, script):
        for program, *arguments in commands(script):
            if is_run(line := shlex.join([program, *arguments])):
                self.provide(line)
                if program == "naim":
                    self.command(line, arguments)
                else:
                    start = {"python": [sys.executable], "cc": COMPILER}.get(program, [program])
                    if program == "cc":
                        arguments[arguments.index("-o") + 1] += SUFFIX
                    subprocess.run([*start, *arguments], check=True)

    def powershell(self, script):
        assert not any(map(is_run, script.splitlines())), "Write it for sh, so that it is run."

    def command(self, line, arguments):
        answer = self.naim(*arguments)
        if "--fmu" in arguments and "--mapping" not in arguments:
            assert answer.status == 2 and "draft" in answer.err, f"{line}\n{answer.err}"
        else:
            statuses = (0, 1) if "--check" in arguments else (0,)
            assert answer.status in statuses and answer.out, f"{line}\n{answer.err}"

    def python(self, code):
        compiled = compile(code, "<manual>", "exec")
        if is_run(code):
            self.provide(code)
            exec(compiled, self.variables)

    def toml(self, code):
        tables = tomllib.loads(code)
        named = re.match(r"# (\S+\.toml)\n", code)
        path = Path(named[1] if named else "block.toml")
        if "project" in tables:
            assert list(tables["project"]["entry-points"]) == [ENTRY_POINT_GROUP]
        elif "bridge_voltage" in tables.get("outputs", ()):
            hosted.Mapping.model_validate(tables)
        elif "outputs" in tables:
            Mapping.model_validate(tables)
        elif "kind" in tables:
            path.write_text(code, encoding="utf-8")
            load_calibration(path)
        else:  # a scenario, or more tables for the one above
            above = path.read_text(encoding="utf-8") if path.exists() else ""
            path.write_text(above + code, encoding="utf-8")
            assert load_scenarios(path)

    def c(self, code):
        """Statements that call the source exported above, and leave their answer in `error`."""
        include, body = code.split("\n", 1)
        Path("block.c").write_text(f"{include}\nint main(void) {{{body}return error != 0;}}\n")
        self.sh("cc -Iout/c/naim_sync block.c out/c/naim_sync/naim_sync.c -lm -o block && ./block")


@pytest.mark.parametrize("page", [page for page in PAGES if page.blocks], ids=str)
def test_a_reader_can_follow(page, naim, small_studies, readers_files):
    for module in EXTRAS.get(str(page), []):
        pytest.importorskip(module)
    reader = Reader(naim, readers_files)
    for language, code in page.blocks:
        getattr(reader, language or "text")(code)


@pytest.mark.parametrize("mark", NOT_RUN)
def test_each_exception_is_still_needed(mark):
    assert any(mark in code for page in PAGES for _, code in page.blocks)


def test_the_figure_of_an_island_and_a_ramp_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs" / "figure.py"), run_name="__main__")
    (drawn,) = tmp_path.iterdir()
    assert (ROOT / "docs" / drawn.name).exists()
    assert "naim-sync</text>" in drawn.read_text(encoding="utf-8")


def test_the_tutorials_pictures_can_be_drawn_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "docs" / "tutorial_figures.py"), run_name="__main__")
    shown = re.findall(r"\((\S+\.svg)\)", (ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    assert {path.name for path in tmp_path.iterdir()} == set(shown)
