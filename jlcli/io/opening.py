"""From what the user names to a source: paths, keys, patterns and arrays."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any

from jlcli.errors import JLError
from jlcli.io import registry
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import require_dense_width
from jlcli.io.source import ReadOptions, Source

# Enough for any signature, and little enough that a slow pipe soon delivers it.
_SIGNATURE_BYTES = 16


def open_source(spec: Any, options: ReadOptions = ReadOptions()) -> Source:  # noqa: B008
    """Open `FILE`, `FILE:KEY`, `-`, a pattern of shards, an array or a SciPy sparse matrix."""
    if isinstance(spec, str | os.PathLike):
        source = _open_named(os.fsdecode(spec), options)
    else:
        from jlcli.io.layouts.memory import from_object

        source = _select(from_object(spec, options), options)
    try:
        if options.transpose and not source.applies_transpose:
            from jlcli.io.adapters.transpose import transpose

            names = source.gene_names, source.cell_names
            source = transpose(source)
            source.anndata_path, (source.cell_names, source.gene_names) = None, names
        if not source.sparse:
            require_dense_width(source.name, source.cols)
    except BaseException:
        source.close()
        raise
    return source


def split_key(spec: str) -> tuple[str, str | None] | None:
    """The existing file and the key that a spec names. The longest file name wins."""
    end = len(spec)
    while end > 0:
        if spec[:end] == "-" or os.path.exists(spec[:end]):
            return spec[:end], spec[end + 1 :] or None
        end = spec.rfind(":", 0, end)
    return None


def _open_named(spec: str, options: ReadOptions) -> Source:
    if found := split_key(spec):
        return open_file(*found, options)
    if any(mark in spec for mark in "*?["):
        from jlcli.io.adapters.shards import open_shards

        upright = replace(options, transpose=False)
        return open_shards(spec, lambda path, key: open_file(path, key, upright))
    raise JLError(f"{spec or 'A file with an empty name'} does not exist.\nCheck the path.")


def open_file(path: str, key: str | None, options: ReadOptions) -> Source:
    """One file, with every option applied but, unless its reader chose to, `transpose`."""
    data = Input(path)
    try:
        entry = _recognise(data)
        if key is not None and not entry.container:
            raise JLError(
                f"{data.name} holds a single matrix, so the key {key!r} names nothing.\n"
                "Leave out the colon and the key."
            )
        source: Source = registry.implementation(entry.read)(data, key, options)
    except BaseException:
        data.close()
        raise
    # Standard input may be a redirected file, which must not be overwritten either.
    source.paths = data.paths or ["/dev/stdin"] * data.rereadable
    source.seekable &= data.plain and bool(data.paths)
    if data.compression:
        source.details["compression"] = data.compression
    return _select(source, options)


def _recognise(data: Input) -> registry.Format:
    if not data.peek(_SIGNATURE_BYTES):
        raise JLError(f"{data.name} is empty: it has no rows.\nCheck the step that made it.")
    if data.rereadable or b"\0" in data.head or data.head.lstrip()[:1] in b"%\xef":
        data.peek(1 << 16 if data.rereadable else 80)
    # HDF5 allows a block of the user's own bytes in front, of 512 bytes times a power of two.
    offsets = (512 << shift for shift in range(7))
    entry = registry.recognise(data.head[:1024])
    if entry.text and any(data.head.startswith(registry.HDF5_SIGNATURE, at) for at in offsets):
        return registry.BY_NAME["hdf5"]
    return entry


def _select(source: Source, options: ReadOptions) -> Source:
    """Drop columns and rows as asked, unless the reader had to do so itself."""
    try:
        if options.exclude and not source.applies_exclude:
            from jlcli.io.adapters.columns import WithoutColumns

            source = WithoutColumns(source, options.exclude)
        if options.drop_incomplete and source.rows is not None and source.dtype.kind == "f":
            from jlcli.io.adapters.complete_rows import CompleteRows
            from jlcli.io.adapters.spool import replayable

            source = replayable(CompleteRows(source))
    except BaseException:
        source.close()
        raise
    return source
