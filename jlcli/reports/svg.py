"""Axes and frames for the page's plots, as inline SVG."""

import math
from dataclasses import dataclass
from html import escape
from typing import NamedTuple, Self

WIDTH, HEIGHT = 460, 320
LEFT, RIGHT, TOP, BOTTOM = 66, 444, 12, 274  # of the area that holds the data


class Tick(NamedTuple):
    position: float
    text: str


@dataclass(frozen=True)
class Axis:
    """Draws the values from `low` to `high` at the positions from `start` to `end`."""

    title: str
    low: float
    high: float
    start: float
    end: float

    @classmethod
    def horizontal(cls, title: str, low: float, high: float) -> Self:
        return cls(title, low, high, LEFT, RIGHT)

    @classmethod
    def vertical(cls, title: str, low: float, high: float) -> Self:
        return cls(title, low, high, BOTTOM, TOP)

    def position(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[Tick]:
        """About six, at round values."""
        rough_step = (self.high - self.low) / 6
        unit = 10.0 ** math.floor(math.log10(rough_step))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough_step)
        multiples = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        values = [multiple * step for multiple in multiples]
        return [Tick(self.position(value), _tick_text(value)) for value in values]


class DoublingAxis(Axis):
    """A logarithmic axis, with ticks at powers of two."""

    def position(self, value: float) -> float:
        share = math.log(value / self.low) / math.log(self.high / self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[Tick]:
        powers = range(math.ceil(math.log2(self.low)), math.floor(math.log2(self.high)) + 1)
        values = [2**power for power in powers[:: len(powers) // 9 + 1]]
        return [Tick(self.position(value), f"{value:,}") for value in values]


def _tick_text(value: float) -> str:
    if 1e4 <= value < 1e12:
        for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
            if value >= size:
                return f"{value / size:g}{suffix}"
    return f"{value:.7g}"


def bar(style: str, left: float, right: float, top: float) -> str:
    size = f'width="{max(right - left, 1):.1f}" height="{BOTTOM - top:.1f}"'
    return f'<rect class="{style}" x="{left}" y="{top}" {size}/>'


def figure(x: Axis, y: Axis, *, background: str, marks: str, caption: str) -> str:
    """A whole plot. `background` goes under the grid lines, and `marks` over them."""
    caption = escape(caption)
    return (
        f'<figure><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{caption}">'
        f"{background}{_grid(x, y)}{marks}{_titles(x, y)}</svg>"
        f"<figcaption>{caption}</figcaption></figure>\n"
    )


def _grid(x: Axis, y: Axis) -> str:
    parts = []
    for position, text in y.ticks():
        parts.append(f'<line x1="{LEFT}" x2="{RIGHT}" y1="{position}" y2="{position}"/>')
        parts.append(f'<text x="{LEFT - 6}" y="{position + 4}" text-anchor="end">{text}</text>')
    for position, text in x.ticks():
        parts.append(f'<line x1="{position}" x2="{position}" y1="{BOTTOM}" y2="{BOTTOM + 5}"/>')
        parts.append(f'<text x="{position}" y="{BOTTOM + 18}" text-anchor="middle">{text}</text>')
    parts.append(f'<line x1="{LEFT}" x2="{RIGHT}" y1="{BOTTOM}" y2="{BOTTOM}"/>')
    return "".join(parts)


def _titles(x: Axis, y: Axis) -> str:
    below = f'x="{(LEFT + RIGHT) / 2}" y="{HEIGHT - 8}"'
    beside = f'transform="translate(12 {(TOP + BOTTOM) / 2}) rotate(-90)"'
    return (
        f'<text {below} text-anchor="middle">{escape(x.title)}</text>'
        f'<text {beside} text-anchor="middle">{escape(y.title)}</text>'
    )
