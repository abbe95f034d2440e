"""What `compress` is to do, settled before any row is read."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from jlcli.api.common.run import Run
from jlcli.api.compress.request import Request
from jlcli.api.compress.saved import Saved, require_usable
from jlcli.codec.fitting import LARGEST_DIM, byte_range
from jlcli.codec.plain import Codec, rotation_for
from jlcli.compression.fit_sample import rows_to_fit
from jlcli.compression.survey import typical_rows
from jlcli.core.blocks import Array
from jlcli.core.limits import require_holdable, verifiable_rows
from jlcli.distortion.all_pairs import pair_count, rows_for_pairs
from jlcli.distortion.watch import usual_pairs
from jlcli.errors import JLError
from jlcli.io import Data, Source, match_saved_columns, one_pass
from jlcli.io.extras import METRIC
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.stamps import stamps_to_record
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.rotation import record_bytes
from jlcli.records.distortion import Metric
from jlcli.searching.recall import query_rows
from jlcli.searching.scan import batch_size
from jlcli.transforms.base import Transform

DEFAULT_BITS = 4
RECALL_NEIGHBORS = 10

_USUAL_QUERIES = 1000
_FEW_QUERIES = 200  # for an input of more than _LARGE_VALUES, where they set the time taken
_LARGE_VALUES = 1 << 24
# Codes are dense. Sparse rows past the first width must shrink, and past the second are refused.
_WIDE_SPARSE, _WIDEST_SPARSE = 1024, 4096
# Queries are left out of a fit. They take at most this share of the rows, usually and if asked.
_USUALLY_HELD_OUT, _MOST_HELD_OUT = 1 / 5, 1 / 2
_LEAST_HELD_OUT = 100  # even without queries, if that is no more than a tenth of the rows


@dataclass(frozen=True, kw_only=True)
class Plan:
    request: Request
    source: Source
    stamps: list[str] | None  # of its files
    rows: int
    value_bytes: int  # of the input, as an array of its own type
    saved: Saved | None
    metric: Metric
    seed: int
    rotation: Transform | None  # of the plain codec; None for the fitted one
    bits: int  # of the plain codec, unless the request's recall or eps decides
    fit_rows: Array  # that a new codec is made from
    held_out_rows: Array  # that a new fit leaves out, and is judged by; the queries are among them
    query_rows: Array
    pairs: int
    pair_rows: Array

    @property
    def reason(self) -> str:
        if self.request.recall:
            return f"the fewest with a measured recall of {self.request.recall:g}"
        if self.request.eps:
            return f"the fewest that keep the checked pairs within eps {self.request.eps:g}"
        if self.request.bits:
            return "as given"
        if self.saved:
            return "as saved"
        if self.request.bytes:
            is_used = self.request.bytes in byte_range(self.source.cols, self.metric)
            return "as given" if is_used else "the most that the codec can use"
        return "the default"


def make_plan(
    run: Run, points: Data, request: Request, saved: Saved | None, by_position: bool
) -> Plan:
    """Also makes the run's one source, which was opened from `points`, replayable."""
    (source,) = run.sources
    stamps = stamps_to_record(points, source)
    metric = request.metric or (saved.metric if saved else None) or "l2"
    fits_anew = request.asks_for_fit and saved is None
    if source.sparse and source.cols > _WIDEST_SPARSE:
        raise _too_sparse(source)
    if saved:
        require_usable(saved, request, source)
        match_saved_columns(source, saved.columns, saved.name, by_position=by_position)
    if fits_anew:
        _require_fittable(source, request, metric)
    run.warnings += _doubts_about(source, metric, is_default=not (request.metric or saved))
    rotation, bits = _rotation(source, request, saved), _bits(request, saved)
    seed = rotation.seed if rotation else request.seed or 0

    (source,) = run.make_replayable()
    rows, value_bytes = source.rows or 0, _value_bytes(source)
    grows = rotation is not None and rows * record_bytes(source.cols, bits) >= value_bytes
    if source.sparse and source.cols > _WIDE_SPARSE and grows:
        raise _too_sparse(source)
    if rows < 2 and (request.recall or request.eps):
        advice = "Use --bytes." if fits_anew else "Use --bits."
        raise JLError(f"{source.name} has one row, so no neighbours or pairs.\n{advice}")
    queries = query_rows(rows, _query_count(source, request, fits_anew), seed)
    fit_rows = held_out = np.zeros(0, np.int64)
    if fits_anew:
        held_out = query_rows(rows, max(len(queries), min(_LEAST_HELD_OUT, rows // 10)), seed)
        fit_rows = rows_to_fit(source, held_out, seed)
    elif saved is None:
        fit_rows = typical_rows(source)
    pairs, pair_rows = _pair_sample(source, request, seed)
    return Plan(
        request=request,
        source=source,
        stamps=stamps,
        rows=rows,
        value_bytes=value_bytes,
        saved=saved,
        metric=metric,
        seed=seed,
        rotation=rotation,
        bits=bits,
        fit_rows=fit_rows,
        held_out_rows=held_out,
        query_rows=queries,
        pairs=pairs,
        pair_rows=pair_rows,
    )


def _doubts_about(source: Source, metric: Metric, is_default: bool) -> Iterator[str]:
    if source.format == FORMAT_NAME:
        yield (
            f"{source.name} is compressed already. The errors add up, and the evidence here is "
            "only against its points, not the original ones."
        )
    if is_default and (meant := METRIC.of(source)) not in (None, metric):
        yield (
            f"{source.name} is meant to be searched by {meant}, but this file and its recall are "
            f"for {metric}. Add --metric {meant}."
        )


def _rotation(source: Source, request: Request, saved: Saved | None) -> Transform | None:
    if saved:
        return saved.codec.transform if isinstance(saved.codec, Codec) else None
    if request.asks_for_fit:
        return None
    return rotation_for(request.method, source.cols, request.seed or 0)


def _bits(request: Request, saved: Saved | None) -> int:
    if request.bits:
        return request.bits
    return saved.codec.bits if saved and isinstance(saved.codec, Codec) else DEFAULT_BITS


def _require_fittable(source: Source, request: Request, metric: Metric) -> None:
    if request.bytes is None and request.recall is None:
        raise JLError("--fit needs a goal.\nAdd --recall 0.95, or give the size with --bytes.")
    if source.cols > LARGEST_DIM:
        raise JLError(
            f"{source.name} has {source.cols:,} dimensions, and a codec can be fitted to at most "
            f"{LARGEST_DIM:,}.\nUse --bits, or reduce it with jl lowrank --scores first."
        )
    least = byte_range(source.cols, metric).start
    if request.bytes is not None and request.bytes < least:
        raise JLError(
            f"--bytes is {request.bytes}, but a row's lengths alone take {least - 1}.\n"
            f"Use --bytes {least} or more."
        )


def _too_sparse(source: Source) -> JLError:
    return JLError(
        f"{source.name} is sparse and has {source.cols:,} columns, but jl compress stores the "
        "zeros too.\nReduce it with jl project or jl lowrank --scores first, and compress that."
    )


def _value_bytes(source: Source) -> int:
    """Sparse rows count as CSR with 32-bit indices."""
    rows, itemsize = source.rows or 0, source.dtype.itemsize
    if not source.sparse:
        return rows * source.cols * itemsize
    nonzeros = source.nonzeros
    if nonzeros is None:
        nonzeros = sum(len(chunk.values.data) for chunk in one_pass(source))
    return nonzeros * (itemsize + 4) + 4 * (rows + 1)


def _query_count(source: Source, request: Request, are_held_out: bool) -> int:
    rows = source.rows or 0
    if rows < 2:
        return 0
    if request.queries is None:
        is_large = rows * source.cols > _LARGE_VALUES
        usual = _FEW_QUERIES if is_large and not request.recall else _USUAL_QUERIES
        count, share = min(usual, batch_size(source, RECALL_NEIGHBORS)), _USUALLY_HELD_OUT
    else:
        require_holdable("The queries", min(rows, request.queries), source.cols, "Lower --queries.")
        count, share = request.queries, _MOST_HELD_OUT
    return min(count, math.ceil(share * rows)) if are_held_out else count


def _pair_sample(source: Source, request: Request, seed: int) -> tuple[int, Array]:
    """How many pairs to check, and among which rows."""
    rows, row_bytes = source.rows or 0, 16 * source.cols
    if request.eps:
        pairs = pair_count(verifiable_rows(rows, row_bytes))
    else:
        pairs = usual_pairs(row_bytes) if request.pairs is None else request.pairs
    pairs = min(pairs, pair_count(rows))
    count = rows_for_pairs(pairs)
    require_holdable("The sampled rows", count, source.cols, "Lower --pairs.")
    return pairs, np.sort(distinct_draws(stream_key(seed, "rows"), rows, count))
