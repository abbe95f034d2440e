"""A report in words, for the terminal and the page alike.

Each command has a file of its own name here, which satisfies `Wording`.
"""

from collections.abc import Iterator
from importlib import import_module
from typing import Protocol

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact


class Wording(Protocol):
    def headline(self, report: Report) -> str:
        """The answer, in one line of plain words."""

    def facts(self, report: Report) -> Iterator[Fact]:
        """The labelled lines below it."""


def wording_of(report: Report) -> Wording:
    wording: Wording = import_module(f"jlcli.reports.wording.{report['command']}")
    return wording
