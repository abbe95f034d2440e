"""What a Parquet file and an Arrow file have in common: typed columns, read in batches."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import ClassVar

from jlcli.io.formats.arrow.arrays import Batch, Field, Schema


class TableFile(ABC):
    """Its methods raise whatever pyarrow does. Several iterations may be under way at once."""

    format: ClassVar[str]
    kind: ClassVar[str]  # what a message calls it when it is damaged

    def __init__(self, name: str, schema: Schema, group_rows: list[int]) -> None:
        self.name, self.schema = name, schema
        self.group_rows = group_rows  # of each part that is decoded on its own
        self.rows = sum(group_rows)
        self.notices: list[str] = []

    @abstractmethod
    def batches(self, columns: Sequence[str], size: int, start: int = 0) -> Iterator[Batch]:
        """These columns from row `start` on, in non-empty batches of at most `size` rows."""

    @abstractmethod
    def row_bytes(self) -> int:
        """About how large a row is, with all of its columns."""

    @abstractmethod
    def close(self) -> None:
        """Release the file."""

    def field_for_copy(self, field: Field, notice: Callable[[str], None]) -> Field:
        """How a column is to be described in an output that copies it."""
        return field

    def locate(self, row: int) -> tuple[int, int]:
        """The group that holds a row, and the row's number within it."""
        for group, rows in enumerate(self.group_rows):
            if row < rows:
                return group, row
            row -= rows
        return len(self.group_rows), 0


def without_first(count: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    """The batches after so many rows. None is empty."""
    for batch in batches:
        if count < len(batch):
            yield batch.slice(count) if count else batch
        count = max(0, count - len(batch))
