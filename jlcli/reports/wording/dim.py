"""The summary of `jl dim`. It answers for the method that `jl project` would choose."""

import math
from collections.abc import Iterator

from jlcli.records.dim import Asked, DimReport, MethodSize
from jlcli.reports.wording.guarantee import BASES, chance_of_success
from jlcli.reports.wording.numbers import byte_size, counted, percent
from jlcli.reports.wording.project import CLEARLY_SMALLER

FOOTNOTE = BASES["calibrated"]
_COMPRESSED_ROW_EXTRA = 8  # bytes, for the two float32 beside each row's codes


def headline(report: DimReport) -> str:
    asked, d = report["guarantee"], report["input_dim"]
    chosen = report["methods"][report["auto"]]
    before = counted(d, "dimension")
    if asked["eps"] is None:
        bought = "no guarantee" if chosen["eps"] is None else f"eps {chosen['eps']:g}"
        return f"Going from {before} to {chosen['k']:,} gives {bought}"
    if not chosen["reduces"]:
        return f"No method reduces {before} at eps {asked['eps']:g}"
    return f"{before} can become {chosen['k']:,} at eps {asked['eps']:g}"


def explanation(report: DimReport) -> Iterator[str]:
    """What the answer means, and what to do if it saves little."""
    asked, d = report["guarantee"], report["input_dim"]
    chosen = report["methods"][report["auto"]]
    k, eps = chosen["k"], chosen["eps"]
    if eps is None:
        yield f"No eps below 1 holds for {_covered(asked)}. Raise -k."
    elif chosen["reduces"] or asked["eps"] is None:
        yield _promise(asked, eps)
    elif (least_eps := report["least_reducing_eps"]) is not None:
        yield f"To keep {_covered(asked)}, raise --eps to at least {least_eps:g}."
    if k is not None and k > CLEARLY_SMALLER * d:
        yield _small_saving(k, d)


def method_table(report: DimReport) -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [("method", "k", "eps", "basis", "as float32", "")]
    for name, size in report["methods"].items():
        k, eps, count = size["k"], size["eps"], size["float32_bytes"]
        rows.append(
            (
                name,
                "-" if k is None else f"{k:,}",
                "-" if eps is None else f"{eps:g}",
                size["basis"],
                byte_size(count) if count and size["reduces"] else "-",
                _remark(size, is_automatic=name == report["auto"]),
            )
        )
    return rows


def _promise(asked: Asked, eps: float) -> str:
    shorter, longer = percent(1 - math.sqrt(1 - eps)), percent(math.sqrt(1 + eps) - 1)
    return (
        f"With probability {chance_of_success(asked['delta'])}, {_covered(asked)} stays within "
        f"about -{shorter} to +{longer} of what it was."
    )


def _covered(asked: Asked) -> str:
    match asked["kind"]:
        case "all-pairs":
            return f"every distance among {counted(asked['points'] or 1, 'point')}"
        case "per-pair":
            return "any one distance"
        case "subspace":
            return f"every length in a subspace of dimension {asked['rank']:,}"


def _small_saving(k: int, d: int) -> str:
    saving = "nothing" if k >= d else f"only {percent(1 - k / d)} of the space"
    factor = 4 * d / (math.ceil(d / 2) + _COMPRESSED_ROW_EXTRA)  # at the default of 4 bits
    if factor < 2:
        return f"A projection would save {saving}."
    return (
        f"A projection would save {saving}. For a smaller file, use jl compress: it keeps every "
        f"dimension in fewer bits, about {factor:.0f} times smaller than float32."
    )


def _remark(size: MethodSize, is_automatic: bool) -> str:
    if size["k"] is None:
        return "needs -k"
    if not size["reduces"]:
        return "no reduction"
    return "<- auto" if is_automatic else ""
