"""The benchmarks. Each takes the work folder and the number of runs, and returns plain data."""

import sys
import time

import inputs
import numpy as np
from harness import Entry, jl, peer, race

import jlcli
from jlcli.kernels import numeric
from jlcli.parallel import run_lanes, thread_count


def _worst_distortion(original):
    """Judged alike for every contestant: all pairs of the first 1,000 points."""
    from scipy.io import mmread

    points = mmread(original).tocsr() if original.suffix == ".mtx" else np.load(original, "r")

    def judge(output):
        if output.stem == "floor":
            return None
        reduced = np.load(output, "r")[:1000]
        return jlcli.check(points[:1000], reduced, all_pairs=True)["distortion"]["worst"]

    return judge


def _ours(folder, name, *arguments):
    output = folder / f"{name.replace(' ', '_')}.npy"
    return Entry(name, jl(*arguments, "-o", output), output)


def _theirs(folder, name, script, *arguments):
    output = folder / f"{script}.npy"
    return Entry(name, peer(script, output, *arguments), output)


def _dense(folder, repeats, rows, cols, k, *more):
    points = inputs.points(folder, rows, cols)
    entries = [
        _ours(folder, "jl", "project", points, "-k", k),
        *(
            _ours(folder, f"jl {' '.join(flags)}", "project", points, "-k", k, *flags)
            for flags in more
        ),
        _theirs(folder, "floor", "floor", points, k),
    ]
    slow = [
        _theirs(folder, "scikit-learn", "gaussian", points, k),
        _theirs(folder, "FAISS random rotation", "faiss_rotation", points, k),
        _theirs(folder, "FAISS Hadamard rotation", "faiss_hadamard", points, k),
    ]
    return race(entries + slow, repeats, _worst_distortion(points))


def wide(folder, repeats):
    return _dense(folder, repeats, 20_000, 16_384, 2048, ["--method", "gaussian"])


def report(folder, repeats):
    """Many runs, since the difference is small beside the machine's noise."""
    common = ("project", inputs.points(folder, 20_000, 16_384), "-k", 2048)
    entries = [_ours(folder, "jl", *common), _ours(folder, "jl --pairs 0", *common, "--pairs", 0)]
    return race(entries, 5 * repeats)


def tall(folder, repeats):
    return _dense(folder, repeats, 100_000, 3072, 1365)


def sparse(folder, repeats):
    path = inputs.documents(folder)
    entries = [
        _ours(folder, "jl", "project", path, "-k", 2048, "--dtype", "float32"),
        _theirs(folder, "scikit-learn", "sparse", path, 2048),
    ]
    return race(entries, repeats, _worst_distortion(path))


def start(folder, repeats):
    entries = [
        _ours(folder, "jl", "project", inputs.points(folder, 100, 2000)),
        Entry("jl --help", jl("--help")),
        Entry("import", [sys.executable, "-c", "import sklearn.random_projection"]),
    ]
    return race(entries, 2 * repeats)


def hadamard(folder, repeats):
    """Nanoseconds a value for one round in place, in this process. jl's includes the signs."""
    import fht_cpu

    def ours(rows, signs, threads):
        shares = np.array_split(rows, threads)
        run_lanes(lambda lane: numeric.loops.hadamard(shares[lane], signs, shares[lane]), threads)

    def theirs(rows, signs, threads):
        fht_cpu.fht(rows, num_threads=threads)

    results = []
    for threads in sorted({1, thread_count()}):
        for d in (1024, 4096, 16_384, 65_536):
            rows, signs = np.full((2**26 // d, d), 0, np.float32), np.ones(d, np.float32)
            times = {ours: [], theirs: []}
            for _ in range(3 * repeats):
                for function, found in times.items():
                    time.sleep(0.05)  # lets the other's idle threads stop spinning
                    began = time.perf_counter()
                    function(rows, signs, threads)
                    found.append((time.perf_counter() - began) / rows.size * 1e9)
            medians = [float(np.median(found)) for found in times.values()]
            results.append({"d": d, "threads": threads, "jl": medians[0], "peer": medians[1]})
    return results


def check(folder, repeats):
    original, reduced = inputs.points(folder, 20_000, 2048), folder / "reduced.npy"
    jlcli.project(original, reduced, k=512)
    entries = [
        Entry("jl", jl("check", original, reduced, "--all-pairs")),
        Entry("Gram products", peer("gram", "-", original, reduced)),
    ]
    return race(entries, repeats)


def _regressions(folder, repeats, problem, *peers):
    a, b, x = problem
    entries = [
        _ours(folder, "jl", "regress", a, b),
        _ours(folder, "jl --precise", "regress", a, b, "--precise"),
        *(_theirs(folder, script.replace("_", " "), script, a, b) for script in peers),
    ]
    return race(entries, repeats, lambda out: np.linalg.norm(np.load(out) - x) / np.linalg.norm(x))


def regress(folder, repeats):
    return _regressions(folder, repeats, inputs.regression(folder, 1), "lstsq", "normal_equations")


def ill_conditioned(folder, repeats):
    problem = inputs.regression(folder, 1e10)
    return _regressions(folder, repeats, problem, "lstsq", "normal_equations")


def sparse_regress(folder, repeats):
    return _regressions(folder, repeats, inputs.sparse_regression(folder), "lsmr")


def matmul(folder, repeats):
    a, b = inputs.factors(folder, "a"), inputs.factors(folder, "b")
    exact = np.load(a, "r").T @ np.load(b, "r")
    entries = [_ours(folder, "jl", "matmul", a, b), _theirs(folder, "NumPy", "matmul", a, b)]
    return race(
        entries,
        3 * repeats,
        lambda out: float(np.linalg.norm(np.load(out) - exact) / np.linalg.norm(exact)),
    )


def lowrank(folder, repeats):
    path, ours, theirs = inputs.factors(folder, "a"), folder / "ours.npz", folder / "theirs.npz"
    blocks = [slice(at, at + 10_000) for at in range(0, 200_000, 10_000)]
    a = np.load(path, "r")
    gram = sum((rows := a[block].astype(float)).T @ rows for block in blocks)
    best = np.linalg.eigvalsh(gram)[:-30].sum()

    def excess(output):
        with np.load(output) as parts:
            scores, right = parts["U"] * parts["S"].astype(float), parts["Vt"]
        missed = sum(np.square(a[block] - scores[block] @ right).sum() for block in blocks)
        return float((missed / best) ** 0.5 - 1)

    entries = [
        Entry("jl", jl("lowrank", path, "--rank", 30, "-o", ours), ours),
        Entry("scikit-learn", peer("randomized_svd", theirs, path, 30), theirs),
    ]
    return race(entries, repeats, excess)


def scaling(folder, repeats):
    def run(rows, cols, threads):
        arguments = ("project", inputs.points(folder, rows, cols), "-k", 512, "--threads", threads)
        (result,) = race([_ours(folder, "jl", *arguments)], repeats).values()
        return {"rows": rows, "cols": cols, "threads": threads, **result}

    most = thread_count()
    return [
        *(run(rows, 3072, most) for rows in (10_000, 100_000, 1_000_000)),
        *(run(20_000, cols, most) for cols in (2048, 16_384, 65_536)),
        *(run(20_000, 16_384, threads) for threads in (1, 2, 4, 8, 16) if threads < most),
    ]
