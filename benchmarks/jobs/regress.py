"""`jl regress` on narrow tables and on wide problems."""

from pathlib import Path

import inputs
import numpy as np
from harness import Bench, Entry, Judge
from results import Race, Result, Target
from scipy.linalg import solve_triangular

PRECISE = "jl --precise"
NORMAL_EQUATIONS = ("normal equations, mapped", "normal equations, loaded")
AGAINST_QR, AGAINST_TRUTH = "error against QR", "error of x"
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
            Target(f"`--precise`: time over the {peer}", race.time_ratio(PRECISE, peer), "≤", 1.2)
            for peer in NORMAL_EQUATIONS
        ),
        Target("`--precise`: speed-up over `lstsq`", race.speed_up(PRECISE, "lstsq"), "≥", 4),
        Target("the sketch alone: speed-up over `lstsq`", race.speed_up("jl", "lstsq"), "≥", 10),
        Target("own MiB of either", max(race["jl"].own_mib, race[PRECISE].own_mib), "≤", 500),
    ]
    note = (
        "The residual is as large as the fit. The error of x is relative to the true coefficients."
        "\nAt this width, plain `jl regress` solves a sketch, which bounds only the residual."
    )
    return Result(f"`regress`, {rows:,} × 500", race, targets, AGAINST_TRUTH, note)


def ill_conditioned(bench: Bench) -> Result:
    rows = bench.rows(400_000)
    race = _dense_race(bench, inputs.regression(bench.folder, rows, condition=1e10, residual=1e-6))
    title = f"`regress`, {rows:,} × 500 at condition 10¹⁰"
    note = "The residual is 10⁻⁶ of the fit. The coefficients of a plain sketch mean nothing here."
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
