"""The peers of `jobs/project.py`."""

import sys

import numpy as np

OUTPUT = sys.argv[2]


def _random_map(d: int, k: str) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((d, int(k)), np.float32) / int(k) ** 0.5


def floor(path: str, k: str) -> None:
    """Only reads the input and writes an output of the right size."""
    with open(path, "rb", buffering=0) as source, open(OUTPUT, "wb", buffering=0) as sink:
        np.lib.format.read_magic(source)
        (_, cols), _, dtype = np.lib.format.read_array_header_1_0(source)
        row_bytes = cols * dtype.itemsize
        block = np.empty(max(1, (1 << 20) // row_bytes) * cols, dtype)
        while rows := source.readinto(block) // row_bytes:
            sink.write(block[: rows * int(k)])


def project_npy(path: str, k: str) -> np.ndarray:
    points = np.load(path, mmap_mode="r")
    return points @ _random_map(points.shape[1], k)


def project_float16(path: str, k: str) -> np.ndarray:
    """BLAS has no float16, so this widens a block at a time, while it is in the cache."""
    points = np.load(path, mmap_mode="r")
    matrix = _random_map(points.shape[1], k)
    reduced = np.empty((len(points), int(k)), np.float32)
    for start in range(0, len(points), 4096):
        block = slice(start, start + 4096)
        np.matmul(points[block].astype(np.float32), matrix, out=reduced[block])
    return reduced


def project_parquet(path: str, k: str) -> None:
    import polars as pl

    table = pl.read_parquet(path)
    d = len(table["embedding"][0])
    reduced = table["embedding"].list.to_array(d).to_numpy() @ _random_map(d, k)
    table.with_columns(embedding=pl.Series(reduced)).write_parquet(OUTPUT, compression="snappy")


def project_hdf5(path: str, k: str) -> np.ndarray:
    import h5py

    with h5py.File(path) as file:
        points = file["embeddings"][:]
    return points @ _random_map(points.shape[1], k)


def project_csv(path: str, k: str) -> None:
    import polars as pl

    with open(path) as file:
        schema = dict.fromkeys(file.readline().strip().split(","), pl.Float32)
    points = pl.read_csv(path, schema=schema).to_numpy()
    reduced = points @ _random_map(points.shape[1], k)
    pl.from_numpy(reduced, orient="row").write_csv(OUTPUT, include_header=False)


def project_h5ad(path: str, k: str) -> np.ndarray:
    import anndata
    from sklearn.random_projection import SparseRandomProjection

    points = anndata.read_h5ad(path).X
    return SparseRandomProjection(int(k), dense_output=True, random_state=0).fit_transform(points)


def gaussian(path: str, k: str) -> np.ndarray:
    from sklearn.random_projection import GaussianRandomProjection

    return GaussianRandomProjection(int(k), random_state=0).fit_transform(np.load(path))


def sparse(path: str, k: str) -> np.ndarray:
    from scipy.io import mmread
    from sklearn.random_projection import SparseRandomProjection

    points = mmread(path).tocsr().astype(np.float32)
    return SparseRandomProjection(int(k), dense_output=True, random_state=0).fit_transform(points)


def faiss_rotation(path: str, k: str) -> np.ndarray:
    import faiss

    points = np.load(path)
    rotation = faiss.RandomRotationMatrix(points.shape[1], int(k))
    rotation.init(0)
    reduced = rotation.apply(points)
    reduced *= (points.shape[1] / int(k)) ** 0.5
    return reduced


def faiss_hadamard(path: str, k: str) -> np.ndarray:
    import faiss

    points = np.load(path)
    rotated = faiss.HadamardRotation(points.shape[1], 0).apply(points)
    # Its output is padded to a power of two, and is kept to k coordinates here.
    scale = np.linalg.norm(points[0]) / np.linalg.norm(rotated[0])
    return rotated[:, : int(k)] * np.float32(scale * (rotated.shape[1] / int(k)) ** 0.5)
