"""Times whole processes, in turns, so that a noisy machine treats them alike."""

import os
import statistics
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent

# A child inherits its parent's peak memory, so a nearly empty process does the measuring.
_LAUNCHER = """
import os, sys, threading, time
own = 0
def watch():
    global own
    while True:
        try:
            with open(f"/proc/{child}/status") as status:
                own = max(own, int(status.read().split("RssAnon:")[1].split()[0]))
        except (OSError, IndexError):
            return
        time.sleep(0.02)
began = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
child = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet)
threading.Thread(target=watch, daemon=True).start()
_, status, usage = os.wait4(child, 0)
print(time.perf_counter() - began, usage.ru_maxrss, own, os.waitstatus_to_exitcode(status))
"""


@dataclass(frozen=True)
class Entry:
    """One contestant: a command, and the file that it writes."""

    name: str
    command: list[str]
    output: Path | None = None


def jl(*arguments):
    return [str(Path(sys.executable).with_name("jl")), *map(str, arguments)]


def peer(*arguments):
    return [sys.executable, str(HERE / "peers.py"), *map(str, arguments)]


def run_once(entry):
    """Seconds, peak resident MiB, and that without mapped file pages (sampled, on Linux)."""
    if entry.output:
        entry.output.unlink(missing_ok=True)
    os.sync()  # so that one run's writing back does not slow the next
    done = subprocess.run(
        [sys.executable, "-S", "-c", _LAUNCHER, *entry.command], capture_output=True, text=True
    )
    seconds, peak, own, status = done.stdout.split()
    if int(status):
        raise SystemExit(f"{' '.join(entry.command)} failed:\n{done.stderr}")
    return (
        float(seconds),
        int(peak) / 2 ** (20 if sys.platform == "darwin" else 10),
        int(own) / 1024,
    )


def race(entries, repeats, judge=None):
    """Each entry's median time, its peak memory, and what `judge` says of its output."""
    runs = {entry.name: [] for entry in entries}
    for _ in range(repeats):
        for entry in entries:
            runs[entry.name].append(run_once(entry))
    results = {}
    for entry in entries:
        times, peaks, owns = zip(*runs[entry.name], strict=True)
        quality = judge(entry.output) if judge and entry.output else None
        results[entry.name] = {
            "seconds": statistics.median(times),
            "mib": max(peaks),
            "own_mib": max(owns),
            "quality": quality,
        }
        print(f"  {entry.name}: {results[entry.name]}", file=sys.stderr)
        if entry.output:
            entry.output.unlink(missing_ok=True)
    return results
