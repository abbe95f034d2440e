"""`jl matmul` and `jl check`, whose peers are bare matrix products."""

from pathlib import Path

import inputs
import numpy as np
from harness import JL, Bench, Entry
from results import Result, Target

import jlcli


def matmul(bench: Bench) -> Result:
    rows = bench.rows(200_000)
    a, b = inputs.factors(bench.folder, "a", rows), inputs.factors(bench.folder, "b", rows)
    exact = np.load(a, "r").T @ np.load(b, "r")

    def relative_error(output: Path) -> float:
        return np.linalg.norm(np.load(output) - exact) / np.linalg.norm(exact)

    entries = [bench.jl("jl", "matmul", a, b), bench.peer("NumPy", "products.matmul", a, b)]
    race = bench.race(entries, relative_error, rounds=2)
    targets = [Target("speed-up over NumPy", race.speed_up("jl", "NumPy"), "≥", 3)]
    return Result(f"`matmul`, two {rows:,} × 1,000 float32 files", race, targets, "relative error")


def check(bench: Bench) -> Result:
    rows, peer = bench.rows(20_000), "Gram products"
    original, reduced = inputs.points(bench.folder, rows, 2048), bench.scratch / "reduced.npy"
    jlcli.project(original, reduced, k=512)
    entries = [
        Entry("jl", [JL, "check", original, reduced, "--all-pairs"]),
        bench.peer(peer, "products.gram", original, reduced),
    ]
    race = bench.race(entries)
    targets = [
        Target(f"time over the {peer}", race.time_ratio("jl", peer), "≤", 1.5),
        Target("resident MiB", race["jl"].resident_mib, "≤", 1024),
    ]
    return Result(f"`check`, all pairs of {rows:,} × 2,048 against 512", race, targets)
