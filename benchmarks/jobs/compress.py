"""`jl compress`, and the recall of each way to shrink embeddings."""

from pathlib import Path
from typing import NamedTuple

import faiss_blas
import inputs
import numpy as np
from harness import JL, Bench, run
from results import Curve, Result, Target

import jlcli

NEIGHBORS = 10
QUALITY = "recall@10"


class Reduced(NamedTuple):
    """The same map applied to both."""

    base: np.ndarray
    queries: np.ndarray


def true_neighbors(base: np.ndarray, queries: np.ndarray) -> np.ndarray:
    """By brute force in float64, so that the truth owes nothing to either contestant."""
    found = np.zeros((len(queries), 0), np.int64)
    scores = np.zeros(found.shape)
    for start in range(0, len(base), 10_000):
        block = base[start : start + 10_000].astype(np.float64)
        numbers = np.broadcast_to(np.arange(start, start + len(block)), (len(queries), len(block)))
        scores = np.hstack([scores, np.square(block).sum(axis=1) - 2 * queries @ block.T])
        best = np.argpartition(scores, NEIGHBORS)[:, :NEIGHBORS]
        scores = np.take_along_axis(scores, best, axis=1)
        found = np.take_along_axis(np.hstack([found, numbers]), best, axis=1)
    return found


def recall_of(found: np.ndarray, truth: np.ndarray) -> float:
    hits = sum(len(set(row) & set(true_row)) for row, true_row in zip(found, truth, strict=True))
    return hits / truth.size


def save_queries(bench: Bench, count: int) -> Path:
    """New points from the same distribution as the base."""
    path = bench.scratch / "queries.npy"
    np.save(path, np.load(inputs.embeddings(bench.folder, 1000))[:count])
    return path


def _search_codes(codes: Path, queries: Path) -> np.ndarray:
    if codes.suffix == ".faiss":
        import faiss

        return faiss.read_index(str(codes)).search(np.load(queries), NEIGHBORS)[1]
    found = codes.with_name("found.npy")
    run(JL, "search", codes, queries, "-o", found)
    return np.load(found)


def compressed_file(bench: Bench, base: Path, bits: int) -> Path:
    codes = bench.scratch / "codes.npz"
    run(JL, "compress", base, "-o", codes, "--bits", bits, "--queries", 0, "--pairs", 0)
    return codes


def compress(bench: Bench) -> Result:
    rows, bare, peer = bench.rows(300_000), "jl --queries 0 --pairs 0", "FAISS RR,SQ4"
    base, queries = inputs.embeddings(bench.folder, rows), save_queries(bench, 200)
    truth = true_neighbors(np.load(base, "r"), np.load(queries))
    command = ("compress", base, "--bits", 4)
    entries = [
        bench.jl("jl", *command, suffix=".npz"),
        bench.jl(bare, *command, "--queries", 0, "--pairs", 0, suffix=".npz"),
        faiss_blas.peer(bench, peer, "compress.faiss_compress", base, "RR,SQ4", suffix=".faiss"),
        faiss_blas.peer(
            bench,
            "FAISS RR,RaBitQ4",
            "compress.faiss_compress",
            base,
            "RR,RaBitQ4",
            suffix=".faiss",
        ),
    ]
    race = bench.race(entries, lambda codes: recall_of(_search_codes(codes, queries), truth))
    targets = [
        Target(f"speed-up over {peer}, with recall measured", race.speed_up("jl", peer), "≥", 2),
        Target("the same without measuring", race.speed_up(bare, peer), "≥", 4),
        Target("resident MiB", race["jl"].resident_mib, "≤", 200),
    ]
    note = "Recall is for 200 new queries, by each tool's own search of its codes."
    return Result(
        f"`compress`, {rows:,} × 768 float32 to 4 bits",
        race,
        targets,
        QUALITY,
        faiss_blas.noted(bench, note),
    )


def _compress_curve(bench: Bench, base: np.ndarray, queries: np.ndarray) -> Curve:
    base_path, queries_path = bench.scratch / "base.npy", bench.scratch / "queries.npy"
    np.save(base_path, base)
    np.save(queries_path, queries)
    truth, curve = true_neighbors(base, queries), Curve("jl compress", [], [])
    for bits in (1, 2, 3, 4, 6, 8):
        codes = compressed_file(bench, base_path, bits)
        curve.bytes_per_row.append(codes.stat().st_size / len(base))
        curve.recalls.append(recall_of(_search_codes(codes, queries_path), truth))
    return curve


def _faiss_curve(method: str, base: np.ndarray, queries: np.ndarray, sizes: list[int]) -> Curve:
    import faiss

    truth, curve = true_neighbors(base, queries), Curve(f"FAISS {method}", [], [])
    for bits in sizes:
        index = faiss.index_factory(base.shape[1], f"{method}{bits}")
        index.train(base)
        index.add(base)
        curve.bytes_per_row.append(index.sa_code_size())
        curve.recalls.append(recall_of(index.search(queries, NEIGHBORS)[1], truth))
    return curve


def _pca(base: np.ndarray, queries: np.ndarray, sizes: list[int]) -> list[Reduced]:
    """The leading columns of one PCA are the smaller ones."""
    factors = jlcli.lowrank(base, rank=max(sizes), center=True).values
    base_scores = jlcli.project(base, transform=factors, pairs=0).values
    query_scores = jlcli.project(queries, transform=factors, pairs=0).values
    return [Reduced(base_scores[:, :k], query_scores[:, :k]) for k in sizes]


def _projected(base: np.ndarray, queries: np.ndarray, k: int) -> Reduced:
    made = jlcli.project(base, k=k, pairs=0)
    return Reduced(made.values, jlcli.project(queries, transform=made.report, pairs=0).values)


def _float16_curve(method: str, reductions: list[Reduced], truth: np.ndarray) -> Curve:
    curve = Curve(method, [], [])
    for reduced in reductions:
        stored = reduced.base.astype(np.float16)
        curve.bytes_per_row.append(stored[0].nbytes)
        curve.recalls.append(recall_of(true_neighbors(stored, reduced.queries), truth))
    return curve


def _compressed_pca_curve(bench: Bench, reductions: list[Reduced], truth: np.ndarray) -> Curve:
    codes, curve = bench.scratch / "scores.npz", Curve("PCA, then jl compress", [], [])
    for reduced in reductions:
        jlcli.compress(reduced.base, codes, bits=4, queries=0, pairs=0)
        found = jlcli.search(codes, reduced.queries).values["neighbors"]
        curve.bytes_per_row.append(codes.stat().st_size / len(reduced.base))
        curve.recalls.append(recall_of(found, truth))
    return curve


def _fewer_dimensions_curves(bench: Bench, base: np.ndarray, queries: np.ndarray) -> list[Curve]:
    truth = true_neighbors(base, queries)
    sizes = [max(1, base.shape[1] // shrinkage) for shrinkage in (16, 8, 4, 2)]
    scores = _pca(base, queries, sizes)
    return [
        _float16_curve("PCA (jl lowrank)", scores, truth),
        _float16_curve("jl project", [_projected(base, queries, k) for k in sizes], truth),
        _compressed_pca_curve(bench, scores[1:], truth),
    ]


def recall(bench: Bench) -> Result:
    path = bench.embeddings or inputs.embeddings(bench.folder, bench.rows(20_000))
    points = np.random.default_rng(0).permutation(np.load(path).astype(np.float32))
    queries, base = points[:500], points[500:]
    origin = f"`{path.name}`, given with `--embeddings`" if bench.embeddings else "synthetic"
    note = (
        f"The embeddings are {origin}: 500 held-out queries among {len(base):,} rows of "
        f"{base.shape[1]:,} dimensions.\nPCA and `jl project` are stored as float16, and a "
        "compressed PCA has 4 bits a coordinate.\nThe bytes of `jl compress` are those of its "
        "whole file. PCA's leave out its axes, and FAISS's its rotation matrix."
    )
    curves = [
        _compress_curve(bench, base, queries),
        *_fewer_dimensions_curves(bench, base, queries),
    ]
    if not bench.jl_only:
        curves.append(_faiss_curve("RR,RaBitQ", base, queries, [1, 2, 4]))
        curves.append(_faiss_curve("RR,SQ", base, queries, [4, 6, 8]))
    return Result("Recall against size", note=note, curves=curves)
