"""`jl project` on each kind of file."""

import math
from dataclasses import replace
from pathlib import Path

import faiss_blas
import inputs
import numpy as np
from harness import Bench, Entry
from results import Race, Result, Target
from scipy.io import mmread
from scipy.sparse import csr_matrix

import jlcli

K = 256
JUDGED_ROWS = 1000
QUALITY = "worst distortion"


def _judged_rows(path: Path) -> np.ndarray:
    if path.suffix == ".npy":
        return np.load(path, "r")[:JUDGED_ROWS]
    import polars

    if path.suffix == ".csv":
        return polars.read_csv(path, has_header=False, n_rows=JUDGED_ROWS).to_numpy()
    return np.array(polars.read_parquet(path, n_rows=JUDGED_ROWS)["embedding"].to_list())


def _race(bench: Bench, entries: list[Entry], original: np.ndarray | csr_matrix) -> Race:
    def worst_distortion(output: Path) -> float:
        if output.stem == "floor":
            return math.nan
        report = jlcli.check(original[:JUDGED_ROWS], _judged_rows(output), all_pairs=True)
        return report["distortion"]["worst"]

    return bench.race(entries, worst_distortion)


def _result(title: str, race: Race, peer: str, speed_up: float, *more: Target) -> Result:
    target = Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", speed_up)
    return Result(f"`project`, {title}", race, [target, *more], QUALITY)


def npy(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    path = inputs.embeddings(bench.folder, rows)
    entries = [
        bench.jl("jl", "project", path, "-k", K),
        bench.peer("NumPy", "project.project_npy", path, K),
        bench.peer("floor", "project.floor", path, K),
    ]
    race = _race(bench, entries, np.load(path, "r"))
    return _result(f"{rows:,} × 768 float32 .npy to {K}", race, "NumPy", 2.3)


def float16(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    path = inputs.embeddings(bench.folder, rows, "f2")
    entries = [
        bench.jl("jl", "project", path, "-k", K),
        bench.peer("NumPy", "project.project_float16", path, K),
    ]
    race = _race(bench, entries, np.load(path, "r"))
    return _result(f"{rows:,} × 768 float16 .npy to {K}", race, "NumPy", 3)


def parquet(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    source = inputs.embeddings(bench.folder, rows)
    path = inputs.embeddings_parquet(bench.folder, source)
    ours = bench.jl("jl", "project", path, "-k", K, suffix=".parquet")
    entries = [
        Entry("jl", [*ours.command[:-1], f"{ours.output}:embedding"], ours.output),
        bench.peer("Polars", "project.project_parquet", path, K, suffix=".parquet"),
    ]
    race = _race(bench, entries, np.load(source, "r"))
    return _result(f"{rows:,} × 768 Parquet with ids to {K}, as Parquet", race, "Polars", 1.5)


def hdf5(bench: Bench) -> Result:
    rows = bench.rows(100_000)
    source = inputs.embeddings(bench.folder, rows)
    path = inputs.embeddings_hdf5(bench.folder, source)
    entries = [
        bench.jl("jl", "project", path, "-k", K),
        bench.peer("h5py and NumPy", "project.project_hdf5", path, K),
    ]
    race = _race(bench, entries, np.load(source, "r"))
    return _result(f"{rows:,} × 768 gzip HDF5 to {K}", race, "h5py and NumPy", 1.8)


def csv(bench: Bench) -> Result:
    rows = bench.rows(50_000)
    source = inputs.embeddings(bench.folder, rows)
    path = inputs.as_csv(bench.folder, source, [f"e{column}" for column in range(768)])
    entries = [
        bench.jl("jl", "project", path, "-k", K, suffix=".csv"),
        bench.peer("Polars", "project.project_csv", path, K, suffix=".csv"),
    ]
    race = _race(bench, entries, np.load(source, "r"))
    return _result(f"{rows:,} × 768 CSV to {K}, as CSV", race, "Polars", 2)


def h5ad(bench: Bench) -> Result:
    import anndata

    rows, peer = bench.rows(40_000), "anndata and scikit-learn"
    path = inputs.cells(bench.folder, rows, "gzip")
    entries = [
        bench.jl("jl", "project", path, "-k", 1024),
        bench.peer(peer, "project.project_h5ad", path, 1024),
    ]
    race = _race(bench, entries, anndata.read_h5ad(path, backed="r").X[:JUDGED_ROWS])
    return _result(f"{rows:,} × 20,000 sparse gzip .h5ad to 1,024", race, peer, 3)


def sparse(bench: Bench) -> Result:
    rows = bench.rows(50_000)
    path = inputs.documents(bench.folder, rows)
    entries = [
        bench.jl("jl", "project", path, "-k", 2048, "--dtype", "float32"),
        bench.peer("scikit-learn", "project.sparse", path, 2048),
    ]
    race = _race(bench, entries, mmread(path).tocsr())
    return _result(f"{rows:,} × 10⁶ .mtx, 100 values a row, to 2,048", race, "scikit-learn", 6)


def _dense_entries(bench: Bench, path: Path, k: int) -> list[Entry]:
    return [
        bench.jl("jl", "project", path, "-k", k),
        bench.peer("floor", "project.floor", path, k),
        bench.peer("NumPy", "project.project_npy", path, k),
        bench.peer("scikit-learn", "project.gaussian", path, k),
        faiss_blas.peer(bench, "FAISS random rotation", "project.faiss_rotation", path, k),
        faiss_blas.peer(bench, "FAISS Hadamard rotation", "project.faiss_hadamard", path, k),
    ]


def tall(bench: Bench) -> Result:
    rows = bench.rows(100_000)
    path = inputs.points(bench.folder, rows, 3072)
    race = _race(bench, _dense_entries(bench, path, 1365), np.load(path, "r"))
    result = _result(f"{rows:,} × 3,072 float32 to 1,365", race, "scikit-learn", 6)
    return replace(result, note=faiss_blas.noted(bench))


def wide(bench: Bench) -> Result:
    rows, peer, gaussian = bench.rows(20_000), "scikit-learn", "jl --method gaussian"
    path = inputs.points(bench.folder, rows, 16_384)
    entries = _dense_entries(bench, path, 2048)
    entries.insert(1, bench.jl(gaussian, "project", path, "-k", 2048, "--method", "gaussian"))
    race = _race(bench, entries, np.load(path, "r"))
    memory_share = race[gaussian].resident_mib / race[peer].resident_mib
    result = _result(
        f"{rows:,} × 16,384 float32 to 2,048 (the best case)",
        race,
        peer,
        25,
        Target("or else: time over the floor", race.time_ratio("jl", "floor"), "≤", 1.7),
        Target("resident MiB", race["jl"].resident_mib, "≤", 300),
        Target("`--method gaussian`: speed-up", race.speed_up(gaussian, peer), "≥", 1),
        Target("`--method gaussian`: share of the memory", memory_share, "≤", 1 / 3),
    )
    return replace(result, note=faiss_blas.noted(bench))
