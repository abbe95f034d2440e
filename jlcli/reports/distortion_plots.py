"""The page's two plots of distortion."""

import math
from itertools import pairwise

from jlcli.records.distortion import Distortion, Histogram
from jlcli.reports.svg import BOTTOM, TOP, Axis, bar, figure

_BAR_GAP = 0.7
_LOWEST_BAR = 2  # so that even a single pair can be seen


def distortion_plots(found: Distortion, eps: float | None) -> str:
    """Without an ε there is no band, and no pair is marked as beyond it."""
    if "histogram" not in found:
        return ""
    return _histogram(found["histogram"], eps) + _scatter(found.get("scatter", []), eps)


def _histogram(histogram: Histogram, eps: float | None) -> str:
    edges, counts = list(histogram["edges"]), histogram["counts"]
    # The last bar may stretch over a far tail. It is drawn as wide as the others.
    edges[-1] = min(edges[-1], 2 * edges[-2] - edges[-3])
    x = Axis.horizontal("ratio of squared distances", edges[0], edges[-1])
    y = Axis.vertical("pairs", 0, max(6, max(counts) * 1.05))
    bars = []
    for (low, high), count in zip(pairwise(edges), counts, strict=True):
        if count:
            top = min(y.position(count), BOTTOM - _LOWEST_BAR)
            style = _style((low + high) / 2, eps)
            bars.append(bar(style, x.position(low), x.position(high) - _BAR_GAP, top))
    band, caption = "", "How the ratios are spread."
    if eps is not None:
        band = bar("band", x.position(1 - eps), x.position(1 + eps), TOP)
        caption += f" The green band is 1 ± {eps:g}."
    return figure(x, y, background=band, marks="".join(bars), caption=caption)


def _scatter(distances: list[list[float]], eps: float | None) -> str:
    originals = [original for original, _ in distances]
    if not any(originals):
        return ""
    reduceds = [reduced for _, reduced in distances]
    low, high = 0.95 * min(originals), 1.03 * max(originals)
    lower_slope, upper_slope = math.sqrt(1 - (eps or 0)), math.sqrt(1 + (eps or 0))
    x = Axis.horizontal("original distance", low, high)
    y = Axis.vertical(
        "reduced distance",
        min(low * lower_slope, *reduceds),
        max(high * upper_slope, 1.03 * max(reduceds)),
    )
    corners = ((low, lower_slope), (high, lower_slope), (high, upper_slope), (low, upper_slope))
    outline = " ".join(f"{x.position(at)},{y.position(at * slope)}" for at, slope in corners)
    dots = []
    for original, reduced in distances:
        if original:
            ratio = min(reduced / original, 2) ** 2  # capped, so that the square cannot overflow
            centre = f'cx="{x.position(original)}" cy="{y.position(reduced)}"'
            dots.append(f'<circle class="{_style(ratio, eps)}" {centre} r="1.6"/>')
    band, caption = "", f"{len(distances):,} of the checked pairs."
    if eps is not None:
        band = f'<polygon class="band" points="{outline}"/>'
        caption += " Those on the green band are within ε."
    return figure(x, y, background=band, marks="".join(dots), caption=caption)


def _style(ratio: float, eps: float | None) -> str:
    return "good" if eps is None or abs(ratio - 1) <= eps else "bad"
