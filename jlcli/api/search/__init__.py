"""Find the nearest rows of each query."""

from collections.abc import Iterator

import numpy as np

from jlcli.api.common.delivery import Delivery
from jlcli.api.common.result import Result
from jlcli.api.common.run import Run
from jlcli.api.search.findings import note_estimates, note_reranking, rerank_record, search_record
from jlcli.api.search.inputs import (
    choose_metric,
    made_replayable,
    open_base,
    open_original,
    open_queries,
)
from jlcli.api.search.plan import RerankRequest, plan_reranking, prepare_original
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io import Data, Layout, Path, ReadOptions, Source
from jlcli.records.distortion import Metric
from jlcli.records.report import Findings
from jlcli.searching import output as hit_output
from jlcli.searching.scan import StreamedBase, batch_size
from jlcli.searching.scoring import codec_of
from jlcli.searching.searches import Answer, Question, Search

DEFAULT_NEIGHBORS = 10

# On a terminal, a table with more hits than the first number is cut to the second.
_READABLE_HITS, _SHOWN_HITS = 250, 10


def search(
    base: Data,
    queries: Data | None = None,
    output: Path | None = None,
    *,
    neighbors: int = DEFAULT_NEIGHBORS,
    metric: Metric | None = None,
    rerank: Data | None = None,
    candidates: int | None = None,
    delta: float | None = None,
    trust_original: bool = False,
    to: str | None = None,
    report: Path | bool = True,
    html: Path | None = None,
    reading: ReadOptions | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
) -> Result[dict[str, Array]]:
    """Find the rows of `base` that are nearest to each query, by a scan of all rows.

    The result is exact, and ties go to the lower row. If `base` was written by `compress`, the
    distances are estimated from its codes, unless `rerank` gives the original. To answer queries
    one after another, use `Searcher`.

    Parameters
    ----------
    base
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    queries
        Points in any of those forms, or one point as a 1-D array. Without them, each row of `base`
        gets its neighbours among the other rows.
    output
        A .npy file takes the row numbers, a .npz or .h5 file `neighbors` and `distances`, and a
        table one line for each hit. Without it, the result is returned.
    neighbors
        How many rows to find for each query.
    metric
        "l2" for Euclidean distance, "cosine" for 1 - cos, or "dot" for the largest dot products.
        The default is "l2", or for a file in the fitted codec the one that it was made for.
    rerank
        The points that `base` was compressed from, on which the candidates are measured. With the
        plain codec those are the rows that its error bound cannot rule out, which gives the exact
        neighbours with probability 1 - delta. With the fitted codec they are as many of the best
        estimates as held 99.9% of the neighbours when `compress` measured it.
    candidates
        Let `rerank` measure so many of the best estimates for each query, with either codec.
    delta
        The chance that the bound misses any neighbour of any query; by default 0.01.
    trust_original
        Check only the rows of `rerank` that are measured, and a few more. Otherwise every row is
        checked, unless it is a file with the size and modification time that `base` records.
    to
        The output's format, where its name does not give it.
    report
        Where to write the report: a path, True for beside `output`, or False for nowhere.
    html
        Where to write the report as a page.
    reading
        How to read the inputs, other than a compressed `base`.
    threads
        How many threads to use; by default one for each CPU.
    scheduler
        The address of a Dask scheduler, whose workers then scan `base`.

    Returns
    -------
    Result
        `values["neighbors"]` has a line of row numbers for each query, nearest first, and
        `values["distances"]` their distances, or for "dot" the products.

    Examples
    --------
    >>> import jlcli
    >>> found = jlcli.search([[0, 0], [3, 4], [1, 0]], [[3, 0]], neighbors=2).values
    >>> found["neighbors"].tolist(), found["distances"].tolist()
    ([[2, 0]], [[2.0, 3.0]])
    """
    k = whole_number("--neighbors", neighbors)
    request = RerankRequest.checked(rerank is not None, candidates, delta)
    if trust_original and rerank is None:
        raise JLError(
            "--trust-original is about the file of --rerank.\nAdd that, with the original points."
        )
    with Run("search", threads) as run:
        opened = open_base(run, base, reading, must_be_codes=rerank is not None)
        metric = choose_metric(run, metric, opened.source)
        asked = None if queries is None else open_queries(run, queries, opened)
        given = None if rerank is None else open_original(run, rerank, base, opened, trust_original)
        delivery = run.deliver_to(output, to=to, report=report, html=html)
        form = hit_output.form_of(delivery.outputs)

        if asked is not None:
            asked = made_replayable(run, asked)
        source = opened.source
        if _is_read_again(source, asked, k, needs_names=form == "table"):
            source = made_replayable(run, source)
        original = None if given is None else prepare_original(run, given, source, asked is None)
        # Decoded rows depend on the rotation, so the bound holds only for the original ones.
        own = source if original is None else original.source
        question = Question(own if asked is None else asked, asked is None, metric, k)
        question.require_answerable(source)
        scanned = StreamedBase(source, metric, run.runner(scheduler, sources=[source]))
        reranking = None
        if original is not None:
            reranking = plan_reranking(request, question, scanned, original)
        scan = Search(question, scanned) if reranking is None else reranking.search
        values = _deliver(run, delivery, form, scan)

        record = search_record(question, opened)
        if reranking and given:
            record["mode"], record["rerank"] = "reranked", rerank_record(reranking, given)
            note_reranking(run, reranking)
        elif opened.is_lossy:
            note_estimates(run, question, opened)
        return Result(values, delivery.finish(_as_points(run, scan), Findings(search=record)))


def _is_read_again(base: Source, queries: Source | None, k: int, needs_names: bool) -> bool:
    takes_one_pass = queries is not None and (queries.rows or 0) <= batch_size(base, k)
    return not takes_one_pass or (needs_names and base.names.labelled)


def _deliver(
    run: Run, delivery: Delivery, form: hit_output.Form, scan: Search
) -> dict[str, Array] | None:
    """Write the answers to the output, or else return them."""
    question, outputs, answers = scan.question, delivery.outputs, scan.answers()
    shape = question.queries.rows or 0, question.k
    described = delivery.describe(*shape, np.dtype(np.int64))
    if form == "memory":
        return hit_output.collect(answers, shape)
    if form == "matrix":
        hit_output.write_matrix(outputs.writer(Layout(*shape, np.dtype(np.int64))), answers)
    elif form == "arrays":
        described["arrays"] = ["neighbors", "distances"]
        hit_output.write_arrays(outputs, answers, shape)
    else:
        from jlcli.searching.hit_table import write_table

        hits = shape[0] * shape[1]
        if outputs.goes_to_terminal and delivery.destinations.to is None and hits > _READABLE_HITS:
            columns = min(question.k, _SHOWN_HITS)
            lines = _SHOWN_HITS // columns
            answers = _corner(answers, lines, columns)
            run.notices.append(
                f"Only the first {lines * columns} of the {hits:,} hits are shown. Use -o FILE to "
                "save them all, or --to csv to print them."
            )
        described["arrays"] = write_table(outputs, answers, question.queries, scan.base.source)
    return None


def _corner(answers: Iterator[Answer], lines: int, columns: int) -> Iterator[Answer]:
    """The first hits of the first queries. The rest are worked out too, for the report."""
    first = next(answers)
    yield Answer(0, first.neighbors[:lines, :columns], first.distances[:lines, :columns])
    for _ in answers:
        pass


def _as_points(run: Run, scan: Search) -> list[int]:
    """Let the report describe a compressed base by its points. Returns each input's rows."""
    if codec := codec_of(scan.base.source):
        run.sources[0] = scan.base.source.changed(cols=codec.dim, dtype=codec.dtype)
    return [source.rows or scan.base_rows for source in run.sources]
