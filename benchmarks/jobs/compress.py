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
TRAINING_ROWS = 16_384  # as many as jl fits to
OPQ_TRAINING_ROWS = 10_000  # the fewest for which FAISS does not warn; its training is slow


class Split(NamedTuple):
    base: np.ndarray
    queries: np.ndarray
    truth: np.ndarray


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


def compress_fitted(bench: Bench) -> Result:
    rows, peer = bench.rows(300_000), "FAISS RR,SQ4"
    base, queries = inputs.embeddings(bench.folder, rows), save_queries(bench, 200)
    truth = true_neighbors(np.load(base, "r"), np.load(queries))
    entries = [
        bench.jl("jl", "compress", base, "--bytes", 200, suffix=".npz"),
        faiss_blas.peer(bench, peer, "compress.faiss_compress", base, "RR,SQ4", suffix=".faiss"),
    ]
    race = bench.race(entries, lambda codes: recall_of(_search_codes(codes, queries), truth))
    targets = [
        Target(f"speed-up over {peer}, with recall measured", race.speed_up("jl", peer), "≥", 1),
        Target("resident MiB", race["jl"].resident_mib, "≤", 300),
    ]
    note = "FAISS takes 384 bytes a row. Recall is for 200 new queries, by each tool's own search."
    title = f"`compress --bytes 200`, {rows:,} × 768 float32"
    return Result(title, race, targets, QUALITY, faiss_blas.noted(bench, note))


def _jl_curve(bench: Bench, name: str, split: Split, sizes: list[dict[str, int]]) -> Curve:
    codes, curve = bench.scratch / "codes.npz", Curve(name, [], [])
    for size in sizes:
        made = jlcli.compress(split.base, codes, queries=0, pairs=0, **size)["compression"]
        found = jlcli.search(codes, split.queries).values["neighbors"]
        curve.bytes_per_row.append(made["bytes_per_row"])
        curve.recalls.append(recall_of(found, split.truth))
    return curve


def _faiss_curve(name: str, split: Split, factories: list[str], training_rows: int) -> Curve:
    import faiss

    curve = Curve(f"FAISS {name}", [], [])
    for factory in factories:
        index = faiss.index_factory(split.base.shape[1], factory)
        index.train(split.base[:training_rows])
        index.add(split.base)
        curve.bytes_per_row.append(index.sa_code_size())
        curve.recalls.append(recall_of(index.search(split.queries, NEIGHBORS)[1], split.truth))
    return curve


def _turbovec_curve(split: Split) -> Curve:
    """It ranks by dot product, which for rows of one length is as good as by distance."""
    from turbovec import TurboQuantIndex

    dim, curve = split.base.shape[1], Curve("turbovec", [], [])
    for bits in (2, 3, 4):
        index = TurboQuantIndex(dim, bits)
        index.calibrate(split.base[:TRAINING_ROWS])
        index.add(split.base)
        curve.bytes_per_row.append(dim * bits // 8 + 4)
        curve.recalls.append(recall_of(index.search(split.queries, NEIGHBORS)[1], split.truth))
    return curve


def _peer_curves(split: Split) -> list[Curve]:
    dim = split.base.shape[1]
    rabitq = [f"RR,RaBitQ{bits}" for bits in (1, 2, 3, 4)]
    halved = [f"PCAR{dim // 2},RaBitQ{bits}" for bits in (1, 2, 3, 4)]
    return [
        _faiss_curve("RaBitQ", split, rabitq, TRAINING_ROWS),
        _faiss_curve("PCA to half, RaBitQ", split, halved, TRAINING_ROWS),
        _faiss_curve("OPQ", split, [f"OPQ{dim // 8},PQ{dim // 8}np"], OPQ_TRAINING_ROWS),
        _turbovec_curve(split),
    ]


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


def _fewer_dimensions_curves(split: Split) -> list[Curve]:
    base, queries, truth = split
    sizes = [max(1, base.shape[1] // shrinkage) for shrinkage in (16, 8, 4)]
    return [
        _float16_curve("PCA (jl lowrank)", _pca(base, queries, sizes), truth),
        _float16_curve("jl project", [_projected(base, queries, k) for k in sizes], truth),
    ]


def recall(bench: Bench) -> Result:
    path = bench.embeddings or inputs.embeddings(bench.folder, bench.rows(20_000))
    points = np.random.default_rng(0).permutation(np.load(path).astype(np.float32))
    queries, base = points[:500], points[500:]
    split, dim = Split(base, queries, true_neighbors(base, queries)), base.shape[1]
    origin = f"`{path.name}`, given with `--embeddings`" if bench.embeddings else "synthetic"
    note = (
        f"The embeddings are {origin}: 500 held-out queries among {len(base):,} rows of "
        f"{dim:,} dimensions.\nPCA and `jl project` are stored as float16. turbovec is calibrated, "
        f"and OPQ is trained on at most {OPQ_TRAINING_ROWS:,} rows.\nThe bytes are a row's own. "
        "Axes and codebooks come on top: for `jl compress --bytes` at most d² bytes, and for each "
        "of FAISS's at least twice that."
    )
    fitted_sizes = [{"bytes": dim * sixteenths // 16} for sixteenths in (1, 2, 3, 4, 6, 8)]
    curves = [
        _jl_curve(bench, "jl compress --bytes", split, fitted_sizes),
        _jl_curve(bench, "jl compress --bits", split, [{"bits": bits} for bits in range(1, 6)]),
        *_fewer_dimensions_curves(split),
    ]
    if not bench.jl_only:
        curves += _peer_curves(split)
    return Result("Recall against size", note=note, curves=curves)
