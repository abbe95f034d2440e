"""What the report says about a finished search."""

from jlcli.api.common.run import Run
from jlcli.api.search.inputs import OpenBase, OpenOriginal
from jlcli.api.search.plan import Reranking
from jlcli.codec.plain import Codec
from jlcli.records.search import Rerank, SearchRecord
from jlcli.searching.original import can_skip, is_small
from jlcli.searching.reranking import BoundedSearch
from jlcli.searching.scoring import codec_of
from jlcli.searching.searches import Question

_MANY_CANDIDATES = 0.1  # as a share of the rows


def search_record(question: Question, base: OpenBase) -> SearchRecord:
    record = SearchRecord(
        k=question.k,
        queries=question.queries.rows or 0,
        own_rows=question.own_rows,
        metric=question.metric,
        mode="estimated" if base.is_lossy else "exact",
    )
    codec = codec_of(base.source)
    if isinstance(codec, Codec):
        record["codec"], record["bits"] = "plain", codec.bits
    elif codec:
        record["codec"] = "fitted"
    return record


def note_estimates(run: Run, question: Question, base: OpenBase) -> None:
    """For a compressed base that is not re-ranked."""
    if question.own_rows:
        run.notices.append(
            "Without QUERIES the decoded rows are the queries, and their errors lower the recall "
            "below what jl compress measured. --rerank ORIGINAL takes the original rows instead."
        )
    if question.metric == "dot" and isinstance(codec_of(base.source), Codec):
        run.notices.append(
            "If the rows all have one length, --metric cosine ranks them the same way, and its "
            "estimates miss fewer neighbours."
        )


def rerank_record(reranking: Reranking, original: OpenOriginal) -> Rerank:
    search = reranking.search
    record = Rerank(
        delta=reranking.delta,
        basis=reranking.basis,
        median_candidates=search.median_candidates,
        rows_measured=search.rows_measured,
        rows_read=search.rows_read,
        share_read=search.rows_read / (search.batches * search.base_rows),
        rows_checked=search.original.rows_checked,
    )
    if original.unchecked_rows and search.original.rows_checked < search.base_rows:
        record["unchecked_rows"] = original.unchecked_rows
    return record


def note_reranking(run: Run, reranking: Reranking) -> None:
    search = reranking.search
    original = search.original.source
    are_many = search.median_candidates > max(
        _MANY_CANDIDATES * search.base_rows, 10 * search.question.k
    )
    if isinstance(search, BoundedSearch) and reranking.delta == 0:
        run.notices.append(
            "Compressed queries may depend on the rotation, so a bound that holds for any query "
            "was used. It rules out far fewer rows."
        )
    elif reranking.delta and are_many:
        run.notices.append("The bound ruled out few rows. More bits would rule out far more.")
    reads_too_much = search.rows_read > 2 * search.rows_measured and not is_small(original)
    if reads_too_much and (original.grain_rows > 1 or not can_skip(original)):
        run.notices.append(
            f"{original.name} cannot be read a row at a time. Convert it to .npy with jl convert, "
            "and give that to --rerank, with --trust-original: only the candidates are then read."
        )
