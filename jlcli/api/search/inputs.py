"""Opening the inputs of a search, and holding them against each other before any is scanned."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace

from jlcli.api.common.conventions import normalizing_as
from jlcli.api.common.run import Run
from jlcli.errors import JLError
from jlcli.io import (
    Data,
    OpenSettings,
    ReadOptions,
    Source,
    open_source,
    pair_columns,
    pair_rows,
    replayable,
)
from jlcli.io.adapters.shards import MixedCodecs
from jlcli.io.extras import CODEC, INDEX_BASE, METRIC, NORMALIZED
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.header import FittedMembers
from jlcli.io.formats.compressed.reader import recorded_header
from jlcli.io.formats.compressed.stamps import has_recorded_stamps
from jlcli.io.spec import find_place, spec_of
from jlcli.records.distortion import Metric
from jlcli.records.search import UncheckedRows
from jlcli.searching.hits import checked_metric
from jlcli.searching.scoring import codec_of


@dataclass(frozen=True)
class OpenBase:
    source: Source  # of a compressed file, its records
    is_lossy: bool  # whether any of it is compressed, be it read as records or decoded
    reading: ReadOptions  # for the other inputs, which get what was done to its rows


@dataclass(frozen=True)
class OpenOriginal:
    source: Source
    unchecked_rows: UncheckedRows | None  # why it need not be checked in full


def open_base(run: Run, base: Data, reading: ReadOptions | None, must_be_codes: bool) -> OpenBase:
    as_stored = _open_as_stored(run, base, reading, must_be_codes)
    source = as_stored or run.open(base, reading)
    is_lossy = CODEC.of(source) is not None or as_stored is None
    return OpenBase(source, is_lossy, normalizing_as(reading, NORMALIZED.of(source), source.name))


def open_queries(run: Run, queries: Data, base: OpenBase) -> Source:
    source = _open_queries(run, queries, base.source, base.reading)
    _require_same_columns(base.source, source, base.reading)
    if (kind := NORMALIZED.of(source)) and not NORMALIZED.of(base.source):
        run.warnings.append(
            f"{source.name} was compressed with --normalize {kind}, but the rows of "
            f"{base.source.name} are taken as they are. Unless they are scaled already, search "
            f"them with --normalize {kind}."
        )
    return source


def open_original(
    run: Run, original: Data, base_data: Data, base: OpenBase, is_trusted: bool
) -> OpenOriginal:
    source = run.open(original, base.reading, _settings_beside(base.source))
    _require_same_columns(base.source, source, base.reading)
    if has_recorded_stamps(base_data, original, source):
        return OpenOriginal(source, "stamped")
    return OpenOriginal(source, "trusted" if is_trusted else None)


def choose_metric(run: Run, metric: Metric | None, base: Source) -> Metric:
    """The default is a fitted file's own. Any other base has always been searched by l2."""
    if metric is not None:
        return checked_metric(metric)
    header = recorded_header(base)
    stated = (header.metric if header else METRIC.of(base)) or "l2"
    if header and isinstance(header.codec, FittedMembers):
        return stated
    if stated != "l2":
        run.warnings.append(
            f"{base.name} is meant to be searched by {stated}, but the default is l2. Add "
            f"--metric {stated}, or name l2 if you mean that."
        )
    return "l2"


def made_replayable(run: Run, source: Source) -> Source:
    """It takes the place of `source` among the run's inputs."""
    replayed = run.enter_context(replayable(source))
    run.sources[run.sources.index(source)] = replayed
    return replayed


def require_same_rows(base: Source, original: Source) -> None:
    """Both must be replayable."""
    if original.rows != base.rows:
        raise JLError(
            f"{original.name} is not what {base.name} was compressed from: it has "
            f"{original.rows:,} rows, not {base.rows:,}.\nGive the input of jl compress."
        )
    if original.format == FORMAT_NAME:
        raise JLError(
            f"{original.name} is compressed itself, so it cannot be the original.\n"
            "Give the input of jl compress."
        )


def compare_row_names(run: Run, base: Source, original: Source) -> int:
    """Returns how many of the original's rows that took: all, if they carry their names."""
    sources = pair_rows(base, original, by_position=original.by_position, now=True)
    for source in sources:
        run.enter_context(source)
    return 0 if sources[1] is original else original.rows or 0


def _width(base: Source) -> int:
    codec = codec_of(base)
    return codec.dim if codec else base.cols


def _settings_beside(base: Source) -> OpenSettings:
    return OpenSettings(expected_cols=_width(base), expected_index_base=INDEX_BASE.of(base))


def _require_same_columns(base: Source, other: Source, reading: ReadOptions) -> None:
    if other.cols != _width(base):
        columns = f"{other.cols:,} columns" if other.cols > 1 else "one column"
        raise JLError(
            f"{other.name} has {columns}, but {base.name} has {_width(base):,}."
            "\nGive points with the same columns; jl info shows how each is read."
        )
    pair_columns(base, other, by_position=reading.by_position)


def _open_queries(run: Run, queries: Data, base: Source, reading: ReadOptions) -> Source:
    """Queries often hold the coordinates alone, without the columns that the options name."""
    settings = _settings_beside(base)
    try:
        return run.open(queries, reading, settings)
    except JLError:
        bare = replace(reading, exclude=(), label_column=None)
        if bare == reading or not _holds_only_coordinates(queries, base, bare):
            raise
    return run.open(queries, bare, settings)


def _holds_only_coordinates(queries: Data, base: Source, reading: ReadOptions) -> bool:
    spec = spec_of(queries)
    if spec is not None and (place := find_place(spec)) and not os.path.isfile(place.path):
        return False  # a pipe cannot be opened again
    with suppress(JLError), open_source(queries, reading, _settings_beside(base)) as source:
        ours, theirs = base.names.columns, source.names.columns
        same_names = theirs is None or (ours is not None and ours.whole == theirs.whole)
        return source.cols == _width(base) and same_names
    return False


def _open_as_stored(
    run: Run, base: Data, reading: ReadOptions | None, must_be_codes: bool
) -> Source | None:
    """The base's records if it is compressed, else its points. None for a mixture of shards."""
    try:
        source = run.open(base, reading, OpenSettings(as_codes=True))
    except MixedCodecs:
        if must_be_codes:
            raise
        run.warnings.append(
            "The shards were not all compressed in the same way, so the search is over their "
            "decoded points, which is slower. Compress them with --transform and one report."
        )
        return None
    if must_be_codes and CODEC.of(source) is None:
        raise JLError(
            f"{source.name} is not a compressed file, so its search is exact already.\n"
            "Leave out --rerank, or give the file that jl compress wrote as BASE."
        )
    return source
