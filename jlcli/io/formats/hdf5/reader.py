"""Reading HDF5 files: dense datasets and compressed sparse groups."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable

import h5py

from jlcli.errors import JLError
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import library_errors
from jlcli.io.formats.compressed import FORMAT_NAME as COMPRESSED
from jlcli.io.formats.hdf5.datasets import DatasetGrid, Vector
from jlcli.io.formats.hdf5.layouts import Matrix, find_matrix, list_shapes
from jlcli.io.formats.hdf5.names import single_cell_names
from jlcli.io.layouts.csr_csc import open_compressed
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.destinations import PROJECTION_KEY
from jlcli.io.registry import HDF5_SIGNATURE
from jlcli.io.source import Source

_KIND = "HDF5"
_HEAP_SEARCH_BYTES = 1 << 20


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    with library_errors(data.name, _KIND):
        _require_sound_heaps(data)
        by_name = data.plain and data.paths
        try:
            # Reads follow the chunks, so HDF5's own cache would only add a copy.
            file = h5py.File(
                data.paths[0] if by_name else data.seekable_stream(), "r", rdcc_nbytes=0
            )
        except BlockingIOError:
            raise JLError(
                f"{data.name} is locked by a program that is writing it.\nClose it there first."
            ) from None

        def close() -> None:
            file.close()
            data.close()

        try:
            if key is None and settings.prefer_projection and PROJECTION_KEY in file:
                key = PROJECTION_KEY
            matrix = find_matrix(data.name, file, key)
            name = data.name if key is None else f"{data.name}:{key}"
            if matrix.format == COMPRESSED:
                from jlcli.io.formats.compressed.reader import open_compressed_file

                items = matrix.node.items()
                arrays = {key: item for key, item in items if isinstance(item, h5py.Dataset)}
                return open_compressed_file(name, arrays, close, options, settings)
            source = _open(name, matrix, close)
            names = single_cell_names(source, matrix)
        except BaseException:
            file.close()
            raise
    source.notices.extend(matrix.notices)
    source.details.update(key=matrix.key, layout=matrix.layout)
    return source.changed(
        names=names,
        contents=lambda: list_shapes(data.name, file),
        anndata_path=data.paths[0] if matrix.cells and by_name else None,
    )


def _require_sound_heaps(data: Input) -> None:
    """HDF5 loops for ever, deaf to Ctrl-C, on a heap of strings in which an item has no size.

    The heap of a file's attributes is nearly always close to its start, so that is searched.
    """
    buffer = bytearray(_HEAP_SEARCH_BYTES)
    start = buffer[: data.random_access().read_into(memoryview(buffer), 0)]
    if start[:9] != HDF5_SIGNATURE + b"\0" or start[14] != 8:  # first superblock, 8-byte sizes
        return
    for heap in re.finditer(rb"(?s)GCOL\x01\0\0\0(.{8})", start):
        at, end = heap.end(), heap.start() + int.from_bytes(heap[1], "little")
        while at + 16 <= min(end, len(start)):
            index, size = struct.unpack_from("<H6xQ", start, at)
            if size > end - at or not (index or size):
                raise ValueError("a heap of strings has an item of impossible size")
            at += 16 + size + -size % 8 if index else size


def _open(name: str, matrix: Matrix, close: Callable[[], None]) -> Source:
    if matrix.frame:
        from jlcli.io.formats.hdf5.pandas_store import Frame

        return Frame(name, matrix.node, close)
    if matrix.parts is None:
        return DatasetGrid(name, matrix.format, matrix.node, matrix.reversed, close)
    arrays = [
        Vector(name, part) if isinstance(part, h5py.Dataset) else part for part in matrix.parts
    ]
    return open_compressed(name, matrix.format, matrix.shape, arrays, matrix.by_column, close)
