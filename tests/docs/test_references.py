"""Whatever the manual points to exists: pages, headings, files, commands, options and names."""

import pkgutil
import re
import shlex
import tomllib

import pytest
import typer
from manual import INDEX, PAGES, README, ROOT, Page, commands

from naim_cosim.cli.main import app
from naim_cosim.scenario.keys import tables

each_page = pytest.mark.parametrize("page", PAGES, ids=str)
NAIM = typer.main.get_command(app)
PATH = re.compile(r"(?:[\w.-]+/)+(?:\w+\.(?:py|c|h|toml|json|md))?")
NOT_IN_THE_CHECKOUT = ("naim-results/", "out/", "site/", "sources/")


def subcommands(group=NAIM):
    for command in getattr(group, "commands", {}).values():
        yield command
        yield from subcommands(command)


def shell_lines(page):
    """Return each command, whether it stands in a block or in a sentence."""
    scripts = [code for language, code in page.blocks if language == "sh"]
    spans = [span for span in page.spans if re.match(r"(naim|pip|python|pytest) ", span)]
    return [words for script in scripts + spans for words in commands(script)]


@each_page
def test_links_lead_to_a_file_and_a_heading(page):
    for link in page.links:
        if not link.startswith("https://"):
            file, _, anchor = link.partition("#")
            target = page.path.parent / file if file else page.path
            assert target.exists(), link
            assert not anchor or anchor in Page(target).anchors, link


def test_the_index_lists_every_page_once():
    """The site takes its navigation from these rows."""
    listed = re.findall(r"^\| \[.+?\]\((?:\.\./)?(.+?)\)", INDEX.text, re.MULTILINE)
    assert sorted(listed) == sorted(str(page) for page in PAGES if page not in (README, INDEX))


@each_page
def test_paths_into_the_checkout_exist(page):
    words = page.spans + [word for line in shell_lines(page) for word in line]
    for path in filter(PATH.fullmatch, words):
        if not path.startswith(NOT_IN_THE_CHECKOUT) and not path.startswith("my-"):
            assert (ROOT / path).exists() or (ROOT / "naim_cosim" / path).exists(), path


@each_page
def test_the_command_line_accepts_every_command(page):
    """This reaches the commands in sentences too, and those that test_examples cannot run."""
    for program, *words in shell_lines(page):
        if program == "naim" and words[0] not in ("--help", "--version"):
            command = NAIM
            while words and hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            if words:  # without any, the sentence only names the command
                options = {name for one in command.params for name in one.opts}
                assert {word for word in words if word.startswith("--")} <= options, words
            if any(not word.startswith("--") and not word.isupper() for word in words):
                command.make_context(shlex.join(words), words)


@each_page
def test_options_exist(page):
    known = {name for command in subcommands() for one in command.params for name in one.opts}
    named = {span.split()[0] for span in page.spans if span.startswith("--")}
    assert named <= known | {"--help", "--version"}


@each_page
def test_extras_exist(page):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    named = re.findall(r'"(?:\.|naim-cosim)\[([\w,]+)\]"|extra `(\w+)`', page.text)
    extras = {extra for pair in named for extra in "".join(pair).split(",")}
    assert extras <= set(project["optional-dependencies"])


@each_page
def test_scenario_keys_exist(page):
    known = {f"{table.path}.{key.name}" for table in tables() for key in table.keys}
    heads = {key.rpartition(".")[0] for key in known} - {""}
    for span in page.spans:
        head, _, name = (key := span.partition("=")[0].strip()).rpartition(".")
        if head in heads and name.islower() and name not in ("fmu", "toml", "detectors"):
            assert key in known


@each_page
def test_python_names_exist(page):
    for span in page.spans:
        if name := re.match(r"(?:naim_cosim\.|(?=theory\.))([\w.]*\w)", span):
            pkgutil.resolve_name(f"naim_cosim.{name[1]}")
