"""The columns of text that holds vectors, as its first records show them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.columns import table
from jlcli.io.columns.table import Columns, Kind, Sign
from jlcli.io.formats.table.sample import commonest
from jlcli.io.formats.table.values import is_missing, point_value
from jlcli.io.formats.text_rows import Value
from jlcli.io.formats.text_vectors.lists import are_numbers

VECTOR_NAME = re.compile(r"(?i).*(embed|vector|features).*|(.*[_ .-])?(emb|vec)s?([_ .\d-].*)?")

# An id wherever it stands goes before the count that pandas writes first, without a name.
_SIGNS = (
    table.NAMED_ID,
    Sign(name=re.compile(rf"(?!\Z|Unnamed: 0\Z)(?:{INDEX_NAME.pattern})")),
    table.LEADING_TEXT,
    table.LEADING_NAMED_LIKE_INDEX,
)
_REQUEST_ID = Sign(name=re.compile("custom_id"))  # in a batch reply, `id` is the server's own


class Fields(Columns):
    def __init__(self, name: str, header: list[str] | None, values: list[list[Value]]) -> None:
        """`values` has a list for each column."""
        self.values = values
        self._lengths = [[len(items) for items in _numeric_lists(column)] for column in values]
        super().__init__(name, header, [_kind(column) for column in values])

    def sample(self, column: int) -> list[str]:
        return [value for value in self.values[column] if isinstance(value, str)]

    def label_signs(self, *, beside_one: bool, asked: bool) -> Sequence[Sign]:
        is_batch_reply = any(name.startswith("response.") for name in self.names)
        signs = [_REQUEST_ID, *_SIGNS] if is_batch_reply else [*_SIGNS]
        return [*signs, Sign()] if asked else signs

    def length(self, column: int | None) -> int:
        """Of the lists in this column, or 0."""
        return 0 if column is None else commonest(self._lengths[column])

    def holds_vectors(self, column: int) -> bool:
        """A list of one number, such as [12], is more likely a remark."""
        return self.kinds[column] == "vector" and self.length(column) > 1

    def likeliest_vectors(self, vectors: list[int]) -> list[int]:
        """Lists of equal length go before others, such as lists of tokens."""
        vectors = list(filter(self.holds_vectors, vectors))
        even = [column for column in vectors if len(set(self._lengths[column])) == 1]
        # A long list of uneven length is rather a vector with a fault, and is not passed over.
        if len(even) == 1 and self.length(even[0]) == max(map(self.length, vectors)):
            return even
        return even + [column for column in vectors if column not in even]


def _numeric_lists(values: list[Value]) -> list[list[str]]:
    return [value for value in values if isinstance(value, list) and are_numbers(value)]


def _kind(values: list[Value]) -> Kind:
    texts = [value for value in values if isinstance(value, str) and not is_missing(value)]
    lists = [value for value in values if isinstance(value, list) and value]
    if 2 * len(_numeric_lists(values)) > len(texts) + len(lists):
        return "vector"
    if len(lists) > len(texts):
        return "other"
    numbers = [text for text in texts if point_value(text) is not None]
    return "number" if 2 * len(numbers) >= len(texts) else "text"
