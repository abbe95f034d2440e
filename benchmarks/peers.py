"""The scripts that people would write without jl. Each imports only what it needs.

Usage: peers.py NAME OUTPUT ARGUMENT...
"""

import sys

import numpy as np


def floor(path, k):
    """Only reads the input and writes an output of the right size."""
    with open(path, "rb", buffering=0) as source, open(sys.argv[2], "wb", buffering=0) as sink:
        np.lib.format.read_magic(source)
        (rows, cols), _, dtype = np.lib.format.read_array_header_1_0(source)
        block = np.empty(max(1, (1 << 20) // (cols * dtype.itemsize)) * cols, dtype)
        while rows := source.readinto(block) // (cols * dtype.itemsize):
            sink.write(block[: rows * int(k)])


def gaussian(path, k):
    from sklearn.random_projection import GaussianRandomProjection

    return GaussianRandomProjection(int(k), random_state=0).fit_transform(np.load(path))


def sparse(path, k):
    from scipy.io import mmread
    from sklearn.random_projection import SparseRandomProjection

    points = mmread(path).tocsr().astype(np.float32)
    return SparseRandomProjection(int(k), dense_output=True, random_state=0).fit_transform(points)


def faiss_rotation(path, k):
    import faiss

    points = np.load(path)
    rotation = faiss.RandomRotationMatrix(points.shape[1], int(k))
    rotation.init(0)
    reduced = rotation.apply(points)
    reduced *= (points.shape[1] / int(k)) ** 0.5
    return reduced


def faiss_hadamard(path, k):
    import faiss

    points = np.load(path)
    rotated = faiss.HadamardRotation(points.shape[1], 0).apply(points)
    # Its output is padded to a power of two, and is kept to k coordinates here.
    scale = np.linalg.norm(points[0]) / np.linalg.norm(rotated[0])
    return rotated[:, : int(k)] * np.float32(scale * (rotated.shape[1] / int(k)) ** 0.5)


def gram(*paths):
    """The bare float64 Gram products that checking all pairs needs: upper tiles only."""
    for path in paths:
        points = np.load(path).astype(np.float64)
        for top in range(0, len(points), 2000):
            rows = points[top : top + 2000]
            rows @ rows.T
            for left in range(top + 2000, len(points), 2000):
                rows @ points[left : left + 2000].T


def lstsq(a, b):
    return np.linalg.lstsq(np.load(a), np.load(b))[0]


def normal_equations(a, b):
    a = np.load(a)
    return np.linalg.solve(a.T @ a, a.T @ np.load(b))


def lsmr(a, b):
    from scipy.sparse import linalg, load_npz

    return linalg.lsmr(load_npz(a), np.load(b), atol=1e-14, btol=1e-14, conlim=0, maxiter=2000)[0]


def matmul(a, b):
    return np.load(a).T @ np.load(b)


def randomized_svd(path, rank):
    from sklearn.utils.extmath import randomized_svd

    left, values, right = randomized_svd(np.load(path), int(rank), random_state=0)
    np.savez(sys.argv[2], U=left, S=values, Vt=right)


if __name__ == "__main__":
    result = globals()[sys.argv[1]](*sys.argv[3:])
    if result is not None:
        np.save(sys.argv[2], result)
