"""Runs the benchmarks and writes docs/benchmarks.md. Use an otherwise idle machine."""

import argparse
import compileall
import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import page
import suites
from harness import HERE

import jlcli
from jlcli.kernels import numeric
from jlcli.parallel import thread_count

SUITES = [*page.RACES, "report", "start", "hadamard", "scaling", "calibration"]


def machine():
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists() and "model name" in (text := info.read_text()):
        processor = text.split("model name")[1].splitlines()[0].strip(" \t:")
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    names = ("numpy", "scipy", "scikit-learn", "faiss-cpu", "fht-cpu")
    return (
        f"The machine: {thread_count()} cores of an {processor}, {memory:.0f} GiB, "
        f"{platform.system()}, with jl's {numeric.path} kernels.\nPython "
        f"{platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in names)}."
    )


def calibrate():
    """In a process of its own, where BLAS leaves the threads to it."""
    command = [sys.executable, HERE / "calibration.py", "--json"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output(command, env=environment))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--folder", type=Path, default=Path(tempfile.gettempdir()) / "jl-benchmarks"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", nargs="*", choices=SUITES, help="keep the folder's other results")
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    # An installed package has its bytecode, as the peers do; a checkout may not.
    compileall.compile_dir(Path(jlcli.__file__).parent, quiet=1)
    saved = options.folder / "results.json"
    results = json.loads(saved.read_text()) if saved.exists() else {}
    results |= {"machine": machine(), "repeats": options.repeats}
    for name in SUITES if options.only is None else options.only:
        print(name, file=sys.stderr)
        if name == "calibration":
            results[name] = calibrate()
        else:
            results[name] = getattr(suites, name)(options.folder, options.repeats)
        saved.write_text(json.dumps(results, indent=1))
    if set(SUITES) <= set(results):
        (HERE.parent / "docs" / "benchmarks.md").write_text(page.markdown(results))
        page.plot(results, HERE.parent / "docs" / "benchmarks.svg")


if __name__ == "__main__":
    main()
