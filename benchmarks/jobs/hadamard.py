"""One round of the Hadamard kernel against fht-cpu, within this process."""

import statistics
import time
from collections.abc import Callable

import numpy as np
from harness import Bench
from results import Result, Table, Target

from jlcli.core.parallel import run_lanes, thread_count
from jlcli.kernels import rotation


def _seconds(work: Callable[[], object]) -> float:
    time.sleep(0.05)  # lets the other library's idle threads stop spinning
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def _nanoseconds_a_value(bench: Bench, d: int, threads: int) -> dict[str, float]:
    import fht_cpu

    # Unlike np.zeros, np.full touches every page before the timing starts.
    rows, signs = np.full((2**26 // d, d), 0, np.float32), np.ones(d, np.float32)
    shares = np.array_split(rows, threads)

    def transform_share(lane: int) -> None:
        rotation.loops.hadamard(shares[lane], signs, shares[lane])

    times: dict[str, list[float]] = {"jl": [], "peer": []}
    for _ in range(3 * bench.repeats):
        times["jl"].append(_seconds(lambda: run_lanes(transform_share, threads)))
        times["peer"].append(_seconds(lambda: fht_cpu.fht(rows, num_threads=threads)))
    return {name: statistics.median(found) / rows.size * 1e9 for name, found in times.items()}


def hadamard(bench: Bench) -> Result:
    table, speed_ups = Table(["d", "threads", "jl, with signs", "`fht-cpu`"], []), []
    for threads in sorted({1, thread_count()}):
        for d in (1024, 4096, 16_384, 65_536):
            cost = _nanoseconds_a_value(bench, d, threads)
            table.rows.append([f"{d:,}", str(threads), f"{cost['jl']:.3f}", f"{cost['peer']:.3f}"])
            speed_ups.append(cost["peer"] / cost["jl"])
    targets = [Target("least speed-up over `fht-cpu`", min(speed_ups), "≥", 1)]
    note = "Nanoseconds a float32 value, in place on 256 MiB, within one process."
    return Result("One Hadamard round", targets=targets, note=note, table=table)
