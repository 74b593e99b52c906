import re

import pytest
import typer

from plccodec.cli.app import COMMANDS, build

PROGRAM = typer.main.get_command(build())


def options_of(command):
    names = (name for each in command.params for name in each.opts + each.secondary_opts)
    return {name for name in names if name.startswith("-")}


def options_in(text):
    """Those that the tags of an mdoc list name."""
    tags = " ".join(line for line in text.splitlines() if line.startswith(".It Fl"))
    return {f"-{name}" for name in re.findall(r"(?:Fl|,) (-[\w-]+|[a-z]\b)", tags)}


@pytest.fixture(scope="module")
def sections(root):
    """The options of plc(1): those for every command, and those under each."""
    shared, *parts = re.split(r"^\.Ss (\w+)\n", (root / "man/plc.1").read_text(), flags=re.M)
    return options_in(shared), dict(zip(parts[::2], map(options_in, parts[1::2]), strict=True))


def test_the_man_page_has_every_command(sections):
    assert list(sections[1]) == list(COMMANDS)
    assert options_of(PROGRAM) <= sections[0]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_man_page_has_every_option_and_no_other(sections, name):
    shared, own = sections
    assert options_of(PROGRAM.commands[name]) - shared == own[name]


@pytest.mark.parametrize("name", COMMANDS)
def test_help_shows_an_example(here, name):
    assert re.search(rf"Example:\n +plc {name} ", here(f"{name} --help").out)


def test_help_groups_the_options_with_the_papers_last(here):
    _, *parts = re.split(r"^(\w.*):\n", here("encode --help").out, flags=re.M)
    groups = list(zip(parts[::2], parts[1::2], strict=True))
    assert groups[1][0].startswith("Size") and "--loss" in groups[1][1]
    assert "paper" in groups[-1][0] and "--lambda1" in groups[-1][1]
