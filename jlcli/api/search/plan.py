"""How a search re-ranks: by which candidates, on what basis, and with which checks."""

import math
from dataclasses import dataclass
from functools import lru_cache

from jlcli.api.common.run import Run
from jlcli.api.search.inputs import (
    OpenOriginal,
    compare_row_names,
    made_replayable,
    require_same_rows,
)
from jlcli.bounds.goal import DEFAULT_DELTA
from jlcli.codec.bound import largest_cosine
from jlcli.codec.plain import Codec
from jlcli.core.arguments import fraction, whole_number
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.io.formats.compressed import FORMAT_NAME
from jlcli.io.formats.compressed.reader import recorded_header
from jlcli.records.search import RerankBasis
from jlcli.searching.original import Checks, Original, can_skip, is_small
from jlcli.searching.reranking import BoundedSearch, CountedSearch, RerankedSearch
from jlcli.searching.scan import Base
from jlcli.searching.scoring import codec_of
from jlcli.searching.searches import Question

MEASURED_NEIGHBORS = 10  # for which `compress` measures the candidates

# Where that was not measured, or not reached, these guesses serve.
_UNMEASURED_CANDIDATES = 400
_ALLOWANCE = 2  # on a number that was measured for another question

# A `Searcher` asks for the same again and again.
_largest_cosine = lru_cache(largest_cosine)


@dataclass(frozen=True)
class RerankRequest:
    """What the user has said about the candidates."""

    candidates: int | None
    delta: float | None

    @classmethod
    def checked(
        cls, is_reranked: bool, candidates: int | None, delta: float | None = None
    ) -> "RerankRequest":
        if delta is not None and not is_reranked:
            raise JLError(
                "--delta is the chance that --rerank misses.\n"
                "Add --rerank, with the original points."
            )
        if candidates is not None and not is_reranked:
            raise JLError(
                "--candidates is how many rows --rerank measures.\n"
                "Add --rerank, with the original points."
            )
        if candidates is not None and delta is not None:
            raise JLError("--candidates and --delta each choose the candidates.\nGive one of them.")
        checked_delta = None if delta is None else fraction("delta", delta)
        return cls(whole_number("--candidates", candidates), checked_delta)


@dataclass(frozen=True)
class Reranking:
    search: RerankedSearch
    basis: RerankBasis
    delta: float | None  # the chance of any miss, if a bound chooses the candidates


def plan_reranking(
    request: RerankRequest, question: Question, base: Base, original: Original
) -> Reranking:
    codec = codec_of(base.source)
    if request.candidates is None and isinstance(codec, Codec):
        return _by_bound(request.delta or DEFAULT_DELTA, question, base, original, codec)
    if request.delta is not None:
        raise JLError(
            f"{base.source.name} is in the fitted codec, which has no bound for --delta.\n"
            "Leave it out, or set the number of --candidates."
        )
    if request.candidates is None:
        count, basis = _default_candidates(question, base.source)
    elif request.candidates < question.k:
        raise JLError(
            f"--candidates is {request.candidates:,}, fewer than the {question.k:,} neighbours "
            "wanted.\nRaise it, or lower --neighbors."
        )
    else:
        count, basis = request.candidates, "none"
    depth = min(count + 1 if question.own_rows else count, base.source.rows or 0)
    require_holdable("One query's candidates", depth, 16, "Lower --candidates.")
    search = CountedSearch(question, base, original, depth)
    if depth == base.source.rows:  # every row is measured
        return Reranking(search, "proven", 0.0)
    return Reranking(search, basis, None)


def _by_bound(
    delta: float, question: Question, base: Base, original: Original, codec: Codec
) -> Reranking:
    if question.queries.format == FORMAT_NAME:  # they may depend on the rotation
        return Reranking(BoundedSearch(question, base, original, codec, 1.0), "proven", 0.0)
    # The cosine needs one more event for each row.
    pairs = (base.source.rows or 0) * ((question.queries.rows or 0) + 1)
    t = _largest_cosine(codec.dim, delta, pairs)
    basis: RerankBasis = "proven" if codec.transform.method == "orthogonal" else "calibrated"
    return Reranking(BoundedSearch(question, base, original, codec, t), basis, delta)


def _default_candidates(question: Question, base: Source) -> tuple[int, RerankBasis]:
    header = recorded_header(base)
    more_neighbors = max(1, question.k / MEASURED_NEIGHBORS)
    if header is None or header.candidates is None:
        return math.ceil(_UNMEASURED_CANDIDATES * more_neighbors), "none"
    more_rows = (base.rows or 0) / header.rows  # of shards, the header is the first one's
    is_same_question = question.k <= MEASURED_NEIGHBORS and question.metric == header.metric
    if is_same_question and base.rows == header.rows:
        return max(header.candidates, question.k), "measured"
    measured = max(header.candidates, MEASURED_NEIGHBORS)
    return math.ceil(_ALLOWANCE * measured * more_neighbors * math.sqrt(more_rows)), "none"


def prepare_original(run: Run, opened: OpenOriginal, base: Source, own_rows: bool) -> Original:
    """Every row gets checked where that costs little more, or nothing else vouches for the rest."""
    source, codec = made_replayable(run, opened.source), codec_of(base)
    assert codec
    require_same_rows(base, source)
    # The file that was compressed has the same names, and reading them may take a pass.
    named_rows = 0 if opened.unchecked_rows == "stamped" else compare_row_names(run, base, source)
    if own_rows or is_small(source) or not can_skip(source):
        checks = Checks.EVERY_ROW
    elif opened.unchecked_rows == "stamped":
        checks = Checks.FIRST_CANDIDATES
    elif opened.unchecked_rows == "trusted":
        checks = Checks.CANDIDATES
    else:
        checks = Checks.EVERY_ROW
        run.notices.append(
            f"Nothing showed that {source.name} is the one that was compressed, so every row was "
            "read to check it. They all match. While it stays unchanged, --trust-original skips "
            "this."
        )
    original = Original(source, base, codec, run.threads, checks)
    original.rows_read_first += named_rows
    return original
