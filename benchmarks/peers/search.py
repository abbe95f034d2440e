"""The peers of `jobs/search.py`."""

import numpy as np


def faiss_knn(base: str, queries: str) -> np.ndarray:
    import faiss

    return faiss.knn(np.load(queries), np.load(base, mmap_mode="r"), 10)[1]


def faiss_knn_loaded(base: str, queries: str) -> np.ndarray:
    import faiss

    return faiss.knn(np.load(queries), np.load(base), 10)[1]
