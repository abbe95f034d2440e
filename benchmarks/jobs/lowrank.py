"""`jl lowrank` on embeddings, single-cell counts and a matrix with a steep spectrum."""

from pathlib import Path

import inputs
import numpy as np
from harness import Bench, Judge
from results import Result, Target
from scipy import sparse

EXCESS = "error above the optimum"
APART = 0.01  # an axis stands apart if no other singular value is within this share of its own


def _excess_error(path: Path, rank: int, center: bool) -> Judge:
    """Rates factors by their Frobenius error over the least possible, minus 1."""
    points = np.load(path, "r")
    mean = points.mean(axis=0, dtype=float) if center else np.zeros(points.shape[1])

    def write_spectrum(partial: Path) -> None:
        centred_blocks = (rows - mean for rows in inputs.blocks(points))
        np.save(partial, np.linalg.eigvalsh(sum(rows.T @ rows for rows in centred_blocks)))

    kept = path.with_suffix(".centred-spectrum.npy" if center else ".spectrum.npy")
    least = np.load(inputs.made_once(kept, write_spectrum))[:-rank].sum()

    def judge(output: Path) -> float:
        with np.load(output) as factors:
            scores, axes = factors["U"] * factors["S"].astype(float), factors["Vt"]
        pairs = zip(inputs.blocks(points), inputs.blocks(scores), strict=True)
        missed = sum(np.square(rows - mean - scored @ axes).sum() for rows, scored in pairs)
        return (missed / least) ** 0.5 - 1

    return judge


def _relative_residual(path: Path) -> Judge:
    """Rates the axes V of sparse factors by |A − AVVᵀ| / |A|, with A centred if they were."""
    import anndata

    def judge(output: Path) -> float:
        cells = anndata.read_h5ad(path).X
        with np.load(output) as factors:
            axes = factors["Vt"].T
            mean = factors["mean"].ravel() if "mean" in factors else np.zeros(len(axes))
        total = np.square(cells.data).sum(dtype=float) - cells.shape[0] * float(mean @ mean)
        captured = np.square(cells @ axes - mean @ axes).sum(dtype=float)
        return (1 - captured / total) ** 0.5

    return judge


def _shallow_cells(folder: Path, rows: int) -> Path:
    """Log counts of 19,465 genes, about 280 a cell, as in a spatial assay.

    Forty programmes of falling strength fade into the counting noise. So the last of 50 axes lie
    close together, as they do in real tissue, and converge slowly.
    """
    import anndata

    genes, programmes, counts_a_cell = 19_465, 40, 305

    def write(partial: Path) -> None:
        rng = np.random.default_rng(7)
        shared_level = np.exp(rng.normal(0, 2, genes))
        levels = shared_level * np.exp(rng.normal(0, 1, (programmes, genes)))
        usage = rng.dirichlet(1 / np.arange(1.0, programmes + 1), rows)
        depths = rng.lognormal(np.log(counts_a_cell), 0.5, rows)
        draws = rng.poisson(usage * depths[:, None])
        cell_of = [np.repeat(np.arange(rows), drawn) for drawn in draws.T]
        gene_of = [
            rng.choice(genes, len(cells), p=level / level.sum())
            for cells, level in zip(cell_of, levels, strict=True)
        ]
        places = np.concatenate(cell_of), np.concatenate(gene_of)
        matrix = sparse.csr_matrix((np.ones(len(places[0]), "f4"), places), (rows, genes))
        totals = np.repeat(draws.sum(axis=1), np.diff(matrix.indptr))
        matrix.data = np.log1p(1e4 * matrix.data / totals).astype("f4")
        anndata.AnnData(matrix).write_h5ad(partial)

    return inputs.made_once(folder / f"shallow-cells-{rows}.h5ad", write)


def _least_cosine(path: Path, rank: int) -> Judge:
    """Rates axes by their least cosine with the true ones, among those that stand apart."""

    def write_truth(partial: Path) -> None:
        import anndata
        from sklearn.decomposition import PCA

        cells = anndata.read_h5ad(path).X.astype(float)
        model = PCA(rank + 1, svd_solver="arpack", random_state=1).fit(cells)
        np.savez(partial, S=model.singular_values_, Vt=model.components_)

    with np.load(inputs.made_once(path.with_suffix(".axes.npz"), write_truth)) as truth:
        values, true_axes = truth["S"], truth["Vt"][:rank]
    gaps = -np.diff(values)
    stands_apart = np.minimum(gaps, [np.inf, *gaps[:-1]]) >= APART * values[:rank]

    def judge(output: Path) -> float:
        with np.load(output) as factors:
            cosines = np.abs((factors["Vt"] * true_axes).sum(axis=1))
        return cosines[stands_apart].min()

    return judge


def pca(bench: Bench) -> Result:
    rows, peer = bench.rows(300_000), "scikit-learn PCA"
    path = inputs.embeddings(bench.folder, rows)
    entries = [
        bench.jl("jl", "lowrank", path, "--rank", 128, "--center", suffix=".npz"),
        bench.peer(peer, "lowrank.pca", path, 128, suffix=".npz"),
    ]
    race = bench.race(entries, _excess_error(path, 128, center=True))
    targets = [
        Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", 1.5),
        Target(f"{EXCESS}: float32's rounding at most", race["jl"].quality, "≤", 1.2e-7),
        Target("resident MiB", race["jl"].resident_mib, "≤", 300),
    ]
    return Result(f"PCA, rank 128 of {rows:,} × 768 float32", race, targets, EXCESS)


def pca_sparse(bench: Bench) -> Result:
    rows, peer = bench.rows(40_000), "randomized_svd"
    path = inputs.cells(bench.folder, rows, None)
    command = ("lowrank", path, "--rank", 50)
    entries = [
        bench.jl("jl", *command, "--iterations", 4, "--center", suffix=".npz"),
        bench.jl("jl, not centred", *command, "--iterations", 4, suffix=".npz"),
        bench.jl("jl, until converged", *command, "--center", suffix=".npz"),
        bench.peer(peer, "lowrank.randomized_svd_h5ad", path, 50, suffix=".npz"),
    ]
    race = bench.race(entries, _relative_residual(path))
    targets = [Target(f"speed-up over `{peer}`", race.speed_up("jl", peer), "≥", 8)]
    title = f"PCA, rank 50 of {rows:,} × 20,000 sparse .h5ad"
    note = (
        "The first two rows take four iterations, as the peer does. It cannot centre sparse input, "
        "so compare its residual with the second row's."
    )
    return Result(title, race, targets, "relative residual", note)


def pca_converged(bench: Bench) -> Result:
    rows, peer = bench.rows(58_000), "scanpy pca"
    path = _shallow_cells(bench.folder, rows)
    entries = [
        bench.jl("jl", "lowrank", path, "--rank", 50, "--center", suffix=".npz"),
        bench.peer(peer, "lowrank.scanpy_pca", path, 50, suffix=".npz"),
    ]
    race = bench.race(entries, _least_cosine(path, 50))
    targets = [
        Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", 2.5),
        Target("least cosine", race["jl"].quality, "≥", 0.99),
    ]
    title = f"Converged PCA, rank 50 of {rows:,} × 19,465 sparse .h5ad"
    note = (
        "The cosines are with ARPACK's axes in float64, for those whose singular value is at least "
        f"{APART:.0%} from the others. The peer's time includes importing scanpy."
    )
    return Result(title, race, targets, "least cosine", note)


def svd(bench: Bench) -> Result:
    rows, peer = bench.rows(200_000), "randomized_svd"
    path = inputs.factors(bench.folder, "a", rows)
    entries = [
        bench.jl("jl", "lowrank", path, "--rank", 30, suffix=".npz"),
        bench.peer(peer, "lowrank.randomized_svd", path, 30, suffix=".npz"),
    ]
    race = bench.race(entries, _excess_error(path, 30, center=False))
    targets = [
        Target(f"speed-up over `{peer}`", race.speed_up("jl", peer), "≥", 1),
        Target("share of its own memory", race["jl"].own_mib / race[peer].own_mib, "≤", 0.25),
    ]
    return Result(f"SVD, rank 30 of {rows:,} × 1,000 float32", race, targets, EXCESS)
