"""From what the user names to a source, with the reading options applied."""

from __future__ import annotations

import glob
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io import registry
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import printable, require_dense_width
from jlcli.io.extras import CODEC, INDEX_BASE
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import SELECTING, Source
from jlcli.io.spec import Data, Matches, Place, resolve, spec_of

Step = Callable[[Source, ReadOptions], Source]


class Opening(NamedTuple):
    """The arguments of `open_source`, kept so that another process can open the same source."""

    data: Data | Place | Matches
    options: ReadOptions
    settings: OpenSettings


def open_source(
    data: Data | Place | Matches,
    options: ReadOptions | None = None,
    settings: OpenSettings | None = None,
) -> Source:
    """Open `FILE`, `FILE:KEY`, `-`, a folder, a pattern of shards, or a matrix in memory."""
    options, settings = options or ReadOptions(), settings or OpenSettings()
    if not isinstance(options, ReadOptions):
        raise JLError(f"reading cannot be {options!r}.\nGive a jlcli.ReadOptions.")
    if settings.categorical and (options.transpose or options.normalize):
        flag = "--transpose" if options.transpose else "--normalize"
        raise JLError(
            f"--categorical cannot be combined with {flag}, which would mix the levels with the "
            f"numbers.\nLeave out {flag}, or apply it first with jl convert."
        )
    source = _open_upright(data, options, settings).changed(by_position=options.by_position)
    one_point = partial(_one_point, width=settings.expected_cols)
    return _through(source, options, [_transposed, one_point, _within_limits, _normalized])


def open_file(path: str, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    """Open one file and apply the options. The caller transposes it, unless the reader has."""
    data = Input(path)
    try:
        if not data.peek(1):
            raise JLError(f"{data.name} is empty: it has no rows.\nCheck the step that made it.")
        entry = registry.recognise(data)
        _require_container(entry, data.name, key)
        source = entry.load_reader().read(data, key, options, settings)
    except BaseException:
        data.close()
        raise
    return _selected(_with_file_facts(source, data), options, settings)


def open_parts(
    name: str, paths: Sequence[str], key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    """Open files as one input, in this order, and apply the options. The caller transposes it."""
    from jlcli.io.adapters.shards import advising_on_all

    with advising_on_all(name.removesuffix(f":{key}"), paths):
        return _joined_parts(name, paths, key, options, settings)


def _joined_parts(
    name: str, paths: Sequence[str], key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    from jlcli.io.adapters.shards import join_shards

    upright = replace(options, transpose=False)
    first = open_file(paths[0], key, upright, settings)
    if len(paths) == 1:
        return first
    if INDEX_BASE.of(first) is not None and settings.expected_cols is None:
        first.close()
        settings = _with_common_width(paths, key, upright, settings)
        first = open_file(paths[0], key, upright, settings)
    settings = replace(settings, first_shard=first.names)
    open_shard = partial(open_file, key=key, options=upright, settings=settings)
    return join_shards(name, paths, first, open_shard, by_position=options.by_position)


def _with_common_width(
    paths: Sequence[str], key: str | None, options: ReadOptions, settings: OpenSettings
) -> OpenSettings:
    """For shards that state neither width nor first index, so that each alone might guess wrong."""
    bases, ends = [], []
    for path in paths:
        with open_file(path, key, options, settings) as shard:
            base = INDEX_BASE.of(shard) or 0
            bases.append(base)
            ends.append(base + shard.cols)
    return replace(settings, expected_cols=max(ends) - min(bases), expected_index_base=min(bases))


def _open_upright(
    data: Data | Place | Matches, options: ReadOptions, settings: OpenSettings
) -> Source:
    if (spec := spec_of(data)) is not None:
        data = resolve(spec)
    if isinstance(data, Matches):
        return open_parts(data.spec, data.paths, data.key, options, settings)
    if not isinstance(data, Place):
        return _selected(_from_memory(data, options, settings), options, settings)
    if data.path != "-" and os.path.isdir(data.path):
        return _open_folder(data.path, data.key, options, settings)
    return open_file(data.path, data.key, options, settings)


def _from_memory(data: Data, options: ReadOptions, settings: OpenSettings) -> Source:
    from jlcli.io.layouts.memory import from_object, is_frame

    if not is_frame(data):
        return from_object(data)
    from jlcli.io.layouts.data_frame import open_frame

    return open_frame(data, options, settings)


def _open_folder(
    folder: str, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    entry = registry.recognise_folder(folder)
    if entry is None:
        raise _folder_error(folder)
    _require_container(entry, folder, key)
    source = entry.load_folder_reader().read_folder(folder, key, options, settings)
    return _selected(source, options, settings)


def _folder_error(folder: str) -> JLError:
    """It suggests the pattern that takes in the most files. Reports lie beside outputs."""
    names = sorted(glob.glob("*", root_dir=folder))
    counts = Counter(os.path.splitext(name)[1] for name in names)
    extension = max(counts, key=lambda end: (counts[end], end != ".json"), default=".npy")
    pattern = os.path.join(folder, f"*{extension}")
    step = f"Name a file in it, or its shards with a quoted pattern such as '{pattern}'."
    if others := [name for name in names if not name.endswith(extension)]:
        step += f" That leaves out {len(others):,} of its entries, such as {printable(others[0])}."
    return JLError(f"{folder} is a folder.\n{step}")


def _require_container(entry: registry.Format, name: str, key: str | None) -> None:
    if key is not None and not entry.container:
        raise JLError(
            f"{name} holds a single matrix, so the key {key!r} names nothing.\n"
            "Leave out the colon and the key."
        )


def _with_file_facts(source: Source, data: Input) -> Source:
    """Add what is known of the bytes, whatever their format."""
    own_paths = data.paths
    if not own_paths and data.rereadable:
        own_paths = ["/dev/stdin"]  # a redirected file, which must not be overwritten either
    if data.compression:
        source.details["compression"] = data.compression
    return source.changed(
        paths=tuple(dict.fromkeys([*own_paths, *source.paths])),
        seekable=source.seekable and data.plain and bool(data.paths),
    )


def _through(source: Source, options: ReadOptions, steps: Sequence[Step]) -> Source:
    """Apply the steps in turn, and close the source if one fails."""
    try:
        for step in steps:
            source = step(source, options)
    except BaseException:
        source.close()
        raise
    return source


def _selected(source: Source, options: ReadOptions, settings: OpenSettings) -> Source:
    """Apply each option but `transpose`, unless the reader already has."""
    coded = partial(_coded, categorical=settings.categorical)
    source = _through(source, options, [coded, _chosen_columns, _labelled, _complete])
    return source.changed(applied=source.applied | SELECTING)


def _coded(source: Source, options: ReadOptions, categorical: Sequence[str | int]) -> Source:
    if not categorical or "categorical" in source.applied:
        return source
    from jlcli.io.adapters.categories import WithCategories

    return WithCategories(source, categorical)


def _chosen_columns(source: Source, options: ReadOptions) -> Source:
    exclude = () if "exclude" in source.applied else options.excluded
    label_column = None if "label_column" in source.applied else options.label_column
    if not exclude and label_column is None:
        return source
    from jlcli.io.adapters.columns import choose_columns

    return choose_columns(source, exclude, label_column)


def _labelled(source: Source, options: ReadOptions) -> Source:
    if not options.wants_labels:
        return source
    from jlcli.io.adapters.labels import carrying_names

    return carrying_names(source)


def _complete(source: Source, options: ReadOptions) -> Source:
    if not options.drop_incomplete or "drop_incomplete" in source.applied:
        return source
    # A reader of text, which cannot know its length, skips such rows while it parses.
    if source.rows is None or source.dtype.kind != "f":
        return source
    from jlcli.io.adapters.complete_rows import CompleteRows
    from jlcli.io.adapters.labels import keeping_row_names
    from jlcli.io.adapters.spool import replayable

    return keeping_row_names(source, lambda all_rows: replayable(CompleteRows(all_rows)))


def _transposed(source: Source, options: ReadOptions) -> Source:
    if not options.transpose or "transpose" in source.applied:
        return source
    from jlcli.io.adapters.transpose import transpose

    return transpose(source)


def _one_point(source: Source, options: ReadOptions, width: int | None) -> Source:
    if source.cols != 1 or width is None or width == 1 or CODEC.of(source) is not None:
        return source
    from jlcli.io.adapters.one_point import as_one_point

    return as_one_point(source, width)


def _within_limits(source: Source, options: ReadOptions) -> Source:
    if not source.sparse:
        require_dense_width(source.name, source.cols)
    return source


def _normalized(source: Source, options: ReadOptions) -> Source:
    if options.normalize is None:
        return source
    from jlcli.io.adapters.normalize import normalized

    return normalized(source, options.normalize)
