"""Turns the results into docs/benchmarks.md and its plot."""

import calibration

RACES = {
    "wide": ("20,000 × 16,384 float32 to k = 2,048", "worst distortion"),
    "tall": ("100,000 × 3,072 float32 to k = 1,365", "worst distortion"),
    "sparse": ("50,000 × 10⁶ .mtx, 100 nonzeros a row, to k = 2,048", "worst distortion"),
    "check": ("All pairs of 20,000 × 2,048 against 20,000 × 512", None),
    "regress": ("Least squares, 400,000 × 500, residual as large as the fit", "error of x"),
    "ill_conditioned": ("The same at condition 10¹⁰, residual 10⁻⁶ of the fit", "error of x"),
    "sparse_regress": (
        "The same, sparse, at condition 10⁶; lsmr stops at 2,000 steps",
        "error of x",
    ),
    "matmul": ("AᵀB of two 200,000 × 1,000 float32 files", "relative error"),
    "lowrank": ("Rank 30 of 200,000 × 1,000 float32", "error above the optimum"),
}

METHOD = """\
# Benchmarks

`python benchmarks/run.py` measures everything here and writes this page. It needs
`pip install ".[bench]"`, 30 GB of temporary space and about half an hour of an idle machine.

{machine}

Each time is the median of at least {repeats} whole processes, run in turns, from file to file with
the report on and the input in the page cache. The peers are the scripts in
[peers.py](../benchmarks/peers.py). The floor only reads the input and writes an output of the same
size. Times on this machine vary by up to a third from run to run, so a ratio near its target can
fall on either side.

![Time of each job for jl and its peer](benchmarks.svg)
"""

RACE_NOTES = """\
"Resident" is peak memory with mapped file pages, which the system can take back; "own" is without.
The worst distortion is over all pairs of the first 1,000 points. The error of x is relative to the
true coefficients: plain `jl regress` bounds only the residual, and on an ill-conditioned problem
its coefficients mean nothing."""

CALIBRATION_NOTES = """\
Each `fjlt` cell is the number of vectors outside the Beta law's two-sided tail at that level,
divided by the number that the law predicts, with the count in brackets. A count of 100 is uncertain
by 10%, or more since vectors of one map are not independent. The one-round row shows that the
measurement can fail. `sparse` is compared with the exact law of 2-hot vectors."""


def targets(results):
    """(what, measured, relation, target)"""

    def ratio(suite, above, below="jl", field="seconds"):
        return results[suite][above][field] / results[suite][below][field]

    gaussian, peer = "jl --method gaussian", "scikit-learn"
    own = max(results["regress"][name]["own_mib"] for name in ("jl", "jl --precise"))
    slowest = min(row["peer"] / row["jl"] for row in results["hadamard"])
    short, long = (row["seconds"] for row in results["scaling"][1:3])
    return [
        ("20,000 × 16,384: speed-up over scikit-learn", ratio("wide", peer), "≥", 15),
        ("… time over the floor", ratio("wide", "jl", "floor"), "≤", 3),
        ("… resident MiB", results["wide"]["jl"]["mib"], "≤", 300),
        ("… the report's share of the time", 1 - ratio("report", "jl --pairs 0"), "≤", 0.15),
        ("… `--method gaussian`: speed-up", ratio("wide", peer, gaussian), "≥", 1),
        ("… and its share of the memory", ratio("wide", gaussian, peer, "mib"), "≤", 1 / 3),
        ("100,000 × 3,072: speed-up over scikit-learn", ratio("tall", peer), "≥", 6),
        ("50,000 × 10⁶ sparse: speed-up over scikit-learn", ratio("sparse", peer), "≥", 6),
        ("Ten times the rows: growth of the time", long / short, "≤", 11),
        ("One Hadamard round: least speed-up over `fht-cpu`", slowest, "≥", 1),
        ("100 × 2,000: time over importing scikit-learn", ratio("start", "jl", "import"), "≤", 0.5),
        ("`jl --help`: the same", ratio("start", "jl --help", "import"), "≤", 0.15),
        ("`check`: time over the Gram products", ratio("check", "jl", "Gram products"), "≤", 1.5),
        ("… resident MiB", results["check"]["jl"]["mib"], "≤", 1024),
        ("`regress`: speed-up over `lstsq`", ratio("regress", "lstsq"), "≥", 10),
        ("… with `--precise`", ratio("regress", "lstsq", "jl --precise"), "≥", 4),
        ("… own MiB, the larger of the two", own, "≤", 500),
        ("`matmul`: speed-up over NumPy", ratio("matmul", "NumPy"), "≥", 3),
        ("`lowrank`: speed-up over scikit-learn", ratio("lowrank", peer), "≥", 1),
        ("… its share of the own memory", ratio("lowrank", "jl", peer, "own_mib"), "≤", 0.25),
    ]


def table(header, rows):
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def figures(row):
    return [f"{row['seconds']:.2f}", f"{row['mib']:,.0f}", f"{row['own_mib']:,.0f}"]


def markdown(results):
    costs = ["seconds", "resident MiB", "own MiB"]
    verdicts = [
        [
            what,
            f"{value:.3g}",
            f"{sign} {goal:.4g}",
            "yes" if (value >= goal) == (sign == "≥") else "**no**",
        ]
        for what, value, sign, goal in targets(results)
    ]
    parts = [
        METHOD.format(**results),
        "## Targets",
        table(["", "measured", "target", "met"], verdicts),
    ]
    parts += ["## Each job", RACE_NOTES]
    for suite, (title, quality) in RACES.items():
        rows = [
            [
                name,
                *figures(row),
                *(
                    []
                    if not quality
                    else ["" if row["quality"] is None else f"{row['quality']:.3g}"]
                ),
            ]
            for name, row in results[suite].items()
        ]
        parts += [f"### {title}", table(["", *costs, *filter(None, [quality])], rows)]
    rounds = [
        [f"{r['d']:,}", r["threads"], f"{r['jl']:.3f}", f"{r['peer']:.3f}"]
        for r in results["hadamard"]
    ]
    growth = [
        [f"{r['rows']:,}", f"{r['cols']:,}", r["threads"], *figures(r)] for r in results["scaling"]
    ]
    parts += [
        "## One Hadamard round",
        "Nanoseconds a float32 value, in place on 256 MiB, within one process.",
        table(["d", "threads", "jl, with signs", "`fht-cpu`"], rounds),
        "## Growth with n, d and threads",
        "`jl project -k 512` on float32.",
        table(["n", "d", "threads", *costs], growth),
        "## Calibration",
        CALIBRATION_NOTES,
        calibration.tables(results["calibration"]),
    ]
    return "\n\n".join(part.strip() for part in parts) + "\n"


def plot(results, path):
    from matplotlib import figure, rc_context

    jobs = [
        ("project, 20,000 × 16,384", "wide", "jl", "scikit-learn"),
        ("project, 100,000 × 3,072", "tall", "jl", "scikit-learn"),
        ("project, sparse", "sparse", "jl", "scikit-learn"),
        ("regress", "regress", "jl", "lstsq"),
        ("regress --precise", "regress", "jl --precise", "lstsq"),
        ("matmul", "matmul", "jl", "NumPy"),
        ("lowrank", "lowrank", "jl", "scikit-learn"),
    ]
    axes = figure.Figure((7.5, 4), layout="constrained").subplots()
    for place, (_, suite, *names) in enumerate(jobs):
        for name, offset, colour in zip(names, (-0.2, 0.2), ("#2a6fb0", "#b8bfca"), strict=True):
            seconds = results[suite][name]["seconds"]
            bar = axes.barh(place + offset, seconds, 0.38, color=colour)
            axes.bar_label(bar, [f"{name.split()[0]}, {seconds:.1f} s"], padding=3, fontsize=8)
    axes.set_yticks(range(len(jobs)), [job[0] for job in jobs])
    axes.set_xlabel("seconds, whole process")
    axes.invert_yaxis()
    axes.margins(x=0.2)
    axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "jl"}):
        axes.figure.savefig(path, metadata={"Date": None, "Creator": None})
