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
from harness import HERE, Bench
from jobs import compress, hadamard, lowrank, overheads, products, project, regress, search
from results import Result

import jlcli
from jlcli.core.parallel import thread_count
from jlcli.kernels import dispatch

DOCS = HERE.parent / "docs"
SECTIONS = {
    "Ordinary files": [
        *(project.npy, project.float16, project.parquet, project.hdf5, project.csv, project.h5ad),
    ],
    "Compression and search": [
        compress.compress,
        compress.compress_fitted,
        search.search,
        search.rerank,
        search.searcher,
        search.exact_searcher,
        compress.recall,
    ],
    "Least squares and PCA": [
        *(regress.regress_npy, regress.regress_csv, regress.regress_wide),
        *(regress.regress_widths, regress.regress_categories),
        *(regress.ill_conditioned, regress.regress_sparse),
        *(lowrank.pca, lowrank.pca_sparse, lowrank.pca_converged, lowrank.svd),
    ],
    "Wide points, where jl gains most": [project.tall, project.sparse, project.wide],
    "Other commands, and overheads": [
        *(overheads.compare, products.matmul, products.check),
        *(overheads.start, overheads.report, overheads.scaling, hadamard.hadamard),
    ],
}
SUITES = {suite.__name__: suite for suites in SECTIONS.values() for suite in suites}
# The suites in which plain jl and its fastest peer give comparable answers.
PLOTTED = [
    *("npy", "float16", "parquet", "hdf5", "csv", "h5ad", "compress", "search", "rerank"),
    *("regress_npy", "regress_csv", "pca", "pca_sparse", "wide"),
]


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "--folder",
        type=Path,
        default=Path(tempfile.gettempdir()) / "jl-benchmarks",
        help="keeps inputs and results",
    )
    add("--only", nargs="*", choices=SUITES, metavar="NAME", help=f"of: {', '.join(SUITES)}")
    add("--page", action="store_true", help="with --only: write the page from the kept results")
    add("--jl-only", action="store_true", help="leave out the peers, and keep no results")
    add("--repeats", type=int, default=3)
    add("--scale", type=float, default=1.0, help="share of the rows; the page then goes to FOLDER")
    add("--embeddings", type=Path, metavar="FILE", help="a .npy file for the recall plot")
    add("--calibrate", action="store_true", help="also repeat the slow calibration counts")
    return parser.parse_args()


def describe_processor() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    if cpuinfo.exists():
        for line in cpuinfo.read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe_machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    names = ("numpy", "scipy", "scikit-learn", "polars", "h5py", "anndata")
    names += ("scanpy", "deflate", "faiss-cpu", "fht-cpu", "turbovec")
    return (
        f"The machine: {thread_count()} cores of an {describe_processor()}, {memory:.0f} GiB, "
        f"{platform.system()}, with jl's {dispatch.path} kernels.\nPython "
        f"{platform.python_version()}, {', '.join(f'{name} {version(name)}' for name in names)}."
    )


def calibrate() -> str:
    """Count in a process of its own, where BLAS leaves the threads to it. Return the tables."""
    import calibration

    command = [sys.executable, HERE / "calibration.py", "--json"]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return calibration.tables(json.loads(subprocess.check_output(command, env=environment))).strip()


def run_suite(name: str, options: argparse.Namespace) -> Result:
    with tempfile.TemporaryDirectory(dir=options.folder) as scratch:
        bench = Bench(
            folder=options.folder,
            scratch=Path(scratch),
            repeats=options.repeats,
            scale=options.scale,
            jl_only=options.jl_only,
            embeddings=options.embeddings,
        )
        return SUITES[name](bench)


def write_page(kept: Path, destination: Path, calibration: str) -> None:
    import plots

    missing = [name for name in SUITES if not (kept / f"{name}.json").exists()]
    if missing:
        raise SystemExit(f"The page lacks results. Run with --page --only {' '.join(missing)}")
    results = {name: Result.load(kept / f"{name}.json") for name in SUITES}
    sections = [
        page.Section(heading, {suite.__name__: results[suite.__name__] for suite in suites})
        for heading, suites in SECTIONS.items()
    ]
    text = page.markdown(describe_machine(), sections, calibration)
    (destination / "benchmarks.md").write_text(text)
    plots.times([results[name] for name in PLOTTED], destination / "benchmarks.svg")
    plots.recall(results["recall"], destination / "recall.svg")


def main() -> None:
    options = parse_options()
    kept = options.folder / f"results-at-scale-{options.scale:g}"
    kept.mkdir(parents=True, exist_ok=True)
    # An installed package has its bytecode, as the peers do; a checkout may not.
    compileall.compile_dir(Path(jlcli.__file__).parent, quiet=1)
    whole_run = options.only is None
    for name in SUITES if whole_run else options.only:
        result = run_suite(name, options)
        print(page.details(name, result), page.targets([result]), "", sep="\n", flush=True)
        if not options.jl_only:
            result.save(kept / f"{name}.json")
    if options.page or (whole_run and not options.jl_only):
        if options.calibrate:
            calibration = calibrate()
        else:
            calibration = page.calibration_tables((DOCS / "benchmarks.md").read_text())
        write_page(kept, DOCS if options.scale == 1 else kept, calibration)


if __name__ == "__main__":
    main()
