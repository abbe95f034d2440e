"""Whether a table writes one and a half as 1.5 or as 1,5."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.table.values import point_value, readings

_ENOUGH_VOTES = 101
_OTHER_MARK = {".": ",", ",": "."}


class Cell(NamedTuple):
    line: int
    text: str


class DecimalMark:
    """Settled by the first cells that show it, wherever in the file they are."""

    def __init__(self, name: str, delimiter: str, requested: str | None) -> None:
        if requested not in (None, ".", ","):
            raise JLError(f"The decimal mark cannot be {requested!r}.\nUse a point or a comma.")
        self._name, self._delimiter = name, delimiter
        self.mark = requested or ""  # empty until a cell has one
        self._certain = bool(requested)  # only then is the other mark taken to group thousands
        self.notice: str | None = None

    def observe(self, cells: Iterable[Cell]) -> None:
        if self._certain:
            return
        votes = Counter[str]()
        ambiguous: dict[str, Cell] = {}  # for each mark, the first cell such as 1,234 or 1.234
        for cell in cells:
            if "." not in cell.text and "," not in cell.text:
                continue
            point, comma = readings(cell.text)
            if point is not None and comma is not None:
                ambiguous.setdefault("," if "," in cell.text else ".", cell)
            elif point is not None:
                votes["."] += 1
            elif comma is not None:
                votes[","] += 1
            if votes.total() == _ENOUGH_VOTES:
                break
        if votes:
            winner = "," if votes[","] > votes["."] else "."
            self.mark = self.mark or winner
            self._certain = self.mark == winner
        elif ambiguous and not self.mark:
            self._assume_usual_mark(ambiguous)

    def _assume_usual_mark(self, ambiguous: dict[str, Cell]) -> None:
        """Semicolons go with decimal commas, and other delimiters with points."""
        usual = "," if self._delimiter == ";" else "."
        cell = ambiguous.get(",") or ambiguous["."]
        if list(ambiguous) != [usual]:
            raise self.error(cell)
        self.mark = usual
        if usual == ",":
            self.notice = (
                f"{self._quoted(cell)} is read with ',' as the decimal mark. If it groups "
                "thousands, give the other mark with --decimal."
            )

    def value(self, cell: str) -> float | None:
        if self.mark and not self._certain and _OTHER_MARK[self.mark] in cell:
            return None
        return readings(cell).comma if self.mark == "," else point_value(cell)

    def error(self, cell: Cell) -> JLError:
        return JLError(
            f"{self._quoted(cell)} leaves the decimal mark ambiguous, or differs in it from other "
            "cells.\nGive --decimal . or --decimal , and write all numbers the same way."
        )

    def _quoted(self, cell: Cell) -> str:
        return f"{self._name}, line {cell.line}: '{printable(unquote(cell.text))}'"
