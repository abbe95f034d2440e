"""Seeded input files, made once and kept in the work folder."""

import numpy as np
from scipy import io, sparse


def _write_rows(path, rows, cols, dtype, block_of):
    if not path.exists():
        partial = path.with_suffix(".partial")
        with open(partial, "wb") as file:
            header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": (rows, cols)}
            np.lib.format.write_array_header_1_0(file, header)
            step = 2 * max(1, (1 << 22) // cols)
            for start in range(0, rows, step):
                rng = np.random.default_rng([start, rows, cols, *path.stem.encode()])
                file.write(np.ascontiguousarray(block_of(rng, min(step, rows - start)), dtype))
        partial.rename(path)
    return path


def points(folder, rows, cols):
    path = folder / f"points-{rows}x{cols}.npy"
    return _write_rows(path, rows, cols, "f4", lambda rng, n: rng.standard_normal((n, cols), "f4"))


def documents(folder, rows=50_000, cols=10**6, each=100):
    """Sparse rows with float64 weights, written to their full 17 digits."""
    path = folder / f"documents-{rows}.mtx"
    if not path.exists():
        rng = np.random.default_rng(0)
        entries = (rng.random(rows * each), rng.integers(cols, size=rows * each))
        matrix = sparse.csr_array((*entries, np.arange(rows + 1) * each), shape=(rows, cols))
        matrix.sum_duplicates()
        io.mmwrite(path, matrix)
    return path


def factors(folder, name, rows=200_000, cols=1000):
    """Columns that are not orthogonal: a mean, a decaying spectrum and noise."""
    mixing = np.random.default_rng(1).standard_normal((100, cols)) / np.arange(1, 101)[:, None]

    def block(rng, n):
        signal = rng.standard_normal((n, 100), "f4") @ mixing.astype("f4")
        return 1 + signal + 0.1 * rng.standard_normal((n, cols), "f4")

    return _write_rows(folder / f"factors-{name}.npy", rows, cols, "f4", block)


def regression(folder, condition, rows=400_000, cols=500):
    """A, b and the true x. The residual is orthogonal to A by construction."""
    rng = np.random.default_rng(2)
    rotation = np.linalg.qr(rng.standard_normal((cols, cols)))[0]
    mixing = np.geomspace(1, 1 / condition, cols)[:, None] * rotation
    name = f"regression-{condition:.0e}"

    def twice(rng, n):  # each row comes twice, and gets opposite residuals
        return np.repeat(rng.standard_normal((n // 2, cols)) @ mixing, 2, axis=0)

    a = _write_rows(folder / f"{name}-a.npy", rows, cols, "f8", twice)
    x, b = rng.standard_normal(cols), folder / f"{name}-b.npy"
    fitted = np.load(a, mmap_mode="r") @ x
    noise = np.kron(rng.standard_normal(rows // 2), [1, -1])
    np.save(b, fitted + noise * fitted.std() * (1 if condition == 1 else 1e-6))
    return a, b, x


def sparse_regression(folder, rows=400_000, cols=500, each=10):
    """Every odd column nearly repeats its neighbour, which no scaling of columns can mend."""
    rng = np.random.default_rng(3)
    base = sparse.random_array((rows // 2, cols), density=each / cols, rng=rng, format="csr")
    gaps = np.geomspace(1, 1e-6, cols // 2)
    mixing = sparse.block_diag([[[1, 1], [0, gap]] for gap in gaps], format="csr")
    a = (base @ mixing)[np.repeat(np.arange(rows // 2), 2)]
    x = rng.standard_normal(cols)
    paths = folder / "sparse-a.npz", folder / "sparse-b.npy"
    sparse.save_npz(paths[0], sparse.csr_array(a), compressed=False)
    np.save(paths[1], a @ x + 1e-3 * np.kron(rng.standard_normal(rows // 2), [1, -1]))
    return *paths, x
