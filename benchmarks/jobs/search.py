"""`jl search` and `jlcli.Searcher`."""

from pathlib import Path

import faiss_blas
import inputs
import numpy as np
from harness import Bench
from results import Race, Result, Target

from jobs.compress import QUALITY, compressed_file, recall_of, save_queries, true_neighbors

KNN_PEERS = ("faiss.knn, mapped", "faiss.knn, loaded")


def _search_race(bench: Bench, base: Path, query_count: int, *flags: object) -> Race:
    codes, queries = compressed_file(bench, base, 4), save_queries(bench, query_count)
    truth = true_neighbors(np.load(base, "r"), np.load(queries))
    mapped, loaded = KNN_PEERS
    entries = [
        bench.jl("jl", "search", codes, queries, *flags),
        faiss_blas.peer(bench, mapped, "search.faiss_knn", base, queries),
        faiss_blas.peer(bench, loaded, "search.faiss_knn_loaded", base, queries),
    ]
    return bench.race(entries, lambda found: recall_of(np.load(found), truth))


def search(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    race = _search_race(bench, inputs.embeddings(bench.folder, rows), 1000)
    memory_share = race["jl"].resident_mib / min(race[peer].resident_mib for peer in KNN_PEERS)
    targets = [
        Target("speed-up over `faiss.knn`", race.speed_up("jl", *KNN_PEERS), "≥", 1),
        Target("share of its resident memory", memory_share, "≤", 0.2),
    ]
    note = "jl reads the 4-bit codes, and FAISS the original file."
    return Result(
        f"`search`, 1,000 queries in {rows:,} × 768",
        race,
        targets,
        QUALITY,
        faiss_blas.noted(bench, note),
    )


def rerank(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    base = inputs.embeddings(bench.folder, rows)
    race = _search_race(bench, base, 1, "--rerank", base)
    targets = [
        Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", 2) for peer in KNN_PEERS
    ]
    note = "jl reads the 4-bit codes and a few rows of the original."
    return Result(
        f"`search --rerank`, one query in {rows:,} × 768",
        race,
        targets,
        QUALITY,
        faiss_blas.noted(bench, note),
    )
