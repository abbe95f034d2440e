"""The inputs of `search`, held against each other before any row is scanned."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace

from jlcli.api.common.run import Run
from jlcli.codec.bound import largest_cosine
from jlcli.codec.plain import Codec
from jlcli.core.limits import require_holdable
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
from jlcli.io.extras import CODEC, INDEX_BASE
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.stamps import has_recorded_stamps
from jlcli.io.spec import find_place, spec_of
from jlcli.records.distortion import Metric
from jlcli.records.guarantee import Basis
from jlcli.records.search import UncheckedRows
from jlcli.searching.original import Original
from jlcli.searching.scan import batch_size, codec_of
from jlcli.searching.searches import Question, RerankedSearch, Reranking, Search


@dataclass(frozen=True)
class Inputs:
    base: Source  # of a compressed file, its records
    queries: Source | None
    original: Source | None
    unchecked_rows: UncheckedRows | None  # why the original need not be checked in full
    by_position: bool
    is_lossy: bool  # whether any of the base is compressed, be it read as records or decoded

    @property
    def codec(self) -> Codec | None:
        return codec_of(self.base)


def open_inputs(
    run: Run,
    base: Data,
    queries: Data | None,
    original: Data | None,
    reading: ReadOptions,
    trust_original: bool,
) -> Inputs:
    as_stored = _open_as_stored(run, base, reading, must_be_codes=original is not None)
    base_source = as_stored or run.open(base, reading)
    query_source = original_source = None
    if queries is not None:
        query_source = _open_queries(run, queries, base_source, reading)
        _require_same_columns(base_source, query_source, reading)
    unchecked_rows: UncheckedRows | None = "trusted" if trust_original else None
    if original is not None:
        original_source = run.open(original, reading, _settings_beside(base_source))
        _require_same_columns(base_source, original_source, reading)
        if has_recorded_stamps(base, original, original_source):
            unchecked_rows = "stamped"
    return Inputs(
        base=base_source,
        queries=query_source,
        original=original_source,
        unchecked_rows=unchecked_rows,
        by_position=reading.by_position,
        is_lossy=CODEC.of(base_source) is not None or as_stored is None,
    )


def _width(base: Source) -> int:
    codec = codec_of(base)
    return codec.dim if codec else base.cols


def _settings_beside(base: Source) -> OpenSettings:
    return OpenSettings(expected_cols=_width(base), expected_index_base=INDEX_BASE.of(base))


def _require_same_columns(base: Source, other: Source, reading: ReadOptions) -> None:
    if other.cols != _width(base):
        raise JLError(
            f"{other.name} has {other.cols:,} columns, but {base.name} has {_width(base):,}."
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
    run: Run, base: Data, reading: ReadOptions, must_be_codes: bool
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


@dataclass(frozen=True)
class Bound:
    """With probability 1 - delta, every pair's error is within the bound at this `t`."""

    t: float
    delta: float
    basis: Basis


@dataclass(frozen=True)
class Plan:
    inputs: Inputs
    question: Question
    bound: Bound | None  # for re-ranking

    def start(self, run: Run, scheduler: str | None) -> Search:
        base, source, codec = self.inputs.base, self.inputs.original, self.inputs.codec
        runner = run.runner(scheduler, sources=[base])
        if not (source and codec and self.bound):
            return Search(self.question, base, runner)
        original = Original(source, base, codec, run.threads)
        _check_original(run, original, self.question, self.inputs)
        how = Reranking(original, codec, self.bound.t, run.threads)
        return RerankedSearch(self.question, base, runner, how)


def make_plan(
    run: Run, inputs: Inputs, k: int, metric: Metric, delta: float, needs_names: bool
) -> Plan:
    """Also replaces each source that is needed more than once by a replayable one."""
    queries = inputs.queries and _replayable(run, inputs.queries)
    original = inputs.original and _replayable(run, inputs.original)
    base = inputs.base
    one_batch = queries and (queries.rows or 0) <= batch_size(base, k)
    if not one_batch or (needs_names and base.names.labelled):
        base = _replayable(run, base)
    inputs = replace(inputs, base=base, queries=queries, original=original)

    # Decoded rows depend on the rotation, so the bound holds only for the original ones.
    question = Question(queries or original or base, queries is None, metric, k)
    if base.rows is not None:
        question.require_enough(base.name, base.rows)
    require_holdable("One query's neighbours", k, 16, "Lower --neighbors.")
    if not (original and inputs.codec):
        return Plan(inputs, question, None)
    _require_same_rows(run, inputs, original)
    return Plan(inputs, question, _bound(run, inputs.codec, base.rows or 0, question, delta))


def _replayable(run: Run, source: Source) -> Source:
    replayed = run.enter_context(replayable(source))
    run.sources[run.sources.index(source)] = replayed
    return replayed


def _require_same_rows(run: Run, inputs: Inputs, original: Source) -> None:
    base = inputs.base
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
    for source in pair_rows(base, original, by_position=inputs.by_position, now=True):
        run.enter_context(source)


def _bound(run: Run, codec: Codec, rows: int, question: Question, delta: float) -> Bound:
    if question.queries.format == FORMAT_NAME:
        run.notices.append(
            "Compressed queries may depend on the rotation, so a bound that holds for any query "
            "was used. It rules out far fewer rows."
        )
        return Bound(1.0, 0.0, "proven")
    # The cosine needs one more event for each row.
    pairs = rows * ((question.queries.rows or 0) + 1)
    basis: Basis = "proven" if codec.transform.method == "orthogonal" else "calibrated"
    return Bound(largest_cosine(codec.dim, delta, pairs), delta, basis)


def _check_original(run: Run, original: Original, question: Question, inputs: Inputs) -> None:
    """Every row where that costs little more, or where nothing else vouches for the rest."""
    if original.is_small or question.own_rows or not original.can_skip:
        original.check_every_row()
    elif inputs.unchecked_rows:
        original.check_some_rows(is_recognised=inputs.unchecked_rows == "stamped")
    else:
        original.check_every_row()
        run.notices.append(
            f"Nothing showed that {original.source.name} is the one that was compressed, so every "
            "row was read to check it. They all match. While it stays unchanged, --trust-original "
            "skips this."
        )
