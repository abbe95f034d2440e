import re

import pytest
from manual import EXAMPLE, PAGES, commands_page, printed_by
from support import ROOT

import jlcli
from jlcli.cli.main import COMMANDS

EXAMPLES = [
    pytest.param(*example, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, example in enumerate(EXAMPLE.findall(page.read_text()))
]


@pytest.mark.parametrize(("language", "code", "output"), EXAMPLES)
def test_examples_print_what_the_docs_show(language, code, output):
    assert printed_by(language, code) == output


def test_no_example_is_left_out():
    assert sum(len(re.findall("```(sh|python)\n", page.read_text())) for page in PAGES) == len(
        EXAMPLES
    )


def test_commands_page_is_the_help_and_each_has_an_example():
    page = (ROOT / "docs" / "commands.md").read_text()
    assert page == commands_page(), "run: python tests/manual.py"
    assert all(re.search(rf"Example:\n +jl {name} ", page) for name in COMMANDS)


def test_public_names_are_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    for name in jlcli.__all__:
        assert getattr(jlcli, name).__doc__
        assert re.search(rf"\b{name}\b", page)


def test_links_lead_somewhere():
    links = [(page, to) for page in PAGES for to in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert links
    assert [to for page, to in links if not (page.parent / to).exists()] == []
