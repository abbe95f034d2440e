"""What start-up, the report and `jl compare` cost, and how the time grows with the input."""

import sys

import inputs
from harness import JL, Bench, Entry
from results import Race, Result, Target

from jlcli.core.parallel import thread_count


def start(bench: Bench) -> Result:
    peer = "importing scikit-learn"
    entries = [
        bench.jl("jl", "project", inputs.points(bench.folder, 100, 2000)),
        Entry("jl --help", [JL, "--help"]),
        Entry(peer, [sys.executable, "-c", "import sklearn.random_projection"]),
    ]
    race = bench.race(entries, rounds=2)
    targets = [
        Target(f"time over {peer}", race.time_ratio("jl", peer), "≤", 0.5),
        Target("the same for `jl --help`", race.time_ratio("jl --help", peer), "≤", 0.15),
    ]
    return Result("Start-up: `project`, 100 × 2,000", race, targets)


def report(bench: Bench) -> Result:
    rows, bare = bench.rows(20_000), "jl --pairs 0"
    command = ("project", inputs.points(bench.folder, rows, 16_384), "-k", 2048)
    entries = [bench.jl("jl", *command), bench.jl(bare, *command, "--pairs", 0)]
    race = bench.race(entries, rounds=5)  # the difference is small beside the machine's noise
    targets = [Target("share of the time", 1 - race.time_ratio(bare, "jl"), "≤", 0.15)]
    return Result(f"The report of `project`, {rows:,} × 16,384", race, targets)


def compare(bench: Bench) -> Result:
    rows = bench.rows(300_000)
    race = bench.race([Entry("jl", [JL, "compare", inputs.embeddings(bench.folder, rows)])])
    targets = [
        Target("seconds", race["jl"].seconds, "≤", 10),
        Target("resident MiB", race["jl"].resident_mib, "≤", 500),
    ]
    return Result(f"`compare`, {rows:,} × 768 float32", race, targets)


def scaling(bench: Bench) -> Result:
    race, all_threads = Race(), thread_count()

    def seconds(full_rows: int, cols: int, threads: int = all_threads) -> float:
        rows = bench.rows(full_rows)
        name = f"{rows:,} × {cols:,}, `--threads {threads}`"
        path = inputs.points(bench.folder, rows, cols)
        race.update(bench.race([bench.jl(name, "project", path, "-k", 512, "--threads", threads)]))
        return race[name].seconds

    by_rows = {rows: seconds(rows, 3072) for rows in (10_000, 100_000, 1_000_000)}
    for cols in (2048, 16_384, 65_536):
        seconds(20_000, cols)
    for threads in (1, 2, 4, 8, 16):
        if threads < all_threads:
            seconds(20_000, 16_384, threads)
    growth = by_rows[1_000_000] / by_rows[100_000]
    targets = [Target("time for ten times the rows", growth, "≤", 11)]
    return Result(
        "Growth with n, d and threads", race, targets, note="`jl project -k 512` on float32."
    )
