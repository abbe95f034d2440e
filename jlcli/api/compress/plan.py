"""What `compress` is to do, settled before any row is read."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from jlcli.api.common.run import Run
from jlcli.codec.plain import ROTATIONS, STEPS
from jlcli.core.arguments import fraction, real_number, whole_number
from jlcli.core.blocks import Array
from jlcli.core.limits import require_holdable, verifiable_rows
from jlcli.distortion.all_pairs import pair_count, rows_for_pairs
from jlcli.distortion.watch import usual_pairs
from jlcli.errors import JLError
from jlcli.io import (
    Data,
    OpenSettings,
    Source,
    column_digest,
    match_saved_columns,
    one_pass,
    open_source,
)
from jlcli.io.extras import INDEX_BASE
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.stamps import stamps_to_record
from jlcli.kernels.bits import distinct_draws, stream_key
from jlcli.kernels.rotation import record_bytes
from jlcli.records.distortion import Metric
from jlcli.records.reader import ReportSource, read_report
from jlcli.records.recipe import ColumnDigest
from jlcli.searching.hits import checked_metric
from jlcli.searching.recall import query_rows
from jlcli.searching.scan import batch_size, codec_of
from jlcli.transforms.base import Transform
from jlcli.transforms.hadamard import Fjlt

DEFAULT_BITS = 4
RECALL_NEIGHBORS = 10

_USUAL_QUERIES = 1000
_FEW_QUERIES = 200  # for an input of more than _LARGE_VALUES, where they set the time taken
_LARGE_VALUES = 1 << 24
# Codes are dense. Sparse rows past the first width must shrink, and past the second are refused.
_WIDE_SPARSE, _WIDEST_SPARSE = 1024, 4096
_COMPRESSED_NAME = re.compile(r"\.(npz|h5|hdf5)(:.*)?$", re.IGNORECASE)


class Request(NamedTuple):
    """The caller's choices. None stands for one that was left out."""

    bits: int | None
    recall: float | None
    eps: float | None
    metric: Metric
    method: str
    seed: int | None
    queries: int | None
    pairs: int | None

    @classmethod
    def checked(
        cls,
        bits: int | None,
        recall: float | None,
        eps: float | None,
        metric: Metric,
        method: str,
        seed: int | None,
        queries: int | None,
        pairs: int | None,
    ) -> Self:
        if len([size for size in (bits, recall, eps) if size is not None]) > 1:
            raise JLError("--bits, --recall and --eps each set the size.\nGive one of them.")
        if bits is not None and real_number("--bits", bits) not in STEPS:
            raise JLError(f"--bits must be a whole number from 1 to 8, not {bits}.\nTry --bits 4.")
        if recall is not None and not 0 < (recall := real_number("--recall", recall)) <= 1:
            raise JLError(f"--recall must be above 0 and at most 1, not {recall:g}.\nTry 0.95.")
        if recall is not None and queries == 0:
            raise JLError("--recall is measured on queries.\nLeave out --queries 0.")
        if eps is not None and pairs is not None:
            raise JLError("--eps checks every pair, so --pairs has no use.\nLeave out --pairs.")
        if method not in ("auto", *ROTATIONS):
            raise JLError(f"{method!r} is not a rotation.\nUse auto, {' or '.join(ROTATIONS)}.")
        return cls(
            bits=whole_number("--bits", bits),
            recall=recall,
            eps=None if eps is None else fraction("eps", eps),
            metric=checked_metric(metric),
            method=method,
            seed=whole_number("--seed", seed, least=0),
            queries=whole_number("--queries", queries, least=0),
            pairs=whole_number("--pairs", pairs, least=0),
        )


class Saved(NamedTuple):
    """An earlier compression, whose centre and rotation are used again."""

    name: str
    paths: tuple[str, ...]
    transform: Transform
    centre: Array
    bits: int
    columns: ColumnDigest | None
    index_base: int | None  # of its input, if that was a libsvm file


def settings_for(saved: Saved | None) -> OpenSettings:
    """How to open points so that they are read as the saved compression's were."""
    if saved is None:
        return OpenSettings()
    dim = saved.transform.input_dim
    return OpenSettings(expected_cols=dim, expected_index_base=saved.index_base)


def load_saved(given: ReportSource) -> Saved:
    if isinstance(given, Mapping):
        return _saved_in_report(given, "the saved compression", ())
    name = os.fsdecode(given)
    if name.endswith(".json") or not _COMPRESSED_NAME.search(name):
        return _saved_in_report(name, name, (name,))
    with open_source(name, settings=OpenSettings(as_codes=True)) as source:
        if (codec := codec_of(source)) is None:
            raise _not_a_compression(name)
        columns = column_digest(source)
        transform, centre, bits = codec.transform, codec.centre, codec.bits
        return Saved(name, source.paths, transform, centre, bits, columns, INDEX_BASE.of(source))


def _saved_in_report(given: ReportSource, name: str, paths: tuple[str, ...]) -> Saved:
    report = read_report(given)
    recipe, compression = report.recipe, report.compression
    if recipe is None or compression is None:
        raise _not_a_compression(name if paths else "The report")
    dim = len(compression.centre)
    is_rotation = recipe["method"] in ROTATIONS and recipe["input_dim"] == recipe["output_dim"]
    if not is_rotation or recipe["input_dim"] != dim or compression.bits not in STEPS:
        raise JLError("The report's compression is damaged.\nUse it as jl wrote it.")
    transform = _rotation(recipe["method"], dim, recipe["seed"])
    centre = np.array(compression.centre)
    return Saved(
        name, paths, transform, centre, compression.bits, report.columns, report.index_base
    )


def _not_a_compression(name: str) -> JLError:
    return JLError(
        f"{name} does not come from jl compress.\nGive its report, or the file it wrote."
    )


@dataclass(frozen=True, kw_only=True)
class Plan:
    request: Request
    source: Source
    stamps: list[str] | None  # of its files
    rows: int
    value_bytes: int  # of the input, as an array of its own type
    saved: Saved | None
    transform: Transform
    bits: int  # unless the request's recall or eps decides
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
        return "as saved" if self.saved else "the default"


def make_plan(
    run: Run, points: Data, request: Request, saved: Saved | None, by_position: bool
) -> Plan:
    """Also makes the run's one source, which was opened from `points`, replayable."""
    (source,) = run.sources
    stamps = stamps_to_record(points, source)
    if source.sparse and source.cols > _WIDEST_SPARSE:
        raise _too_sparse(source)
    if saved:
        _require_fit(saved, request, source)
        match_saved_columns(source, saved.columns, saved.name, by_position=by_position)
        transform = saved.transform
    else:
        transform = _rotation(request.method, source.cols, request.seed or 0)
    if source.format == FORMAT_NAME:
        run.warnings.append(
            f"{source.name} is compressed already. The errors add up, and the evidence here is "
            "only against its points, not the original ones."
        )
    (source,) = run.make_replayable()
    rows, value_bytes = source.rows or 0, _value_bytes(source)
    bits = request.bits or (saved.bits if saved else DEFAULT_BITS)
    grows = rows * record_bytes(source.cols, bits) >= value_bytes
    if source.sparse and source.cols > _WIDE_SPARSE and grows:
        raise _too_sparse(source)
    if rows < 2 and (request.recall or request.eps):
        raise JLError(f"{source.name} has one row, so no neighbours or pairs.\nUse --bits.")
    pairs, pair_rows = _pair_sample(source, request, transform.seed)
    return Plan(
        request=request,
        source=source,
        stamps=stamps,
        rows=rows,
        value_bytes=value_bytes,
        saved=saved,
        transform=transform,
        bits=bits,
        query_rows=query_rows(rows, _query_count(source, request), transform.seed),
        pairs=pairs,
        pair_rows=pair_rows,
    )


def _rotation(method: str, dim: int, seed: int) -> Transform:
    if method == "auto":
        method = "fjlt" if dim >= Fjlt.least_input_dim else "orthogonal"
    family = ROTATIONS[method]
    if dim < family.least_input_dim:
        raise JLError(
            f"{method} needs at least {family.least_input_dim} dimensions to pass for a random "
            f"rotation, but the points have {dim}.\nUse --method orthogonal."
        )
    if dim > family.largest_input_dim:
        raise JLError(f"{method} cannot rotate {dim:,} dimensions.\nUse jl project first.")
    return family(dim, dim, seed)


def _require_fit(saved: Saved, request: Request, source: Source) -> None:
    transform = saved.transform
    if request.seed not in (None, transform.seed):
        raise JLError(
            f"--seed is {request.seed}, but {saved.name} has {transform.seed}.\nLeave out --seed."
        )
    if request.method not in ("auto", transform.method):
        raise JLError(
            f"--method is {request.method}, but {saved.name} has {transform.method}.\n"
            "Leave out --method."
        )
    if source.cols != transform.input_dim:
        raise JLError(
            f"{source.name} has {source.cols:,} dimensions, but {saved.name} was made for "
            f"{transform.input_dim:,}.\nGive points with the same columns, using --transpose or "
            "--exclude as before."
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


def _query_count(source: Source, request: Request) -> int:
    rows = source.rows or 0
    if rows < 2:
        return 0
    if request.queries is not None:
        require_holdable("The queries", min(rows, request.queries), source.cols, "Lower --queries.")
        return request.queries
    is_large = rows * source.cols > _LARGE_VALUES
    usual = _FEW_QUERIES if is_large and not request.recall else _USUAL_QUERIES
    return min(usual, batch_size(source, RECALL_NEIGHBORS))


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
