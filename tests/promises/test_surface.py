"""Names, parameters, flags and keys may be added. None may be removed or renamed."""

import ast
import inspect
import re

import promises
import pytest
from manual import PAGES, ROOT
from promises import broken, promised

import naim_cosim

FUNCTIONS = {path: f for path, f in promises.public_objects().items() if inspect.isfunction(f)}
STUDIES = {path: one for path, one in promises.commands().items() if not hasattr(one, "commands")}


@pytest.mark.parametrize("survey", [promises.names, promises.flags, promises.vocabulary])
def test_nothing_promised_is_gone(survey):
    assert not broken(promised(survey.__name__), survey())


@pytest.mark.parametrize("job", promises.JOBS)
def test_a_command_keeps_its_files_columns_and_json_keys(job, tmp_path, monkeypatch):
    if job == "run-network":
        pytest.importorskip("pandapower")
    monkeypatch.chdir(tmp_path)
    own = {path: keys for path, keys in promised("outputs").items() if path.split()[0] == job}
    assert {"format", "version"} <= set(own[f"{job} json"])
    assert not broken(own, promises.outputs(job))


def test_a_rename_is_noticed():
    assert broken({"a": ["x", "y"], "b": []}, {"a": ["x", "z"], "c": []}) == ["b", "a: y"]


def test_no_new_parameter_is_required():
    today = promises.names()
    for path, words in promised("names").items():
        if path.endswith("()"):
            assert all("=" in word for word in set(today.get(path, ())) - set(words)), path


@pytest.mark.parametrize("path", FUNCTIONS)
def test_options_are_keyword_only(path):
    _, *others = inspect.signature(FUNCTIONS[path]).parameters.values()
    loose = [p.name for p in others if p.default is not p.empty and p.kind != p.KEYWORD_ONLY]
    pairs = {"parameter": ["low", "high"], "imbalance_shift": ["q_pu"]}
    assert loose == pairs.get(path.rpartition(".")[2], [])


@pytest.mark.parametrize("command", STUDIES)
def test_each_flag_is_a_keyword_of_the_same_name_and_default(command):
    keywords = inspect.signature(getattr(naim_cosim, "_".join(command.split()[1:]))).parameters
    given = {one.name: one for one in STUDIES[command].params}
    of_the_result = {"as_json", "check", "out"} - set(keywords)  # to_dict, all_met and save
    names = {{"assignments": "overrides"}.get(name, name) for name in given} - of_the_result
    assert names == set(keywords) - {"progress", "checkpoints"}
    for name, one in ((name, given[name]) for name in names & set(given)):
        assert one.opts[0] in (name, f"--{name.replace('_', '-')}")
        if one.default is not None and not one.required:
            assert str(one.default) == str(keywords[name].default), name


def test_the_simulating_studies_share_their_options():
    studies = naim_cosim.run, naim_cosim.ndz, naim_cosim.roc, naim_cosim.soak
    first, *others = (inspect.signature(study).parameters for study in studies)
    shared = set(first) - {"scenarios", "engine", "runs", "comtrade"}
    for parameters in others:
        assert {name: parameters.get(name) for name in shared} == {n: first[n] for n in shared}


def test_the_manual_lists_every_public_name():
    listed = set(re.findall(r"`(\w+)[`(]", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert not {name for module in promises.MODULES for name in module.__all__} - listed


def test_the_examples_and_the_manual_import_only_public_names():
    sources = [path.read_text("utf-8") for path in (ROOT / "examples").rglob("*.py")]
    sources += [code for page in PAGES for language, code in page.blocks if language == "python"]
    used = {name for source in sources for name in _names_used(source)}
    public = {*promises.public_objects(), *(module.__name__ for module in promises.MODULES)}
    assert "naim_cosim.Observer" in used
    assert not {name for name in used if name.startswith("naim_cosim")} - public


def _names_used(source):
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.ImportFrom(module, names):
                yield from (f"{module}.{one.name}" for one in names)
            case ast.Import(names):
                yield from (one.name for one in names)
            case ast.Attribute(ast.Name("naim_cosim"), name):
                yield f"naim_cosim.{name}"
            case ast.Attribute(ast.Name("theory"), name):
                yield f"naim_cosim.theory.{name}"
