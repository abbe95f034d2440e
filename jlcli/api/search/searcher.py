"""Open a base once, and answer queries from memory."""

import os
import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from jlcli.api.common.run import Run
from jlcli.api.search import DEFAULT_NEIGHBORS
from jlcli.api.search.inputs import (
    OpenBase,
    OpenOriginal,
    choose_metric,
    made_replayable,
    open_base,
    open_original,
    open_queries,
)
from jlcli.api.search.plan import RerankRequest, plan_reranking, prepare_original
from jlcli.core.arguments import whole_number
from jlcli.core.blocks import Array
from jlcli.core.keywords import in_keywords
from jlcli.errors import JLError
from jlcli.io import Data, ReadOptions, Source, replayable
from jlcli.records.distortion import Metric
from jlcli.searching.original import Original
from jlcli.searching.output import collect
from jlcli.searching.reading import names_of
from jlcli.searching.scan import HeldBase
from jlcli.searching.searches import Question, Search

# Whose single rows are quick to read, and by several threads at once.
_SHARED_FORMATS = ("npy", "memory")


@dataclass(frozen=True, eq=False)
class Found:
    """What `Searcher.search` found. Each array has a line for each query, nearest first."""

    neighbors: Array  # row numbers, from 0
    distances: Array  # for "dot", the products
    labels: Array | None  # the rows' names as `str` objects, if they have any


class _Opened(NamedTuple):
    """All that a search reads. None of it changes."""

    run: Run  # which owns the inputs
    base: OpenBase
    held: HeldBase
    metric: Metric
    original: Original | None
    labels: Array | None
    files: dict[str, os.stat_result]  # that are read in place, as they were on opening


class Searcher:
    """Opens `base` once, and then finds the nearest rows for one call after another.

    It gives the answers of `search`. A .npy file is mapped, an array is used in place, and any
    other base is held in memory. Threads may share a searcher. Close it, or use it in a `with`.

    To refresh a file that it has open, write another and rename that. If one is overwritten in
    place, the next search raises `JLError`, and one under way may crash.

    Parameters
    ----------
    base
        A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
    metric
        "l2", "cosine" or "dot", with the default of `search`.
    rerank
        The points that `base` was compressed from, on which the candidates are measured. They are
        checked once, here. Unless they are a .npy file or an array, they are copied to `TMPDIR`.
    candidates
        Let `rerank` measure so many of the best estimates for each query.
    reading
        How to read the inputs and the queries, other than a compressed `base`.
    threads
        How many threads each call uses; by default one for each CPU.

    Examples
    --------
    >>> import jlcli
    >>> with jlcli.Searcher([[0, 0], [3, 4], [1, 0]]) as searcher:
    ...     hits = searcher.search([3, 0], neighbors=2, allowed=[True, True, False])
    >>> hits.neighbors.tolist(), hits.distances.tolist(), hits.labels
    ([[0, 1]], [[3.0, 4.0]], None)
    """

    def __init__(
        self,
        base: Data,
        metric: Metric | None = None,
        rerank: Data | None = None,
        candidates: int | None = None,
        reading: ReadOptions | None = None,
        threads: int | None = None,
    ) -> None:
        self._request = RerankRequest.checked(rerank is not None, candidates)
        run = Run("search", threads)
        try:
            with np.errstate(all="ignore"):
                self._opened: _Opened | None = _open(run, base, metric, rerank, reading)
            _warn(run)
        except BaseException:
            run.close()
            raise

    def search(
        self, queries: Data, neighbors: int = DEFAULT_NEIGHBORS, allowed: ArrayLike | None = None
    ) -> Found:
        """Find the rows that are nearest to each query.

        Parameters
        ----------
        queries
            Points in any form that `base` can have, or one point as a 1-D array.
        neighbors
            How many rows to find for each query.
        allowed
            A boolean for each row of `base`. Only the rows that are true can be found, and there
            must be at least `neighbors` of them.

        Returns
        -------
        Found
            `neighbors`, `distances` and `labels`, each with a line for each query, nearest first.
            `labels` is None if the rows have no names.
        """
        opened, k = self._opened, whole_number("--neighbors", neighbors) or DEFAULT_NEIGHBORS
        if opened is None:
            raise JLError("This Searcher has been closed.\nOpen another.")
        _require_unchanged(opened.files)
        base = opened.held.source
        mask = None if allowed is None else _checked_mask(allowed, base, k)
        with Run("search", opened.run.threads) as run:
            asked = made_replayable(run, open_queries(run, queries, opened.base))
            question = Question(asked, False, opened.metric, k, mask)
            question.require_answerable(base)
            scan = Search(question, opened.held)
            if opened.original:
                scan = plan_reranking(self._request, question, opened.held, opened.original).search
            found = collect(scan.answers(), (asked.rows or 0, k))
            _warn(run)
        labels = None if opened.labels is None else opened.labels[found["neighbors"]]
        return Found(found["neighbors"], found["distances"], labels)

    def close(self) -> None:
        """Release the memory and the files. No search may be under way."""
        opened, self._opened = self._opened, None
        if opened is not None:
            opened.run.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _open(
    run: Run, base: Data, metric: Metric | None, rerank: Data | None, reading: ReadOptions | None
) -> _Opened:
    opened = open_base(run, base, reading, must_be_codes=rerank is not None)
    metric = choose_metric(run, metric, opened.source)
    source, original = made_replayable(run, opened.source), None
    if rerank is not None:
        given = open_original(run, rerank, base, opened, is_trusted=False)
        original = prepare_original(run, _shareable(run, given), source, own_rows=False)
        original.check_now()
    names = names_of(source, np.arange(source.rows or 0))
    labels = None if names is None else np.array(names, object)
    in_place = [] if opened.is_lossy else [source]
    if original is not None:
        in_place.append(original.source)
    paths = [path for each in in_place if each.seekable for path in each.paths]
    files = {os.path.abspath(path): os.stat(path) for path in paths}
    held = HeldBase(source, metric, run.threads)
    return _Opened(run, opened, held, metric, original, labels, files)


def _require_unchanged(files: dict[str, os.stat_result]) -> None:
    """A file that has been replaced or deleted lives on as it was, so that does no harm."""
    for path, before in files.items():
        with suppress(OSError):
            now = os.stat(path)
            is_changed = (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns)
            if is_changed and os.path.samestat(now, before):
                raise JLError(f"{path} has changed since this Searcher opened it.\nOpen another.")


def _shareable(run: Run, original: OpenOriginal) -> OpenOriginal:
    """With rows that any thread can reach singly: the source's own, or else a copy in a spool."""
    source = original.source
    if source.format in _SHARED_FORMATS and source.seekable and source.grain_rows == 1:
        return original
    spooled = run.enter_context(replayable(source.changed(rereadable=False)))
    run.sources.append(shared := spooled.changed(seekable=True, grain_rows=1, paths=()))
    return OpenOriginal(shared, original.unchecked_rows)


def _checked_mask(allowed: ArrayLike, base: Source, k: int) -> Array:
    wanted = f"`allowed` must hold a boolean for each of the {base.rows:,} rows of {base.name}"
    try:
        mask = np.array(allowed, order="C")  # a copy, so that it cannot change during the scan
    except ValueError:
        raise JLError(f"{wanted}, but it is ragged.\nGive one flat list.") from None
    if mask.dtype != bool:
        raise JLError(
            f"{wanted}, but it holds {mask.dtype}.\nTurn zeros and ones into booleans with "
            f".astype(bool), row numbers with numpy.isin(range({base.rows}), numbers), and ids "
            "with numpy.isin(all_ids, ids)."
        )
    if mask.shape != (base.rows,):
        raise JLError(f"{wanted}, but its shape is {mask.shape}.\nGive one mask for all queries.")
    if (count := int(np.count_nonzero(mask))) < k:
        raise JLError(
            f"`neighbors` is {k:,}, but `allowed` is true for only {count:,} of the rows.\n"
            "Lower it, or allow more."
        )
    return mask


def _warn(run: Run) -> None:
    """There is no report to hold the warnings."""
    for text in [*(each for source in run.sources for each in source.warnings), *run.warnings]:
        warnings.warn(in_keywords(text), stacklevel=3)
