"""`jl regress` on narrow tables, on tables with categories, and on wide problems."""

from pathlib import Path

import inputs
import numpy as np
from harness import Bench, Entry, Judge
from results import Race, Result, Target
from scipy.linalg import solve_triangular

PRECISE = "jl --precise"
NORMAL_EQUATIONS = ("normal equations, mapped", "normal equations, loaded")
AGAINST_QR, AGAINST_TRUTH = "error against QR", "error of x"
WIDTHS = (150, 500, 1000, 2000)
QR_ACCURACY = 1e-13  # stable solvers agree to about 1e-14 on this table


def _relative_error(x: np.ndarray) -> Judge:
    return lambda output: np.linalg.norm(np.load(output).ravel() - x) / np.linalg.norm(x)


def _qr_solution(table: Path) -> np.ndarray:
    """The fit of the last column on the others, by Householder QR of a block at a time."""

    def write(partial: Path) -> None:
        triangles = [np.linalg.qr(rows, "r") for rows in inputs.blocks(np.load(table, "r"))]
        triangle = np.linalg.qr(np.vstack(triangles), "r")
        np.save(partial, solve_triangular(triangle[:-1, :-1], triangle[:-1, -1]))

    return np.load(inputs.made_once(table.with_suffix(".solution.npy"), write))


def _both_modes(bench: Bench, *arguments: object) -> list[Entry]:
    command = ("regress", *arguments)
    return [bench.jl("jl", *command), bench.jl(PRECISE, *command, "--precise")]


def regress_npy(bench: Bench) -> Result:
    rows, peer = bench.rows(10_000_000), "normal equations"
    table = inputs.table(bench.folder, rows)
    entries = [
        *_both_modes(bench, table, "--target", 19),
        bench.peer(peer, "regress.table_normal_equations", table),
        bench.peer("lstsq", "regress.table_lstsq", table),
    ]
    race = bench.race(entries, _relative_error(_qr_solution(table)))
    targets = [
        Target("time over the normal equations", race.time_ratio("jl", peer), "≤", 2),
        Target(AGAINST_QR, race["jl"].quality, "≤", QR_ACCURACY),
    ]
    return Result(f"`regress`, {rows:,} × 20 .npy", race, targets, AGAINST_QR)


def regress_csv(bench: Bench) -> Result:
    rows, peer = bench.rows(2_000_000), "Polars and lstsq"
    table = inputs.table_csv(bench.folder, rows)
    entries = [
        *_both_modes(bench, table, "--target", "y"),
        bench.peer(peer, "regress.csv_lstsq", table),
    ]
    race = bench.race(entries, _relative_error(_qr_solution(inputs.table(bench.folder, rows))))
    targets = [
        Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", 1.5),
        Target("the same with `--precise`", race.speed_up(PRECISE, peer), "≥", 1),
        Target(AGAINST_QR, race["jl"].quality, "≤", QR_ACCURACY),
    ]
    return Result(f"`regress`, {rows:,} × 20 CSV", race, targets, AGAINST_QR)


def _dense_race(bench: Bench, problem: inputs.Problem) -> Race:
    mapped, loaded = NORMAL_EQUATIONS
    entries = [
        *_both_modes(bench, problem.a, problem.b),
        bench.peer("lstsq", "regress.lstsq", problem.a, problem.b),
        bench.peer(mapped, "regress.normal_equations", problem.a, problem.b),
        bench.peer(loaded, "regress.normal_equations_loaded", problem.a, problem.b),
    ]
    return bench.race(entries, _relative_error(problem.x))


def regress_wide(bench: Bench) -> Result:
    rows = bench.rows(400_000)
    race = _dense_race(bench, inputs.regression(bench.folder, rows, condition=1, residual=1))
    targets = [
        *(
            Target(f"time over the {peer}", race.time_ratio("jl", peer), "≤", 1.2)
            for peer in NORMAL_EQUATIONS
        ),
        Target("`--precise`: speed-up over `lstsq`", race.speed_up(PRECISE, "lstsq"), "≥", 4),
        Target("own MiB of either", max(race["jl"].own_mib, race[PRECISE].own_mib), "≤", 500),
    ]
    note = (
        "The residual is as large as the fit. The error of x is relative to the true coefficients."
    )
    return Result(f"`regress`, {rows:,} × 500", race, targets, AGAINST_TRUTH, note)


def _wide_table(folder: Path, rows: int, cols: int) -> Path:
    """Columns that share ten factors, and last a target that they explain little of."""

    def write(partial: Path) -> None:
        rng = np.random.default_rng(7)
        loadings, x = rng.standard_normal((10, cols)) / 3, rng.standard_normal(cols) / cols**0.5
        table = np.lib.format.open_memmap(partial, "w+", "f8", (rows, cols + 1))
        for block in inputs.blocks(table):
            block[:, :-1] = rng.standard_normal((len(block), cols))
            block[:, :-1] += rng.standard_normal((len(block), 10)) @ loadings
            block[:, -1] = block[:, :-1] @ x + 5 * rng.standard_normal(len(block))
        table.flush()

    return inputs.made_once(folder / f"wide-table-{rows}x{cols}.npy", write)


def regress_widths(bench: Bench) -> Result:
    rows = max(bench.rows(60_000), 2 * max(WIDTHS))
    race, targets = Race(), []
    for cols in WIDTHS:
        table = _wide_table(bench.folder, rows, cols)
        ours, peer = f"jl, {cols:,} columns", f"normal equations, {cols:,} columns"
        entries = [
            bench.jl(ours, "regress", table, "--target", cols),
            bench.peer(peer, "regress.table_normal_equations", table),
        ]
        race |= bench.race(entries, _relative_error(_qr_solution(table)))
        what = f"time over the normal equations at {cols:,} columns"
        targets.append(Target(what, race.time_ratio(ours, peer), "≤", 2))
    note = "Only jl gives standard errors."
    return Result(f"`regress`, {rows:,} rows at several widths", race, targets, AGAINST_QR, note)


def _sales(folder: Path, rows: int) -> Path:
    """Eight numbers, a store out of 500 and a month, which together give the sales."""
    import polars

    def write(partial: Path) -> None:
        rng = np.random.default_rng(8)
        numbers = (rng.standard_normal((rows, 8)) + 3) * np.geomspace(0.1, 100, 8)
        table = polars.from_numpy(numbers.round(4), [f"x{at}" for at in range(8)], orient="row")
        sales = numbers @ np.geomspace(10, 0.01, 8) + rng.standard_normal(rows)
        for name, count in (("store", 500), ("month", 12)):
            codes = rng.integers(count, size=rows)
            levels = polars.Series(name, [f"{name}-{code:03}" for code in range(count)])
            table = table.with_columns(levels.gather(codes))
            sales += rng.standard_normal(count)[codes]
        table.with_columns(sales=sales.round(4)).write_csv(partial)

    return inputs.made_once(folder / f"sales-{rows}.csv", write)


def regress_categories(bench: Bench) -> Result:
    rows, peer = bench.rows(2_000_000), "Polars and sparse normal equations"
    table = _sales(bench.folder, rows)
    flags = ("--target", "sales", "--intercept", "--categorical", "store", "--categorical", "month")
    entries = [
        bench.jl("jl", "regress", table, *flags),
        bench.peer(peer, "regress.csv_sparse_normal_equations", table, "sales", "store", "month"),
    ]
    ours = entries[0].output
    race = bench.race(entries, lambda output: _relative_error(np.load(ours))(output))
    targets = [
        Target(f"speed-up over {peer}", race.speed_up("jl", peer), "≥", 1.5),
        Target("resident MiB", race["jl"].resident_mib, "≤", 400),
    ]
    title = f"`regress`, {rows:,}-row CSV with categories of 500 and 12 levels"
    return Result(title, race, targets, "distance from jl's x")


def ill_conditioned(bench: Bench) -> Result:
    rows = bench.rows(400_000)
    race = _dense_race(bench, inputs.regression(bench.folder, rows, condition=1e10, residual=1e-6))
    title = f"`regress`, {rows:,} × 500 at condition 10¹⁰"
    note = "The residual is 10⁻⁶ of the fit."
    return Result(title, race, quality_name=AGAINST_TRUTH, note=note)


def regress_sparse(bench: Bench) -> Result:
    rows = bench.rows(400_000)
    problem = inputs.sparse_regression(bench.folder, rows)
    entries = [
        *_both_modes(bench, problem.a, problem.b),
        bench.peer("lsmr", "regress.lsmr", problem.a, problem.b),
    ]
    race = bench.race(entries, _relative_error(problem.x))
    title = f"`regress`, {rows:,} × 500 sparse at condition 10⁶"
    return Result(title, race, quality_name=AGAINST_TRUTH, note="`lsmr` stops at 2,000 steps.")
