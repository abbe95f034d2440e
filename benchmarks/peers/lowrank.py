"""The peers of `jobs/lowrank.py`."""

import sys

import numpy as np

OUTPUT = sys.argv[2]


def pca(path: str, rank: str) -> None:
    from sklearn.decomposition import PCA

    model = PCA(int(rank), svd_solver="covariance_eigh", copy=False)
    left = model.fit_transform(np.load(path, mmap_mode="c"))
    left /= model.singular_values_
    np.savez(OUTPUT, U=left, S=model.singular_values_, Vt=model.components_, mean=model.mean_)


def scanpy_pca(path: str, rank: str) -> None:
    import scanpy

    cells = scanpy.read_h5ad(path)
    scanpy.pp.pca(cells, int(rank), svd_solver="arpack")
    np.savez(OUTPUT, scores=cells.obsm["X_pca"], Vt=cells.varm["PCs"].T)


def randomized_svd(path: str, rank: str) -> None:
    from sklearn.utils.extmath import randomized_svd

    left, values, right = randomized_svd(np.load(path), int(rank), random_state=0)
    np.savez(OUTPUT, U=left, S=values, Vt=right)


def randomized_svd_h5ad(path: str, rank: str) -> None:
    """With jl's oversampling, and four iterations."""
    import anndata
    from sklearn.utils.extmath import randomized_svd

    cells = anndata.read_h5ad(path).X
    left, values, right = randomized_svd(
        cells, int(rank), n_oversamples=20, n_iter=4, random_state=0
    )
    np.savez(OUTPUT, U=left, S=values, Vt=right)
