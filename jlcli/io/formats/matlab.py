"""MATLAB files before version 7.3. A variable is read into memory whole.

The variables are listed here, and SciPy gets a file of just the chosen one. It cannot list a file
that holds a string or a table, and it crashes on an unknown type code.
"""

from __future__ import annotations

import io
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import scipy.io

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import choose_key, library_errors, printable
from jlcli.io.formats.matlab_classes import CLASS_NAMES, NUMERIC_CLASSES
from jlcli.io.layouts.memory import ArraySource, from_sparse
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

_HEADER_BYTES = 128
_TAG_BYTES = 8
_DESCRIPTION_BYTES = 1 << 12  # enough for a variable's flags, shape and name
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}  # 16 is UTF-8, for names
_OPAQUE_CLASS = 17  # strings, tables and other objects, which have no shape
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800
_VERSION_4_HEADER = struct.Struct("<5i")
_VERSION_4_ITEM_BYTES = (8, 4, 4, 2, 2, 1)


@dataclass(frozen=True)
class _Variable:
    name: str
    matlab_class: str
    shape: tuple[int, ...]
    start: int  # in the file
    stop: int


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    name = data.name if key is None else f"{data.name}:{key}"
    with library_errors(data.name, "MATLAB data"), np.errstate(all="ignore"):
        stream = data.seekable_stream()
        file = _Version5(stream) if data.head.startswith(b"MATLAB") else _Version4(stream)
        variables = {variable.name: variable for variable in file.variables() if variable.name}
        shapes = {
            variable.name: variable.shape
            for variable in variables.values()
            if variable.matlab_class in NUMERIC_CLASSES and not variable.name.startswith("__")
        }
        if key in variables and variables[key].matlab_class not in NUMERIC_CLASSES:
            kind = printable(variables[key].matlab_class)
            raise JLError(f"{name} is a MATLAB {kind}, not numbers.\nName a matrix.")
        chosen = variables[choose_key(data.name, key, shapes)]
        source = _load(name, file.alone(chosen), chosen)
    data.close()
    source.details["key"] = chosen.name
    return source.changed(seekable=False, contents=lambda: shapes)


def _load(name: str, file: BinaryIO, variable: _Variable) -> Source:
    matrix = scipy.io.loadmat(file, spmatrix=False)[variable.name]
    if not isinstance(matrix, np.ndarray):
        return from_sparse(name, "mat", matrix)
    # MATLAB stores whole-numbered doubles in the narrowest type that holds them.
    if matrix.dtype.kind != "c":
        dtype = "bool" if variable.matlab_class == "logical" else variable.matlab_class
        matrix = matrix.astype(dtype, copy=False)
    return ArraySource(name, "mat", matrix)


def _read_span(file: BinaryIO, start: int, stop: int) -> bytes:
    file.seek(start)
    return file.read(stop - start)


def _require_within(file: BinaryIO, stop: int) -> None:
    if stop > file.seek(0, io.SEEK_END):
        raise ValueError("a variable runs past the end of the file")


class _Version4:
    """Variables end to end, each with a header of five integers."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def variables(self) -> Iterator[_Variable]:
        start = 0
        while header := _read_span(self._file, start, start + _VERSION_4_HEADER.size):
            code, rows, cols, is_complex, name_bytes = _VERSION_4_HEADER.unpack(header)
            # The code's tens give the type of the values, and its units the class.
            precision, kind = divmod(code, 10)
            if not 0 <= precision < len(_VERSION_4_ITEM_BYTES) or min(rows, cols, name_bytes) < 0:
                raise ValueError("a variable has an unknown type or an impossible size")
            is_sparse = kind == 2  # its imaginary parts are one of its columns
            parts = 2 if is_complex and not is_sparse else 1
            value_bytes = parts * rows * cols * _VERSION_4_ITEM_BYTES[precision]
            stop = start + len(header) + name_bytes + value_bytes
            _require_within(self._file, stop)
            yield self._describe(start, stop)
            start = stop

    def _describe(self, start: int, stop: int) -> _Variable:
        alone = io.BytesIO(_read_span(self._file, start, stop))
        ((name, shape, matlab_class),) = scipy.io.whosmat(alone)
        return _Variable(name, matlab_class, tuple(shape), start, stop)

    def alone(self, variable: _Variable) -> BinaryIO:
        return io.BytesIO(_read_span(self._file, variable.start, variable.stop))


class _Version5:
    """Elements, each a tag of type and size and then its bytes. A variable's parts are elements."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._header = _read_span(file, 0, _HEADER_BYTES)
        self._order = "<" if self._header.endswith(b"IM") else ">"
        self._tag = struct.Struct(f"{self._order}II")

    def variables(self) -> Iterator[_Variable]:
        start = _HEADER_BYTES
        _require_within(self._file, start)
        while tag := _read_span(self._file, start, start + _TAG_BYTES):
            stop = start + _TAG_BYTES + self._tag.unpack(tag)[1]
            _require_within(self._file, stop - 7)  # some writers leave off the last padding
            yield self._describe(start, stop)
            start = stop

    def _describe(self, start: int, stop: int) -> _Variable:
        opening = _read_span(self._file, start, min(stop, start + _DESCRIPTION_BYTES))
        if self._tag.unpack_from(opening)[0] == _COMPRESSED:
            opening = zlib.decompressobj().decompress(opening[_TAG_BYTES:], _DESCRIPTION_BYTES)
        flags, parts = self._flags(opening), self._parts(opening)
        shape: tuple[int, ...] = ()
        if flags & 0xFF != _OPAQUE_CLASS:
            shape = tuple(np.frombuffer(next(parts), f"{self._order}i4").tolist())
        name = next(parts).tobytes().decode("latin-1")
        matlab_class = CLASS_NAMES.get(flags & 0xFF, "variable of unknown class")
        if flags & _LOGICAL_FLAG and matlab_class in NUMERIC_CLASSES:
            matlab_class = "logical"
        return _Variable(name, matlab_class, shape, start, stop)

    def alone(self, variable: _Variable) -> BinaryIO:
        """A file of just this variable, with the type and size of each part checked."""
        element = _read_span(self._file, variable.start, variable.stop)
        if self._tag.unpack_from(element)[0] == _COMPRESSED:
            element = zlib.decompress(memoryview(element)[_TAG_BYTES:])
        flags = self._flags(element)
        expected = ["shape", "name", "values"]
        if CLASS_NAMES[flags & 0xFF] == "sparse":
            expected += ["row indices", "column starts"]
        if flags & _COMPLEX_FLAG:
            expected += ["imaginary parts"]
        parts = self._parts(element)
        for _ in expected:
            next(parts)  # which checks it
        return io.BytesIO(self._header + element)

    def _flags(self, element: bytes) -> int:
        """The first part of a variable. Its lowest byte is the class."""
        if self._tag.unpack_from(element)[0] != _MATRIX:
            raise ValueError("it holds something other than variables")
        return int(self._tag.unpack_from(element, 2 * _TAG_BYTES)[0])

    def _parts(self, element: bytes) -> Iterator[memoryview]:
        """The parts after the flags. Asking for more than there are is an error."""
        position = 3 * _TAG_BYTES
        while True:
            kind, size = self._tag.unpack_from(element, position)
            if kind >> 16:  # a small part: type, size and up to four bytes, all within the tag
                kind, size = kind & 0xFFFF, kind >> 16
                start, position = position + 4, position + _TAG_BYTES
            else:
                start = position + _TAG_BYTES
                position = start + size + -size % 8
            if kind not in _NUMBER_TYPES or start + size > min(position, len(element)):
                raise ValueError("a variable has a part of unknown type or impossible size")
            yield memoryview(element)[start : start + size]
