"""`jl search` and `jlcli.Searcher`."""

import math
from pathlib import Path
from typing import NamedTuple

import faiss_blas
import inputs
import numpy as np
from harness import JL, Bench, Entry, run
from results import Race, Result, Table, Target

from jobs.compress import QUALITY, compressed_file, recall_of, save_queries, true_neighbors

KNN_PEERS = ("faiss.knn, mapped", "faiss.knn, loaded")
FITTED_BYTES = 296  # a row; a little more than it takes to have the recall of turbovec's 4 bits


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


class Served(NamedTuple):
    """How one contestant answered from a base that it had open. What was not run is NaN."""

    one_query: float = math.nan  # seconds
    all_queries: float = math.nan
    recall: float = math.nan


def _served(bench: Bench, entries: list[Entry], truth: np.ndarray) -> list[Served]:
    """Each entry times its own calls. They take turns, and the medians count."""
    rounds: list[list[Served]] = []
    for _ in range(bench.repeats):
        rounds.append([])
        for entry in entries:
            run(*entry.command)
            found = np.load(entry.output)
            recall = recall_of(found["neighbors"], truth)
            rounds[-1].append(Served(found["one"], found["all"], recall))
    return [Served(*medians) for medians in np.median(rounds, axis=0).tolist()]


def _served_table(contestants: dict[str, tuple[Served, float]], queries: int) -> Table:
    """Each contestant comes with the bytes of its file."""
    header = ["", "one query, ms", f"{queries:,} queries, s", QUALITY, "file, MB"]
    lines = [
        [name, f"{1e3 * one:.2f}", f"{many:.3f}", f"{recall:.3f}", f"{size / 1e6:.0f}"]
        for name, ((one, many, recall), size) in contestants.items()
        if not math.isnan(one)
    ]
    return Table(header, lines)


def searcher(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    base, queries = inputs.embeddings(bench.folder, rows), save_queries(bench, 1000)
    truth = true_neighbors(np.load(base, "r"), np.load(queries))
    codes = bench.scratch / "fitted.npz"
    run(JL, "compress", base, "-o", codes, "--bytes", FITTED_BYTES, "--queries", 0, "--pairs", 0)
    entries, peer_bytes = [bench.peer("jl", "search.searcher_timed", codes, queries)], math.nan
    if not bench.jl_only:
        index = bench.peer("index", "search.turbovec_index", base, suffix=".tv")
        run(*index.command)
        peer_bytes = index.output.stat().st_size
        entries.append(bench.peer("turbovec", "search.turbovec_timed", index.output, queries))
    ours, peer, *_ = *_served(bench, entries, truth), Served()
    targets = [
        Target("one query, times turbovec's time", ours.one_query / peer.one_query, "≤", 2),
        Target("1,000 queries, times its time", ours.all_queries / peer.all_queries, "≤", 1),
        Target("recall, over its recall", ours.recall / peer.recall, "≥", 1),
        Target("share of its file's size", codes.stat().st_size / peer_bytes, "≤", 1),
    ]
    contestants = {
        f"jl, `--bytes {FITTED_BYTES}`": (ours, codes.stat().st_size),
        "turbovec, 4 bits": (peer, peer_bytes),
    }
    return Result(
        f"`Searcher` on a fitted file of {rows:,} × 768",
        targets=targets,
        note="The times are of calls, once the file is open. turbovec is calibrated.",
        table=_served_table(contestants, 1000),
    )


def exact_searcher(bench: Bench) -> Result:
    rows, count = bench.rows(300_000), 32
    base, queries = inputs.embeddings(bench.folder, rows), save_queries(bench, count)
    truth = true_neighbors(np.load(base, "r"), np.load(queries))
    entries = [bench.peer("jl", "search.searcher_timed", base, queries)]
    if not bench.jl_only:
        entries.append(bench.peer("NumPy", "search.numpy_timed", base, queries))
    ours, peer, *_ = *_served(bench, entries, truth), Served()
    size = base.stat().st_size
    return Result(
        f"Exact `Searcher` on {rows:,} × 768 float32",
        targets=[
            Target("one query, times NumPy's time", ours.one_query / peer.one_query, "≤", 1.2)
        ],
        note="jl maps the file. NumPy has it in memory, with the rows' norms ready.",
        table=_served_table({"jl": (ours, size), "NumPy": (peer, size)}, count),
    )
