"""The levels of a categorical column, which the matrix holds as the codes 0, 1, 2 and so on."""

from __future__ import annotations

import re
from collections.abc import Iterable

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.checks import printable

MAX_LEVELS = 10_000  # each is a coefficient, and an exact fit holds their square
_NUMBER = re.compile(r"(?a)[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_WITH_ZEROS = re.compile(r"(?a)(?P<whole>-?\d+)\.0+|(?P<day>\d{4}-\d\d-\d\d)[ T]00:00:00(\.0+)?")


class Levels:
    """They are numbered as they first appear, so every pass gives the same codes."""

    def __init__(self, source_name: str, column: str) -> None:
        self._source_name = source_name
        self.column = column  # its name, or else its number
        self.texts: list[str] = []  # by code; it grows as the rows are read
        self._codes: dict[str, int] = {}

    @property
    def are_numbers(self) -> bool:
        return all(map(_NUMBER.fullmatch, self.texts))

    def sorted_codes(self) -> list[int]:
        """By value if all the levels are numbers, and otherwise by text."""
        from decimal import Decimal  # floats would make ties of long ids

        texts = sorted(self.texts)
        if self.are_numbers:
            texts.sort(key=Decimal)
        return [self._codes[text] for text in texts]

    def code(self, text: str | None) -> float:
        """None is a missing level, and gives NaN."""
        if text is None:
            return np.nan
        if text in self._codes:
            return self._codes[text]
        if (usual := _usual_spelling(text)) != text:
            return self.code(usual)
        if len(self.texts) == MAX_LEVELS:
            raise JLError(
                f"Column '{printable(self.column)}' of {self._source_name} has more than "
                f"{MAX_LEVELS:,} levels, and each would need a coefficient.\n"
                "Merge its rare levels, or leave it out with --exclude in place of --categorical."
            )
        self._codes[text] = len(self.texts)
        self.texts.append(text)
        return self._codes[text]

    def codes(self, texts: Iterable[str | None]) -> Array:
        return np.array([self.code(text) for text in texts], np.float64)

    def codes_of_numbers(self, numbers: Array) -> Array:
        """NaN is a missing level."""
        distinct, first_rows, places = np.unique(numbers, return_index=True, return_inverse=True)
        codes = np.empty(len(distinct))
        order = np.argsort(first_rows)
        codes[order] = self.codes(None if np.isnan(x) else str(x) for x in distinct[order])
        return codes[places]


def _usual_spelling(text: str) -> str:
    """So that a table has the same levels in every format.

    Text tables lose the blanks around a cell, one missing value makes pandas write integers as 7.0,
    and it writes days without their time.
    """
    text = text.strip()
    if short := _WITH_ZEROS.fullmatch(text):
        text = short["whole"] or short["day"]
    return "0" if text == "-0" else text
