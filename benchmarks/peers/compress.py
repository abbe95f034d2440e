"""The peers of `jobs/compress.py`."""

import sys

import numpy as np

OUTPUT = sys.argv[2]


def faiss_compress(path: str, factory: str) -> None:
    import faiss

    points = np.load(path, mmap_mode="r")
    index = faiss.index_factory(points.shape[1], factory)
    index.train(points[:10_000])
    for start in range(0, len(points), 10_000):
        index.add(points[start : start + 10_000])
    faiss.write_index(index, OUTPUT)
