"""`jl lowrank` on embeddings, single-cell counts and a matrix with a steep spectrum."""

from pathlib import Path

import inputs
import numpy as np
from harness import Bench, Judge
from results import Result, Target

EXCESS = "error above the optimum"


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
        bench.jl("jl", *command, "--center", suffix=".npz"),
        bench.jl("jl, not centred", *command, suffix=".npz"),
        bench.peer(peer, "lowrank.randomized_svd_h5ad", path, 50, suffix=".npz"),
    ]
    race = bench.race(entries, _relative_residual(path))
    targets = [Target(f"speed-up over `{peer}`", race.speed_up("jl", peer), "≥", 8)]
    title = f"PCA, rank 50 of {rows:,} × 20,000 sparse .h5ad"
    note = "The peer cannot centre sparse input, so compare its residual with the second row's."
    return Result(title, race, targets, "relative residual", note)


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
