"""The names of a matrix's rows and columns, in one form for every format."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

BATCH_NAMES = 1 << 14


@dataclass(frozen=True, eq=False, repr=False)
class NameList:
    """The names along one axis, one for each row or column. They are read only when needed."""

    # Given a start and a stop within the axis, yields those names in order, in batches.
    batches: Callable[[int, int], Iterator[list[str]]]
    count: int
    heading: str = ""  # what the file calls them, such as "barcode"
    positional: bool = False  # known, without reading them, to be 0, 1, 2 and so on

    @classmethod
    def of(cls, names: Sequence[str], heading: str = "") -> NameList:
        """Names that are in memory already."""
        return cls.sliced(lambda start, stop: list(names[start:stop]), len(names), heading)

    @classmethod
    def sliced(
        cls, read: Callable[[int, int], list[str]], count: int, heading: str = ""
    ) -> NameList:
        """Names of which `read(start, stop)` fetches any short range."""

        def batches(start: int, stop: int) -> Iterator[list[str]]:
            for first in range(start, stop, BATCH_NAMES):
                yield read(first, min(first + BATCH_NAMES, stop))

        return cls(batches, count, heading)

    @classmethod
    def positions(cls, count: int) -> NameList:
        """The default index of pandas and AnnData: 0, 1, 2 and so on."""
        numbers = cls.sliced(lambda start, stop: list(map(str, range(start, stop))), count)
        return replace(numbers, positional=True)

    def stream(self, start: int = 0, stop: int | None = None) -> Iterator[str]:
        """A range of the names, in flat memory."""
        stop = self.count if stop is None else min(stop, self.count)
        if start < stop:
            for batch in self.batches(start, stop):
                yield from batch

    @cached_property
    def whole(self) -> list[str]:
        """All the names at once. That suits columns, but rows may be too many."""
        return list(self.stream())

    def without(self, dropped: set[int]) -> NameList:
        """The names that are left when those at these positions are taken out."""
        count = self.count - len(dropped)

        def batches(start: int, stop: int) -> Iterator[list[str]]:
            kept = [name for index, name in enumerate(self.whole) if index not in dropped]
            yield kept[start:stop]

        return NameList(batches, count, self.heading)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Names:
    """What a source calls its rows and columns.

    A table's header and row labels are *carried*: every output that has a place for them keeps
    them. Other names, such as those of cells and genes, are *stored* apart from the values. They
    are compared like any others, but reach a table only when `--labels` makes them carried.
    """

    columns: NameList | None = None
    columns_carried: bool = False
    column_aliases: NameList | None = None  # also accepted by --exclude, such as gene symbols
    # Carried row names come with each chunk, as its `labels`. This is their heading, perhaps "".
    label_heading: str | None = None
    stored_rows: NameList | None = None

    @classmethod
    def of_table(cls, header: Sequence[str] | None, label_heading: str | None = None) -> Names:
        """The names of a table, which are all carried."""
        if not header:
            return cls(label_heading=label_heading)
        return cls(columns=NameList.of(header), columns_carried=True, label_heading=label_heading)

    @property
    def header(self) -> list[str] | None:
        """The column names, if they are carried."""
        return self.columns.whole if self.columns and self.columns_carried else None

    @property
    def labelled(self) -> bool:
        """Whether each chunk has `labels`."""
        return self.label_heading is not None

    @property
    def has_row_names(self) -> bool:
        return self.labelled or self.stored_rows is not None
