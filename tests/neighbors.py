"""An independent reference for neighbour searches, and points that are shaped like embeddings."""

import numpy as np
from scipy.spatial.distance import cdist


def scores(base, queries, metric="l2"):
    """Every query's score of every row, lowest best, from the definitions in extended precision."""
    if metric == "l2":
        return cdist(np.asarray(queries, float), np.asarray(base, float), "sqeuclidean")
    base, queries = np.asarray(base, np.longdouble), np.asarray(queries, np.longdouble)
    if metric == "dot":
        return -(queries @ base.T).astype(float)
    lengths = [np.sqrt(np.square(side).sum(axis=1, keepdims=True)) for side in (queries, base)]
    directions = [
        side / np.where(n > 0, n, 1) for side, n in zip((queries, base), lengths, strict=True)
    ]
    halves = cdist(*(side.astype(float) for side in directions), "sqeuclidean") / 2
    return np.where((lengths[0] == 0) | (lengths[1] == 0).T, 1, halves)


def nearest(base, queries=None, k=10, metric="l2"):
    """Ties go to the lower row. Without queries, each row's neighbours among the others."""
    table = scores(base, base if queries is None else queries, metric)
    if queries is None:
        np.fill_diagonal(table, np.inf)
    return np.argsort(table, axis=1, kind="stable")[:, :k]


def recall(found, true):
    return np.mean([len(set(a) & set(b)) / len(b) for a, b in zip(found, true, strict=True)])


def embeddings(seed, rows, cols, dtype=np.float32):
    """Clusters of unequal spread around a large common offset, with a decaying spectrum."""
    random = np.random.default_rng(seed)
    centres = random.normal(size=(12, cols))
    noise = random.normal(size=(rows, cols)) * random.uniform(0.5, 1.5, (rows, 1))
    spread = (centres[random.integers(12, size=rows)] + noise) / np.sqrt(1 + np.arange(cols))
    return (spread + 0.3).astype(dtype)
