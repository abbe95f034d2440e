import re
from typing import get_args, get_type_hints, is_typeddict

import pytest
from manual import EXAMPLE, PAGES, READING, commands_page, printed_by, without_times
from support import ROOT
from test_layout import LAYERS

import jlcli
from jlcli.cli.main import COMMANDS, jl
from jlcli.records.dim import DimReport
from jlcli.records.info import InfoReport
from jlcli.records.report import Report

EXAMPLES = [
    pytest.param(*example, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, example in enumerate(EXAMPLE.findall(page.read_text()))
]


@pytest.mark.parametrize(("language", "code", "output"), EXAMPLES)
def test_examples_print_what_the_docs_show(language, code, output):
    assert without_times(printed_by(language, code)) == without_times(output)


def test_no_example_is_left_out():
    assert sum(len(re.findall("```(sh|python)\n", page.read_text())) for page in PAGES) == len(
        EXAMPLES
    )


def test_commands_page_is_the_help_and_each_has_an_example():
    page = (ROOT / "docs/reference/commands.md").read_text()
    assert page == commands_page(), "run: python tests/manual.py"
    assert all(re.search(rf"Example:\n +jl {name} ", page) for name in COMMANDS)


def test_the_options_for_reading_are_listed_once_and_are_the_same_everywhere():
    assert (ROOT / "docs/reference/commands.md").read_text().count("--delimiter CHAR") == 1
    helps = {}
    for name in COMMANDS:
        options = jl.get_command(None, name).params
        helps[name] = {option.name: option.help for option in options if option.name in READING}
    assert helps.pop("dim") == {}
    assert set(helps["info"]) == READING
    assert all(found == helps["info"] for found in helps.values())


def test_public_names_are_documented():
    page = (ROOT / "docs/reference/python.md").read_text()
    for name in jlcli.__all__:
        assert getattr(jlcli, name).__doc__
        assert re.search(rf"\b{name}\b", page)


def anchors(page):
    """As GitHub makes them from headings."""
    prose = re.sub("```.*?```", "", page.read_text(), flags=re.DOTALL)
    headings = re.findall("^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file that each link leads to, and the anchor in it, which may be empty."""
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        yield (page.parent / (path or page.name)).resolve(), anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    assert set(others) <= {target for target, _ in links(readme)}


def members(record):
    """The keys of a typed dict, and of all those within it."""
    if is_typeddict(record):
        for name, kind in get_type_hints(record).items():
            yield name
            yield from members(kind)
    for argument in get_args(record):
        yield from members(argument)


@pytest.mark.parametrize("record", [Report, DimReport, InfoReport])
def test_every_report_member_is_documented(record):
    page = ROOT / "docs/reference/reports.md"
    pages = {page, *(target for target, _ in links(page))}
    text = "".join(page.read_text() for page in pages)
    documented = {word for span in re.findall(r"`([\w.]+)`", text) for word in span.split(".")}
    assert set(members(record)) - documented == set()


def test_the_architecture_page_has_the_layers_in_order():
    table = (ROOT / "docs/architecture.md").read_text().partition("| in `io/`")[0]
    listed = re.findall(r"^\| `(\w+)(?:/|\.py)`", table, re.MULTILINE)
    assert listed == [layer for layer in LAYERS if layer in listed]
    assert {path.parent.name for path in ROOT.glob("jlcli/*/__init__.py")} <= set(listed)
