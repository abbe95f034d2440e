"""The spread of the ratios, drawn with characters."""

import math
from collections.abc import Iterator
from itertools import pairwise

from jlcli.records.distortion import Histogram
from jlcli.reports.wording.numbers import ratio_text

_HEIGHT = 4  # lines


def histogram_lines(histogram: Histogram, eps: float | None, unicode: bool) -> Iterator[str]:
    """Upright bars, a character wide, over an axis on which [===] is the ε band, if any."""
    edges, counts = histogram["edges"], histogram["counts"]
    yield from _bars(counts, shades=" ▁▂▃▄▅▆▇█" if unicode else " .:#")
    if eps is None:
        yield "-" * len(counts)
        legend = " squared distance, after over before "
    else:
        yield _axis(edges, eps)
        legend = f" eps band: {1 - eps:g} to {1 + eps:g} "
    low, high = ratio_text(edges[0]), ratio_text(edges[-1])
    yield low + legend.center(len(counts) - len(low) - len(high)) + high


def _bars(counts: list[int], shades: str) -> Iterator[str]:
    """`shades` runs from an empty cell to a full one."""
    full = len(shades) - 1
    heights = [math.ceil(count / max(counts) * _HEIGHT * full) for count in counts]
    for line in reversed(range(_HEIGHT)):
        fills = [min(max(height - line * full, 0), full) for height in heights]
        yield "".join(shades[fill] for fill in fills)


def _axis(edges: list[float], eps: float) -> str:
    slack = 1e-3 * eps  # a bar that only touches the band is outside it
    inside = [
        index
        for index, (low, high) in enumerate(pairwise(edges))
        if high > 1 - eps + slack and low < 1 + eps - slack
    ]
    band = "|" if len(inside) == 1 else "[" + "=" * (len(inside) - 2) + "]"
    return ("-" * inside[0] + band).ljust(len(edges) - 1, "-")
