"""The index of a pandas DataFrame, which is stored as columns or described in the metadata."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

from jlcli.io.formats.arrow.arrays import Schema
from jlcli.io.names import NameList

UNNAMED_INDEX = re.compile(r"__index_level_\d+__")


@dataclass(frozen=True)
class RangeIndex:
    """An index of evenly spaced numbers, which pandas stores as no column."""

    name: str  # perhaps empty
    numbers: range

    @property
    def is_default(self) -> bool:
        return not self.name and self.numbers == range(len(self.numbers))

    def names(self) -> NameList:
        if self.is_default:
            return NameList.positions(len(self.numbers))

        def read(start: int, stop: int) -> list[str]:
            return [str(number) for number in self.numbers[start:stop]]

        return NameList.sliced(read, len(self.numbers), self.name)


def index_columns(schema: Schema) -> list[str]:
    """The columns that hold an index. An unnamed one is known even if the metadata is lost."""
    stated = [entry for entry in _index_entries(schema) if isinstance(entry, str)]
    unnamed = [name for name in schema.names if UNNAMED_INDEX.fullmatch(name)]
    return list(dict.fromkeys(stated + unnamed))


def range_index(schema: Schema, rows: int) -> RangeIndex | None:
    """None too if another program has filtered the rows and left the metadata as it was."""
    match _index_entries(schema):
        case [
            {"kind": "range", "start": int(start), "stop": int(stop), "step": int(step)} as entry
        ]:
            numbers, name = range(start, stop, step), entry.get("name")
            if len(numbers) == rows:
                return RangeIndex("" if name is None else str(name), numbers)
    return None


def _index_entries(schema: Schema) -> list[Any]:
    """As parsed from JSON: the name of a column, or the description of a range."""
    try:
        return list(schema.pandas_metadata["index_columns"])
    except (LookupError, TypeError, ValueError):  # there is none, or it is not what pandas writes
        return []
