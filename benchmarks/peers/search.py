"""The peers of `jobs/search.py`."""

import sys
import time
from collections.abc import Callable

import numpy as np


def faiss_knn(base: str, queries: str) -> np.ndarray:
    import faiss

    return faiss.knn(np.load(queries), np.load(base, mmap_mode="r"), 10)[1]


def faiss_knn_loaded(base: str, queries: str) -> np.ndarray:
    import faiss

    return faiss.knn(np.load(queries), np.load(base), 10)[1]


def _timed(search: Callable[[np.ndarray], np.ndarray], queries: str) -> np.ndarray:
    """The median seconds for one query, the least for all at once, and the neighbours."""
    points = np.load(queries)

    def seconds(some: np.ndarray) -> float:
        start = time.perf_counter()
        search(some)
        return time.perf_counter() - start

    found = search(points)
    one = np.median([seconds(points[row : row + 1]) for row in range(min(len(points), 200))])
    fields = [("one", float), ("all", float), ("neighbors", np.int64, found.shape)]
    return np.array((one, min(seconds(points) for _ in range(2)), found), fields)


def turbovec_index(base: str) -> None:
    from turbovec import TurboQuantIndex

    points = np.load(base, "r")
    index = TurboQuantIndex(points.shape[1], 4)
    index.calibrate(np.array(points[:: len(points) // 1024]))
    index.add(points)
    index.write(sys.argv[2])


def turbovec_timed(index: str, queries: str) -> np.ndarray:
    from turbovec import TurboQuantIndex

    loaded = TurboQuantIndex.load(index)
    return _timed(lambda some: loaded.search(some, 10)[1], queries)


def numpy_timed(base: str, queries: str) -> np.ndarray:
    points = np.load(base)
    halves = np.einsum("ij,ij->i", points, points) / 2

    def search(some: np.ndarray) -> np.ndarray:
        scores = halves - some @ points.T
        best = np.argpartition(scores, 10)[:, :10]
        return np.take_along_axis(best, np.take_along_axis(scores, best, 1).argsort(), 1)

    return _timed(search, queries)


def searcher_timed(base: str, queries: str) -> np.ndarray:
    """jl itself, timed in the same way."""
    import jlcli

    with jlcli.Searcher(base) as searcher:
        return _timed(lambda some: searcher.search(some).neighbors, queries)
