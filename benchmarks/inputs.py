"""Seeded input files, made once and kept in the work folder."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import io, sparse

DIMENSION = 768
RowMaker = Callable[[np.random.Generator, int], np.ndarray]


@dataclass(frozen=True)
class Problem:
    """A least-squares problem, and its true coefficients."""

    a: Path
    b: Path
    x: np.ndarray


def blocks(rows: np.ndarray, size: int = 10_000) -> Iterator[np.ndarray]:
    for start in range(0, len(rows), size):
        yield rows[start : start + size]


def made_once(path: Path, write: Callable[[Path], object]) -> Path:
    """Write a file unless it exists. An interrupted run leaves nothing under its name."""
    if not path.exists():
        partial = path.with_name(f"partial-{os.getpid()}-{path.name}")
        write(partial)
        partial.rename(path)
    return path


def _matrix(path: Path, rows: int, cols: int, dtype: str, make_rows: RowMaker) -> Path:
    def write(partial: Path) -> None:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (rows, cols)}
        step = 2 * max(1, (1 << 22) // cols)  # even, for the problems whose rows come in pairs
        with open(partial, "wb") as file:
            np.lib.format.write_array_header_1_0(file, header)
            for start in range(0, rows, step):
                rng = np.random.default_rng([start, rows, cols, *path.stem.encode()])
                file.write(np.ascontiguousarray(make_rows(rng, min(step, rows - start)), dtype))

    return made_once(path, write)


def points(folder: Path, rows: int, cols: int) -> Path:
    """Independent standard normal values."""
    path = folder / f"points-{rows}x{cols}.npy"
    return _matrix(path, rows, cols, "f4", lambda rng, n: rng.standard_normal((n, cols), "f4"))


def embeddings(folder: Path, rows: int, dtype: str = "f4") -> Path:
    """Unit vectors with a shared offset, 200 clusters and variances that fall as 1/rank."""
    model = np.random.default_rng(4)
    axes = np.linalg.qr(model.standard_normal((DIMENSION, DIMENSION)))[0]
    spread = (np.arange(DIMENSION) + 10.0) ** -0.5
    mixing = (spread[:, None] / np.linalg.norm(spread) * axes).astype("f4")
    centres = 0.7 * model.standard_normal((200, DIMENSION), "f4")
    offset = model.standard_normal(DIMENSION, "f4") / DIMENSION**0.5

    def make_rows(rng: np.random.Generator, n: int) -> np.ndarray:
        latent = centres[rng.integers(len(centres), size=n)]
        latent += rng.standard_normal((n, DIMENSION), "f4")
        vectors = latent @ mixing + offset
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    path = folder / f"embeddings-{rows}-{np.dtype(dtype).name}.npy"
    return _matrix(path, rows, DIMENSION, dtype, make_rows)


def embeddings_parquet(folder: Path, source: Path) -> Path:
    """The vectors of `source` as the list column `embedding`, beside text ids."""
    import pyarrow as pa
    from pyarrow import parquet

    def write(partial: Path) -> None:
        vectors = np.load(source, "r")
        offsets = np.arange(len(vectors) + 1, dtype=np.int32) * vectors.shape[1]
        columns = {
            "id": [f"passage-{row}" for row in range(len(vectors))],
            "embedding": pa.ListArray.from_arrays(offsets, vectors.ravel()),
        }
        parquet.write_table(pa.table(columns), partial, row_group_size=10_000)

    return made_once(folder / f"{source.stem}.parquet", write)


def embeddings_hdf5(folder: Path, source: Path) -> Path:
    """The vectors of `source`, in the gzip chunks that h5py chooses."""
    import h5py

    def write(partial: Path) -> None:
        with h5py.File(partial, "w") as file:
            file.create_dataset("embeddings", data=np.load(source), compression="gzip")

    return made_once(folder / f"{source.stem}.h5", write)


def as_csv(folder: Path, source: Path, names: list[str]) -> Path:
    import polars

    def write(partial: Path) -> None:
        polars.from_numpy(np.load(source), names, orient="row").write_csv(partial)

    return made_once(folder / f"{source.stem}.csv", write)


def cells(folder: Path, rows: int, compression: str | None) -> Path:
    """Log counts of 20,000 genes, 1,500 a cell, in 30 cell types that favour different genes."""
    import anndata

    genes, each, types = 20_000, 1500, 30

    def write(partial: Path) -> None:
        rng = np.random.default_rng(5)
        shared_level = rng.normal(0, 1.5, genes)
        levels = np.exp(shared_level + rng.normal(0, 0.8, (types, genes))).astype("f4")
        indices, values = np.empty((rows, each), "i4"), np.empty((rows, each), "f4")
        for row, cell_type in enumerate(rng.integers(types, size=rows)):
            level = levels[cell_type]
            # The first arrivals of an exponential race are a weighted sample without replacement.
            arrivals = rng.standard_exponential(genes, "f4") / level
            indices[row] = np.sort(np.argpartition(arrivals, each)[:each])
            values[row] = np.log1p(1 + rng.poisson(level[indices[row]] / 20))
        starts = np.arange(rows + 1, dtype="i4") * each
        matrix = sparse.csr_matrix((values.ravel(), indices.ravel(), starts), (rows, genes))
        anndata.AnnData(matrix).write_h5ad(partial, compression=compression)

    return made_once(folder / f"cells-{rows}-{compression or 'plain'}.h5ad", write)


def documents(folder: Path, rows: int) -> Path:
    """Sparse rows with float64 weights, written to their full 17 digits."""
    cols, each = 10**6, 100

    def write(partial: Path) -> None:
        rng = np.random.default_rng(0)
        values, indices = rng.random(rows * each), rng.integers(cols, size=rows * each)
        matrix = sparse.csr_array((values, indices, np.arange(rows + 1) * each), (rows, cols))
        matrix.sum_duplicates()
        io.mmwrite(partial, matrix)

    return made_once(folder / f"documents-{rows}.mtx", write)


def factors(folder: Path, name: str, rows: int) -> Path:
    """Columns that are not orthogonal: a mean, a decaying spectrum and noise."""
    cols = 1000
    mixing = np.random.default_rng(1).standard_normal((100, cols)) / np.arange(1, 101)[:, None]

    def make_rows(rng: np.random.Generator, n: int) -> np.ndarray:
        signal = rng.standard_normal((n, 100), "f4") @ mixing.astype("f4")
        return 1 + signal + 0.1 * rng.standard_normal((n, cols), "f4")

    return _matrix(folder / f"factors-{name}-{rows}.npy", rows, cols, "f4", make_rows)


def table(folder: Path, rows: int) -> Path:
    """20 correlated columns with their own units and means. The last depends on the others."""
    model = np.random.default_rng(6)
    features = 19
    mixing = np.eye(features) + 0.3 * model.standard_normal((features, features))
    units, means = np.geomspace(0.1, 100, features), model.uniform(0, 5, features)
    weights = model.standard_normal(features) / units

    def make_rows(rng: np.random.Generator, n: int) -> np.ndarray:
        columns = (rng.standard_normal((n, features)) @ mixing + means) * units
        target = columns @ weights + 5 * rng.standard_normal(n)
        return np.column_stack([columns, target]).round(6)

    return _matrix(folder / f"table-{rows}.npy", rows, features + 1, "f8", make_rows)


def table_csv(folder: Path, rows: int) -> Path:
    return as_csv(folder, table(folder, rows), [*(f"x{column}" for column in range(19)), "y"])


def regression(folder: Path, rows: int, condition: float, residual: float) -> Problem:
    """Each row comes twice with opposite residuals, which makes the residual orthogonal to A."""
    cols = 500
    rng = np.random.default_rng(2)
    rotation = np.linalg.qr(rng.standard_normal((cols, cols)))[0]
    mixing = np.geomspace(1, 1 / condition, cols)[:, None] * rotation
    x = rng.standard_normal(cols)
    name = f"regression-{rows}-{condition:.0e}"

    def make_rows(rng: np.random.Generator, n: int) -> np.ndarray:
        return np.repeat(rng.standard_normal((n // 2, cols)) @ mixing, 2, axis=0)

    def write_b(partial: Path) -> None:
        fitted = np.load(a, "r") @ x
        noise = np.kron(rng.standard_normal(rows // 2), [1, -1])
        np.save(partial, fitted + noise * fitted.std() * residual)

    a = _matrix(folder / f"{name}-a.npy", rows, cols, "f8", make_rows)
    return Problem(a, made_once(folder / f"{name}-b.npy", write_b), x)


def sparse_regression(folder: Path, rows: int) -> Problem:
    """Every odd column nearly repeats its neighbour, which no scaling of columns can mend."""
    cols, each = 500, 10
    rng = np.random.default_rng(3)
    base = sparse.random_array((rows // 2, cols), density=each / cols, rng=rng, format="csr")
    gaps = np.geomspace(1, 1e-6, cols // 2)
    mixing = sparse.block_diag([[[1, 1], [0, gap]] for gap in gaps], format="csr")
    a = sparse.csr_array((base @ mixing)[np.repeat(np.arange(rows // 2), 2)])
    x = rng.standard_normal(cols)
    problem = Problem(folder / f"sparse-{rows}-a.npz", folder / f"sparse-{rows}-b.npy", x)
    sparse.save_npz(problem.a, a, compressed=False)
    np.save(problem.b, a @ x + 1e-3 * np.kron(rng.standard_normal(rows // 2), [1, -1]))
    return problem
