"""From the figures to a command. Times play no part, so the same run gives the same advice."""

import math
import shlex
from dataclasses import fields

import numpy as np

from jlcli.api.compare.maps import default_method
from jlcli.api.compare.sample import Sample
from jlcli.core.blocks import stored_values
from jlcli.io import Data, ReadOptions, is_standard_input
from jlcli.io.adapters.normalize import have_unit_length
from jlcli.io.spec import spec_of
from jlcli.kernels.distances import row_lengths
from jlcli.records.compare import COMPRESS, PCA, REFERENCES, Advice, Compared, Trial

_ENOUGH_RECALL = 0.9
_NEARLY_AS_FEW = 1.1  # the default method is much the quickest, and is worth so many dimensions
# A reference must lose fewer neighbours by this factor, since its sample may be the smaller.
_CLEARLY_FEWER = 0.75
_PLAIN_LENGTHS = 1e-2, 1e4  # of rows whose images stay well within the range of float16
_COMMANDS = {
    PCA: "jl lowrank {} -o reduced.npy",
    COMPRESS: "jl compress {} -o small.npz",
}


def input_words(points: Data, reading: ReadOptions | None) -> str:
    """The input and its options for reading, as a shell takes them."""
    name = spec_of(points) or "IN"
    if name.startswith("/dev/fd/"):  # a shell's <(...), which is gone by then
        name = "IN"
    words = [f"./{name}" if name.startswith("-") and not is_standard_input(name) else name]
    reading = reading or ReadOptions()
    for field in fields(reading):
        flag, value = field.name.replace("_", "-"), getattr(reading, field.name)
        if value is field.default:
            continue
        if isinstance(value, bool):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        else:
            for each in value if isinstance(value, tuple) else [value]:
                words += [f"--{flag}", str(each)]
    return shlex.join(words)


def advise(compared: Compared, sample: Sample, words: str, seed: int) -> list[Advice]:
    """A projection, if any ran, and before it a reference that keeps clearly more neighbours."""
    results = compared["results"]
    ran = [trial for trial in results if "reason" not in trial]
    maps = [trial for trial in ran if trial["method"] not in REFERENCES]
    if not maps:
        return []
    projection, why = _by_eps(maps, sample) or _by_recall(maps, sample)
    chosen = [(projection, why)]
    if reference := _better_reference(ran, projection):
        chosen.insert(
            0, (reference, "For the nearest neighbours, this keeps more in no more bytes:")
        )
    return [
        Advice(
            result=results.index(trial),
            why=why,
            command=_command(trial, words, _further_flags(trial, compared, sample, seed)),
        )
        for trial, why in chosen
    ]


def _by_eps(maps: list[Trial], sample: Sample) -> tuple[Trial, str] | None:
    for_eps = [trial for trial in maps if "for_eps" in trial]
    if not for_eps:
        return None
    eps = for_eps[0]["for_eps"]
    default = default_method(sample, eps, None)
    least = min(for_eps, key=_bytes)
    nearly = [trial for trial in for_eps if _bytes(trial) <= _NEARLY_AS_FEW * _bytes(least)]
    chosen = next((trial for trial in nearly if trial["method"] == default), least)
    return chosen, f"To promise eps {eps:g} for all {sample.seen:,} rows:"


def _by_recall(maps: list[Trial], sample: Sample) -> tuple[Trial, str]:
    enough = f"{_ENOUGH_RECALL:.0%} of the neighbours"
    for k in sorted({trial["k"] or 0 for trial in maps}):
        best = _best([trial for trial in maps if trial["k"] == k], sample)
        if _recall(best) >= _ENOUGH_RECALL:
            return best, f"To project, the least k tried that keeps {enough}:"
    return best, f"To project, the largest k tried, which still keeps under {enough}:"


def _best(at_one_size: list[Trial], sample: Sample) -> Trial:
    """The default method, unless it broke its promise. One that wins on a sample had luck.

    Among the others, one that promises nothing may fail on the other rows, so it comes last.
    """
    default = default_method(sample, None, at_one_size[0]["k"])
    for trial in at_one_size:
        if trial["method"] == default and not _broke_its_promise(trial):
            return trial
    return min(
        at_one_size, key=lambda trial: (trial["promised_eps"] is None, trial["worst"] or 0.0)
    )


def _broke_its_promise(trial: Trial) -> bool:
    return (trial["worst"] or 0.0) > (trial["promised_eps"] or math.inf)


def _better_reference(ran: list[Trial], projection: Trial) -> Trial | None:
    """The smallest that keeps enough neighbours, or else the one that keeps most."""
    better = [
        trial
        for trial in ran
        if trial["method"] in REFERENCES
        and _bytes(trial) <= _bytes(projection)
        and 1 - _recall(trial) < _CLEARLY_FEWER * (1 - _recall(projection))
    ]
    if enough := [trial for trial in better if _recall(trial) >= _ENOUGH_RECALL]:
        return min(enough, key=lambda trial: (_bytes(trial), -_recall(trial)))
    return max(better, key=_recall, default=None)


def _command(trial: Trial, words: str, further_flags: list[str]) -> str:
    opening = _COMMANDS.get(trial["method"], "jl project {} -o reduced.npy").format(words)
    return " ".join([opening, trial["flags"], *further_flags])


def _further_flags(trial: Trial, compared: Compared, sample: Sample, seed: int) -> list[str]:
    flags, metric = [], compared["metric"]
    if trial["method"] == COMPRESS and metric != "l2":
        flags.append(f"--metric {metric}")
    if trial["method"] not in REFERENCES and metric == "dot" and have_unit_length(sample.rows):
        flags.append("--unit-length")
    if trial["method"] not in REFERENCES and (dtype := _narrower_type(sample)):
        flags.append(f"--dtype {dtype}")
    if seed:
        flags.append(f"--seed {seed}")
    return flags


def _narrower_type(sample: Sample) -> str | None:
    """One that the input's own values have, so that the output is not wider than they are."""
    values = stored_values(sample.rows)
    if not _PLAIN_LENGTHS[0] < row_lengths(sample.rows).max() < _PLAIN_LENGTHS[1]:
        return None
    if sample.source.dtype == np.float16:
        return "float16"
    is_float32 = values.dtype == np.float64 and np.array_equal(values, values.astype(np.float32))
    return "float32" if is_float32 else None


def _recall(trial: Trial) -> float:
    return trial["recall"] or 0.0


def _bytes(trial: Trial) -> int:
    return trial["bytes_per_row"] or 0
