"""Between Arrow's arrays and NumPy's, through their buffers: Arrow's own way imports pandas."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from jlcli.core.blocks import Array, DType
from jlcli.io.columns.levels import Levels

# pyarrow ships no types.
ArrowArray: TypeAlias = Any
ArrowType: TypeAlias = Any
ArrowTable: TypeAlias = Any
Batch: TypeAlias = Any  # a RecordBatch
Buffer: TypeAlias = Any
Field: TypeAlias = Any
Schema: TypeAlias = Any


def is_number(kind: ArrowType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


def is_list(kind: ArrowType) -> bool:
    return isinstance(kind, pa.ListType | pa.LargeListType | pa.FixedSizeListType)


def is_flat_list(kind: ArrowType) -> bool:
    """Whether it is a plain list of numbers."""
    return is_list(kind) and is_number(kind.value_type)


def is_vector(kind: ArrowType) -> bool:
    """Whether it is a tensor, or lists of numbers nested to any depth."""
    *lists, item = nesting(kind)
    return bool(lists) and is_number(item)


def nesting(kind: ArrowType) -> list[ArrowType]:
    """The types of list from the outside in, and then the type of their items."""
    if isinstance(kind, pa.BaseExtensionType) and is_list(kind.storage_type):
        kind = kind.storage_type
    return [kind, *nesting(kind.value_type)] if is_list(kind) else [kind]


def storage(array: ArrowArray) -> ArrowArray:
    """The plain array behind one of an extension type, such as a tensor."""
    return array.storage if isinstance(array, pa.ExtensionArray) else array


def numpy_dtype(kind: ArrowType) -> DType:
    """The type in which numbers of this kind are read."""
    if pa.types.is_integer(kind):
        return np.dtype(str(kind))
    if pa.types.is_floating(kind):
        return np.dtype(f"f{kind.bit_width // 8}")
    return np.dtype(bool if pa.types.is_boolean(kind) else float)


def to_numpy(array: ArrowArray) -> Array:
    """Numbers, without a copy where possible. A null becomes an arbitrary value."""
    dtype = numpy_dtype(array.type)
    if not len(array) or pa.types.is_decimal(array.type):
        return np.array([number or 0 for number in array.to_pylist()], dtype)
    _, values = array.buffers()
    if pa.types.is_boolean(array.type):
        return _bits(values, array.offset, len(array))
    return np.frombuffer(values, dtype, len(array), array.offset * dtype.itemsize)


def are_null(array: ArrowArray) -> Array:
    """A mask of the nulls, for an array that has some."""
    return ~_bits(array.buffers()[0], array.offset, len(array))


def _bits(bitmap: Buffer, start: int, count: int) -> Array:
    first_byte, skipped = divmod(start, 8)
    packed = np.frombuffer(bitmap, np.uint8)[first_byte:]
    return np.unpackbits(packed, count=skipped + count, bitorder="little")[skipped:].view(bool)


def plain(array: ArrowArray) -> ArrowArray:
    """The values themselves, in a type that Arrow can compare."""
    array = without_views(storage(array))
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def to_texts(array: ArrowArray) -> list[str]:
    """Values of any type as labels."""
    if pa.types.is_dictionary(array.type) and pa.types.is_temporal(array.type.value_type):
        array = array.dictionary_decode()
    if pa.types.is_temporal(array.type):
        return [_time_text(scalar) if scalar.is_valid else "" for scalar in array]
    return ["" if value is None else str(value) for value in array.to_pylist()]


def _time_text(scalar: Any) -> str:
    kind = scalar.type
    if pa.types.is_time64(kind) and kind.unit == "ns" and scalar.value % 1000:
        return str(np.datetime64(scalar.value, "ns")).partition("T")[2]
    # Python lacks the years past 9999, such as SQL's infinity, nanoseconds, and some time zones.
    with suppress(OverflowError, ValueError, LookupError):
        return str(scalar.as_py())
    if pa.types.is_timestamp(kind):
        text = str(np.datetime64(scalar.value, kind.unit)).replace("T", " ")
        return f"{text}+00:00" if kind.tz else text
    if pa.types.is_date(kind):
        return str(np.datetime64(scalar.value, "D" if pa.types.is_date32(kind) else "ms"))
    return f"{scalar.value} {kind.unit}"


def to_codes(array: ArrowArray, levels: Levels) -> ArrowArray:
    """The code of each value's level, as float64 with a null for a missing one."""
    encoded = plain(array).dictionary_encode(null_encoding="encode")
    distinct = encoded.dictionary
    is_null = are_null(distinct) if distinct.null_count else np.zeros(len(distinct), bool)
    if pa.types.is_floating(distinct.type):
        codes = levels.codes_of_numbers(np.where(is_null, np.nan, to_numpy(distinct)))
    else:
        texts = zip(to_texts(distinct), is_null, strict=True)
        codes = levels.codes(None if null else text for text, null in texts)
    values = codes[to_numpy(encoded.indices)]
    validity = np.packbits(~np.isnan(values), bitorder="little")
    buffers = [pa.py_buffer(validity), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.float64(), len(values), buffers)


def from_numpy(values: Array) -> ArrowArray:
    """A contiguous vector, without a copy unless it is boolean."""
    stored = np.packbits(values, bitorder="little") if values.dtype == bool else values
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(stored)])


def from_rows(rows: Array) -> ArrowArray:
    """A contiguous matrix, as one list of a fixed size for each row."""
    return pa.FixedSizeListArray.from_arrays(from_numpy(rows.reshape(-1)), rows.shape[1])


def from_texts(texts: Sequence[str]) -> ArrowArray:
    encoded = [text.encode(errors="backslashreplace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(texts), buffers)


def without_views(array: ArrowArray) -> ArrowArray:
    """Views, in which Polars keeps text, cannot be filtered, and a slice holds all of the text."""
    kind = type_without_views(array.type)
    return array if kind == array.type else array.cast(kind)


def type_without_views(kind: ArrowType) -> ArrowType:
    if pa.types.is_string_view(kind):
        return pa.large_string()
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, type_without_views(kind.value_type), kind.ordered)
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(type_without_views(field.type)) for field in kind])
    if not is_list(kind) or pa.types.is_map(kind):
        return kind
    item = kind.value_field.with_type(type_without_views(kind.value_type))
    if pa.types.is_large_list(kind):
        return pa.large_list(item)
    return pa.list_(item, kind.list_size if pa.types.is_fixed_size_list(kind) else -1)
