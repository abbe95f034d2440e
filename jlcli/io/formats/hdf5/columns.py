"""Columns of annotations, as text or as numbers, in each of AnnData's encodings."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeAlias

import numpy as np

from jlcli.core.blocks import Array, DType
from jlcli.io.bytes.scratch import Scratch
from jlcli.io.formats.hdf5.chunks import Box
from jlcli.io.formats.hdf5.nodes import Dataset, Group, Node
from jlcli.io.formats.hdf5.values import StoredValues, Values, Vector
from jlcli.io.names import BATCH_NAMES, NameList

ReadTexts: TypeAlias = Callable[[int, int], list[str]]  # given a start and a stop

_CATEGORY_MEMORY_BYTES = 32 << 20


@dataclass(frozen=True)
class Column:
    """One value for each row: plain, with a mask of the missing ones, or as codes of categories."""

    stored: Dataset
    mask: Dataset | None = None
    categories: Column | None = None

    @property
    def is_plain(self) -> bool:
        return self.mask is None and self.categories is None

    @property
    def is_numeric(self) -> bool:
        return self.stored.is_numeric if self.categories is None else self.categories.is_numeric

    @property
    def rows(self) -> int:
        return self.stored.shape[0]


def as_column(node: Node | None) -> Column | None:
    """None unless the node holds one number or string for each row."""
    if isinstance(node, Dataset) and node.has_attribute("categories"):  # as anndata 0.7 wrote them
        frame, _, name = node.path.rpartition("/")
        categories = Group.root_of(node.file).get(f"{frame}/__categories/{name}")
        if categories is not None:
            return _categorical(node, categories)
    if isinstance(node, Group) and node.text("encoding-type") == "categorical":
        categories = node.get("categories")
        if categories is not None and _without_categories(categories) is None:
            return None  # they are neither real numbers nor text
        return _categorical(node.part("codes"), categories)
    return _without_categories(node)


def _categorical(codes: Dataset, categories: Node | None) -> Column:
    column = _without_categories(categories)
    if column is None or len(codes.shape) != 1 or codes.dtype.kind not in "iu":
        raise ValueError(f"the categorical /{codes.path} lacks its codes or its categories")
    return Column(codes, categories=column)


def _without_categories(node: Node | None) -> Column | None:
    mask = None
    if isinstance(node, Group) and node.text("encoding-type").startswith("nullable-"):
        mask, node = node.part("mask"), node.part("values")
        if mask.shape != node.shape or not mask.is_numeric:
            raise ValueError(f"the mask of /{node.path} does not fit its values")
    if isinstance(node, Dataset) and len(node.shape) == 1 and (node.is_numeric or node.is_text):
        return Column(node, mask)
    return None


def frame_columns(frame: Group) -> list[str]:
    """The columns of an AnnData dataframe, without its index."""
    return frame.texts("column-order")


def frame_index(frame: Node | None) -> NameList | None:
    """The row names of an AnnData dataframe. Before anndata 0.7 that was an array of records."""
    if isinstance(frame, Dataset):
        fields = frame.dtype.names or ("",)
        return field_names(frame, "index" if "index" in fields else fields[0])
    if not isinstance(frame, Group) or not (key := frame.text("_index")):
        return None
    column = as_column(frame.get(key))
    return None if column is None else column_names(column, "" if key == "_index" else key)


def column_names(column: Column, heading: str = "") -> NameList:
    """The column as text. A missing value is the empty string."""
    return lazy_names(column.stored, lambda: _text_reader(column), heading)


def field_names(records: Dataset, field: str, heading: str = "") -> NameList | None:
    """One field of an array of records, as text."""
    if len(records.shape) != 1 or field not in (records.dtype.names or ()):
        return None

    def open_reader() -> ReadTexts:
        vector = Vector(records)
        return lambda start, stop: as_texts(vector[start:stop][field])

    return lazy_names(records, open_reader, heading)


def lazy_names(dataset: Dataset, open_reader: Callable[[], ReadTexts], heading: str) -> NameList:
    """A name for each item of the dataset. Nothing is read until names are asked for."""
    reader = cache(open_reader)

    def read(start: int, stop: int) -> list[str]:
        with dataset.errors():
            return reader()(start, stop)

    return NameList.sliced(read, dataset.shape[0], heading)


def as_texts(values: Array, encoding: str = "utf-8") -> list[str]:
    if values.dtype.kind in "SO":
        return [item.decode(encoding, "replace") for item in values.tolist()]
    if values.dtype.kind == "f":
        return ["" if np.isnan(item) else str(item).removesuffix(".0") for item in values]
    return list(map(str, values.tolist()))


def _text_reader(column: Column) -> ReadTexts:
    stored = Vector(column.stored)
    mask = None if column.mask is None else Vector(column.mask)
    categories = None if column.categories is None else _Categories(column.categories)

    def read(start: int, stop: int) -> list[str]:
        values = stored[start:stop]
        texts = as_texts(values) if categories is None else categories.look_up(values)
        if mask is not None:
            for row in np.flatnonzero(mask[start:stop]):
                texts[row] = ""
        return texts

    return read


def _checked_codes(codes: Array, categories: int) -> Array:
    """The code -1 means that the value is missing."""
    if len(codes) and not -1 <= int(codes.min()) <= int(codes.max()) < categories:
        raise ValueError(f"a categorical has a code beyond its {categories:,} categories")
    return codes.astype(np.int64)


class _Categories:
    """The categories as text. An index has one for every row, so many may go to a scratch file."""

    def __init__(self, column: Column) -> None:
        scratch = Scratch(_CATEGORY_MEMORY_BYTES)
        column.stored.file.opened.cleanup.callback(scratch.close)
        self._count = column.rows
        self._blocks = [
            scratch.keep(np.array([text.encode() for text in batch]))
            for batch in column_names(column).batches(0, self._count)
        ]

    def look_up(self, codes: Array) -> list[str]:
        blocks, offsets = np.divmod(_checked_codes(codes, self._count), BATCH_NAMES)
        found = np.full(len(codes), b"", object)
        for block in np.unique(blocks[blocks >= 0]):
            rows = np.flatnonzero(blocks == block)
            found[rows] = self._blocks[block][:][offsets[rows]]
        return as_texts(found)


def column_values(column: Column) -> Values:
    """A numeric column. One that may have missing values is float64, with NaN for those."""
    return StoredValues(column.stored) if column.is_plain else _DecodedNumbers(column)


class _DecodedNumbers:
    def __init__(self, column: Column) -> None:
        self._errors = column.stored.errors
        self._stored = StoredValues(column.stored)
        self._mask = None if column.mask is None else StoredValues(column.mask)
        self.shape, self.chunks = self._stored.shape, self._stored.chunks
        self.dtype: DType = np.dtype(np.float64)
        self._categories: Array | None = None
        if column.categories is not None:
            numbers = column_values(column.categories).read((slice(0, column.categories.rows),))
            self._categories = np.append(numbers.astype(np.float64), np.nan)  # last, for code -1

    def read(self, box: Box) -> Array:
        stored = self._stored.read(box)
        if self._categories is not None:
            with self._errors():
                values: Array = self._categories[_checked_codes(stored, len(self._categories) - 1)]
            return values
        values = stored.astype(np.float64)
        if self._mask is not None:
            values[self._mask.read(box) != 0] = np.nan
        return values
