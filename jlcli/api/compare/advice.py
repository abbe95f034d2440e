"""From the figures to a command. Times play no part, so the same run gives the same advice."""

import shlex
from dataclasses import fields

from jlcli.api.compare.maps import default_method
from jlcli.api.compare.sample import Sample
from jlcli.io import Data, ReadOptions, is_standard_input
from jlcli.io.spec import spec_of
from jlcli.records.compare import COMPRESS, PCA, REFERENCES, Advice, Compared, Trial

_ENOUGH_RECALL = 0.9
# The default method stands unless another's typical distortion is lower by more than a seed's luck.
_CLEARLY_LOWER = 0.8
# A reference must lose fewer neighbours by this factor, since its sample may be the smaller.
_CLEARLY_FEWER = 0.75
_COMMANDS = {
    PCA: "jl lowrank {} -o reduced.npy",
    COMPRESS: "jl compress {} -o small.npz",
}


def input_words(points: Data, reading: ReadOptions | None) -> str:
    """The input and its options for reading, as a shell takes them."""
    name = spec_of(points) or "IN"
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
    projection, why = _projection(maps, sample)
    chosen = {why: projection}
    if reference := _better_reference(ran, projection):
        chosen = {
            "For the nearest neighbours, this keeps more in no more bytes:": reference,
            **chosen,
        }
    return [
        Advice(
            result=results.index(trial),
            why=why,
            command=_command(trial, compared, words) + (f" --seed {seed}" if seed else ""),
        )
        for why, trial in chosen.items()
    ]


def _projection(maps: list[Trial], sample: Sample) -> tuple[Trial, str]:
    if for_eps := [trial for trial in maps if "for_eps" in trial]:
        eps = for_eps[0]["for_eps"]
        default = default_method(sample, eps, None)
        least = min(for_eps, key=lambda trial: (trial["k"], trial["method"] != default))
        return (
            least,
            f"The fewest dimensions that promise eps {eps:g} for all {sample.seen:,} rows:",
        )
    sizes = sorted({trial["k"] or 0 for trial in maps})
    best = [_best([trial for trial in maps if trial["k"] == k], sample) for k in sizes]
    for trial in best:
        if _recall(trial) >= _ENOUGH_RECALL:
            return (
                trial,
                f"To project, the least k tried that keeps {_ENOUGH_RECALL:.0%} of the neighbours:",
            )
    return best[
        -1
    ], f"To project, the largest k tried, since none keeps {_ENOUGH_RECALL:.0%} of the neighbours:"


def _best(at_one_size: list[Trial], sample: Sample) -> Trial:
    """A method that promises nothing may do well on a sample, and fail on the other rows."""
    default = default_method(sample, None, at_one_size[0]["k"])
    trusted = [
        trial for trial in at_one_size if trial["promised_eps"] or trial["method"] == default
    ]
    lowest = min(trusted or at_one_size, key=_typical)
    for trial in trusted:
        if trial["method"] == default and _typical(lowest) >= _CLEARLY_LOWER * _typical(trial):
            return trial
    return lowest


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


def _command(trial: Trial, compared: Compared, words: str) -> str:
    opening = _COMMANDS.get(trial["method"], "jl project {} -o reduced.npy").format(words)
    command = f"{opening} {trial['flags']}"
    if trial["method"] == COMPRESS and compared["metric"] != "l2":
        command += f" --metric {compared['metric']}"
    return command


def _recall(trial: Trial) -> float:
    return trial["recall"] or 0.0


def _typical(trial: Trial) -> float:
    return trial["typical"] or 0.0


def _bytes(trial: Trial) -> int:
    return trial["bytes_per_row"] or 0
