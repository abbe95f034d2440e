"""Lets FAISS multiply at full speed.

Its wheels bring an old OpenBLAS, which falls back to a generic kernel on a CPU that it does not
know. NumPy's newer OpenBLAS tells which kernel suits this one.
"""

import json
import shutil
import sys
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from harness import Bench, Entry, run

FALLBACK_KERNELS = ("Prescott", "Katmai", "Barcelona", "armv8")
# Kernels that an old OpenBLAS may lack, each with an older one that the same CPUs can run.
OLDER_KERNELS = {"SapphireRapids": "SkylakeX", "Cooperlake": "SkylakeX"}
LIST_BLAS = "import faiss, json, threadpoolctl; print(json.dumps(threadpoolctl.threadpool_info()))"


@dataclass(frozen=True)
class _Setting:
    prefix: tuple[str, ...] = ()  # of the peer's command
    note: str = ""


def peer(bench: Bench, name: str, script: str, *arguments: object, suffix: str = ".npy") -> Entry:
    """As `Bench.peer`, for a script that uses FAISS."""
    entry = bench.peer(name, script, *arguments, suffix=suffix)
    if bench.jl_only:
        return entry
    return replace(entry, command=[*_setting().prefix, *entry.command])


def noted(bench: Bench, note: str = "") -> str:
    """A suite's note, followed by whatever the page must say about FAISS's kernel."""
    return note if bench.jl_only else f"{note}\n{_setting().note}".strip()


@cache
def _setting() -> _Setting:
    kernels = _kernels()
    picked = kernels.get("faiss")
    if picked not in FALLBACK_KERNELS:
        return _Setting()
    proper = kernels.get("numpy", picked)
    for kernel in (proper, OLDER_KERNELS.get(proper, proper)):
        variable = f"OPENBLAS_CORETYPE={kernel}"
        prefix = (shutil.which("env") or "env", variable)
        if kernel not in FALLBACK_KERNELS and _kernels(*prefix)["faiss"] == kernel:
            return _Setting(
                prefix,
                f"FAISS runs with `{variable}`, since its own OpenBLAS would pick the much slower "
                f"{picked} kernel for this CPU.",
            )
    return _Setting(note=f"FAISS's OpenBLAS uses its generic {picked} kernel, which flatters jl.")


def _kernels(*prefix: str) -> dict[str, str]:
    """The kernel of each package's own OpenBLAS, in a process that starts with `prefix`."""
    kernels = {}
    for library in json.loads(run(*prefix, sys.executable, "-c", LIST_BLAS)):
        for package in ("faiss", "numpy"):
            is_its_own = Path(library["filepath"]).parent.name.startswith(package)
            if is_its_own and library["internal_api"] == "openblas":
                kernels[package] = library["architecture"]
    return kernels
