"""Times whole processes, in turns, so that a noisy machine treats them alike."""

import math
import os
import statistics
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from results import Measurement, Race

HERE = Path(__file__).resolve().parent
JL = Path(sys.executable).with_name("jl")
LONG_RUN_SECONDS = 6  # a run that takes longer is not repeated

Judge = Callable[[Path], float]


@dataclass(frozen=True)
class Entry:
    """One contestant: a command, and the file that it writes."""

    name: str
    command: list[object]
    output: Path | None = None


@dataclass(frozen=True)
class Bench:
    """The settings of a run. Inputs stay in `folder`; `scratch` is emptied after each suite."""

    folder: Path
    scratch: Path
    repeats: int
    scale: float
    jl_only: bool
    embeddings: Path | None

    def rows(self, full_size: int) -> int:
        """A number of rows at this run's scale. It is even, and enough for every job."""
        return max(2000, 2 * round(full_size * self.scale / 2))

    def jl(self, name: str, *arguments: object, suffix: str = ".npy") -> Entry:
        output = self._output(name, suffix)
        return Entry(name, [JL, *arguments, "-o", output], output)

    def peer(self, name: str, script: str, *arguments: object, suffix: str = ".npy") -> Entry:
        output = self._output(name, suffix)
        return Entry(name, [sys.executable, HERE / "peers", script, output, *arguments], output)

    def _output(self, name: str, suffix: str) -> Path:
        return self.scratch / ("".join(filter(str.isalnum, name)) + suffix)

    def race(self, entries: list[Entry], judge: Judge | None = None, rounds: int = 1) -> Race:
        """Run each entry `rounds` × `repeats` times, and let `judge` rate its output."""
        if self.jl_only:
            entries = [entry for entry in entries if entry.command[0] == JL]
        _fill_page_cache(entries)
        runs = {entry.name: [_run_once(entry)] for entry in entries}
        quick = [entry for entry in entries if runs[entry.name][0].seconds < LONG_RUN_SECONDS]
        for _ in range(rounds * self.repeats - 1):
            for entry in quick:
                runs[entry.name].append(_run_once(entry))
        race = Race()
        for entry in entries:
            quality = judge(entry.output) if judge and entry.output else math.nan
            race[entry.name] = _summarise(runs[entry.name], float(quality))
        return race


def run(*command: object) -> str:
    """Run a command and return what it printed. If it fails, stop with its message."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def _fill_page_cache(entries: list[Entry]) -> None:
    paths = {word for entry in entries for word in entry.command if isinstance(word, Path)}
    buffer = bytearray(1 << 20)
    for path in filter(Path.is_file, paths):
        with open(path, "rb", buffering=0) as file:
            while file.readinto(buffer):
                pass


def _run_once(entry: Entry) -> Measurement:
    if entry.output:
        entry.output.unlink(missing_ok=True)
    os.sync()  # so that one run's writing back does not slow the next
    printed = run(sys.executable, "-S", HERE / "launcher.py", *entry.command)
    seconds, resident_mib, own_mib = map(float, printed.split())
    return Measurement(seconds, resident_mib, own_mib)


def _summarise(runs: list[Measurement], quality: float) -> Measurement:
    return Measurement(
        seconds=statistics.median(each.seconds for each in runs),
        resident_mib=max(each.resident_mib for each in runs),
        own_mib=max(each.own_mib for each in runs),
        quality=quality,
        runs=len(runs),
    )
