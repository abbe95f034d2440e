"""The random maps to try. Each is the one that `project` makes for the same flags."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from jlcli.api.compare.judge import Judge, Task, failed, untried
from jlcli.api.compare.sample import Sample
from jlcli.bounds.goal import DEFAULT_DELTA, DEFAULT_EPS, Goal
from jlcli.errors import JLError
from jlcli.io import Source
from jlcli.records.compare import Trial
from jlcli.transforms import METHODS
from jlcli.transforms.base import Transform, apply_in_blocks
from jlcli.transforms.dense import IndependentEntries
from jlcli.transforms.hadamard import Fjlt, Srht
from jlcli.transforms.orthogonal import Orthogonal
from jlcli.transforms.planning import automatic_family, plan_projection, restated

# Trials on wide rows are dear, so those get a shorter ladder.
WIDE = 4096
_RUNGS, _HIGHEST_RUNG = 4, 1024
_WIDE_RUNGS, _HIGHEST_WIDE_RUNG = 3, 512
# A method that was not named is left out where one trial would take seconds: past so many entries
# in a dense map or in the output, and past so many in a rotated sample.
_MOST_DENSE_ENTRIES = 1 << 24
_MOST_ROTATED_ENTRIES = 1 << 28


class Choice(NamedTuple):
    methods: list[str]  # none means all
    sizes: list[int]
    eps: float | None
    seed: int


def ladder(source: Source) -> list[int]:
    """Powers of two, up to the largest that still saves a third of the dimensions."""
    if source.cols < 2:
        raise JLError(
            f"{source.name} has one column, so there is nothing to reduce.\n"
            "Use --transpose if the points are its columns; jl info shows how it is read."
        )
    rungs, highest = _RUNGS, min(_HIGHEST_RUNG, 2 * source.cols // 3)
    if source.cols > WIDE:
        rungs, highest = _WIDE_RUNGS, _HIGHEST_WIDE_RUNG
    return [2**power for power in range(highest.bit_length())][-rungs:]


def whole_goal(sample: Sample, eps: float | None) -> Goal:
    return Goal("all-pairs", eps or DEFAULT_EPS, DEFAULT_DELTA, sample.seen)


def default_method(sample: Sample, eps: float | None, k: int | None) -> str:
    source = sample.source
    return automatic_family(source.cols, source.sparse, whole_goal(sample, eps), k).method


def map_tasks(sample: Sample, choice: Choice, judge: Judge) -> list[Task]:
    tasks: list[Task] = []
    sizes: list[int | None] = [*choice.sizes]
    if choice.eps:
        sizes.append(None)  # each method's own
    for k in sizes:
        automatic = default_method(sample, choice.eps, k)
        named = [automatic if method == "auto" else method for method in choice.methods]
        for method in dict.fromkeys(named or METHODS):
            # A method with no law has no k of its own.
            if k is not None or named or METHODS[method].law:
                tasks.append(partial(_try_map, sample, choice, judge, method, k))
    return tasks


def _try_map(
    sample: Sample, choice: Choice, judge: Judge, method: str, k: int | None
) -> list[Trial]:
    """Without a k, the method gets the one that the chosen ε needs."""
    trial = untried(method, k)
    if k is None and choice.eps:
        trial["for_eps"] = choice.eps
    try:
        transform = _planned(sample, choice, method, k)
        trial["k"] = transform.output_dim
        if not choice.methods and _is_slow(transform, len(sample.rows)):
            return [failed(trial, "slow at this width; --method tries it")]
        operator = transform.operator(sample.rows.dtype)
    except JLError as error:
        return [failed(trial, error)]
    reduced, trial["seconds"] = judge.timed(
        partial(apply_in_blocks, transform, operator, threads=1)
    )
    goal = replace(whole_goal(sample, choice.eps), points=len(sample.rows))
    trial["promised_eps"] = restated(transform, goal)["eps"]
    trial["bytes_per_row"] = transform.output_dim * sample.value_bytes
    trial["flags"] = f"--method {method} " + (f"-k {k}" if k else f"--eps {choice.eps}")
    return [judge.measured(trial, reduced)]


def _planned(sample: Sample, choice: Choice, method: str, k: int | None) -> Transform:
    source, goal = sample.source, whole_goal(sample, choice.eps)
    if k is None and (needed := METHODS[method].needed_dim(source.cols, goal) or 0) >= source.cols:
        raise JLError(f"needs {needed:,} dimensions")
    name, seed = "the input", choice.seed
    return plan_projection(name, source.cols, source.sparse, method, goal, k, seed).transform


def _is_slow(transform: Transform, rows: int) -> bool:
    if rows * transform.output_dim > _MOST_DENSE_ENTRIES:
        return True
    if isinstance(transform, Fjlt | Srht):
        return rows * transform.input_dim > _MOST_ROTATED_ENTRIES
    is_dense = isinstance(transform, IndependentEntries | Orthogonal)
    return is_dense and transform.input_dim * transform.output_dim > _MOST_DENSE_ENTRIES
