"""What a format says of a table's columns, so that one set of rules can give them their roles."""

from __future__ import annotations

import re
import shlex
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from jlcli.io.adapters.columns import INDEX_NAME, column_index
from jlcli.io.checks import STANDARD_INPUT, printable

# An index is there to name the rows, so it is no feature even if another column does that.
Kind: TypeAlias = Literal["integer", "number", "text", "index", "vector", "other", "empty"]
NUMERIC: tuple[Kind, ...] = ("integer", "number")
SCALAR: tuple[Kind, ...] = (*NUMERIC, "text")


class Sign(NamedTuple):
    """A sign that a column names the rows. Each format ranks those that it goes by."""

    kinds: tuple[Kind, ...] = SCALAR
    name: re.Pattern[str] | None = None
    leading: bool = False


INDEX = Sign(kinds=("index",))
LEADING = Sign(leading=True)
LEADING_TEXT = Sign(kinds=("text",), leading=True)
ANY_TEXT = Sign(kinds=("text",))
NAMED_ID = Sign(name=re.compile(r"(?i)_?id"))
NAMED_LIKE_INDEX = Sign(name=INDEX_NAME)
LEADING_NAMED_LIKE_INDEX = Sign(name=INDEX_NAME, leading=True)


class Columns(ABC):
    """A column is known by its number in the file."""

    vectors_phrase = "the vectors in"  # in a message, before their column
    sees_every_row = False  # whether `has_one_value` goes by more than the sample

    def __init__(self, source_name: str, header: list[str] | None, kinds: list[Kind]) -> None:
        self.source_name, self.header, self.kinds = source_name, header, kinds
        self.names = header or [""] * len(kinds)

    @abstractmethod
    def sample(self, column: int) -> list[str]:
        """Its first values, as text."""

    @abstractmethod
    def label_signs(self, *, beside_one: bool, asked: bool) -> Sequence[Sign]:
        """Best first. `beside_one`: a vector or a key gives the points. `asked`: by --labels."""

    @property
    def leading(self) -> int:
        """The column that counts as the first."""
        return 0

    def has_one_value(self, column: int) -> bool:
        sample = self.sample(column)
        return len(sample) > 1 and len(set(sample)) == 1

    def likeliest_vectors(self, vectors: list[int]) -> list[int]:
        """Of these columns of vectors, those that may be the points. Several need a key."""
        return vectors

    def bearing(self, signs: Sequence[Sign], candidates: Sequence[int]) -> list[int]:
        """The candidates that bear any of the signs, in the order of the signs."""
        leading = self.leading
        return [
            column
            for sign in signs
            for column in candidates
            if self.kinds[column] in sign.kinds
            and (column == leading or not sign.leading)
            and (sign.name is None or sign.name.fullmatch(self.names[column]))
        ]

    def find(self, column: str | int) -> int:
        return column_index(self.source_name, column, self.header, len(self.kinds))

    def describe(self, column: int) -> str:
        """For a message, which counts from 1."""
        name = self.names[column]
        return f"'{printable(name)}'" if name else f"column {column + 1}"

    def as_argument(self, column: int) -> str:
        """How to name it on the command line."""
        name = self.names[column]
        is_usable = name and name == printable(name) and self.names.count(name) == 1
        return shlex.quote(name) if is_usable else str(column)


def keyed_spec(name: str, key: str) -> str:
    """How to name one column of the input, for a message."""
    return f"{'-' if name == STANDARD_INPUT else shlex.quote(name)}:{printable(key)}"
