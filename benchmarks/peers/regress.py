"""The peers of `jobs/regress.py`."""

import numpy as np


def table_normal_equations(path: str) -> np.ndarray:
    """The last column is the target, so one product gives both sides."""
    table = np.load(path, mmap_mode="r")
    products = table.T @ table
    return np.linalg.solve(products[:-1, :-1], products[:-1, -1])


def table_lstsq(path: str) -> np.ndarray:
    table = np.load(path, mmap_mode="r")
    return np.linalg.lstsq(table[:, :-1], table[:, -1])[0]


def csv_lstsq(path: str) -> np.ndarray:
    import polars as pl

    table = pl.read_csv(path).to_numpy()
    return np.linalg.lstsq(table[:, :-1], table[:, -1])[0]


def lstsq(a: str, b: str) -> np.ndarray:
    return np.linalg.lstsq(np.load(a), np.load(b))[0]


def normal_equations(a: str, b: str) -> np.ndarray:
    matrix = np.load(a, mmap_mode="r")
    return np.linalg.solve(matrix.T @ matrix, matrix.T @ np.load(b))


def normal_equations_loaded(a: str, b: str) -> np.ndarray:
    matrix = np.load(a)
    return np.linalg.solve(matrix.T @ matrix, matrix.T @ np.load(b))


def lsmr(a: str, b: str) -> np.ndarray:
    from scipy.sparse import linalg, load_npz

    return linalg.lsmr(load_npz(a), np.load(b), atol=1e-14, btol=1e-14, conlim=0, maxiter=2000)[0]


def csv_sparse_normal_equations(path: str, target: str, *categorical: str) -> np.ndarray:
    """With an intercept, and an indicator for each level but the first in sorted order."""
    import polars as pl
    from scipy import sparse

    table = pl.read_csv(path)
    rows = len(table)
    numbers = table.drop(target, *categorical).to_numpy()
    parts = [sparse.csr_array(np.column_stack([np.ones(rows), numbers]))]
    for name in categorical:
        levels = pl.Enum(table[name].unique().sort())
        codes = table[name].cast(levels).to_physical().to_numpy().astype(np.int32)
        parts.append(sparse.csr_array((np.ones(rows), codes, np.arange(rows + 1)))[:, 1:])
    design = sparse.hstack(parts, format="csr")
    return np.linalg.solve((design.T @ design).toarray(), design.T @ table[target].to_numpy())
