"""A distortion report as one self-contained HTML page, with inline SVG and no scripts."""

import math
from dataclasses import dataclass
from html import escape

from jlcli.reports.saved import Report
from jlcli.reports.wording import details, facts, headline

_WIDTH, _HEIGHT = 460, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 66, 444, 12, 274

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2330; --soft: #5b6575; --line: #d9dee6; --paper: #fff;
  --band: #e2f2e6; --good: #2a6fb0; --bad: #c8372d; --pass: #1d7a3d; }
@media (prefers-color-scheme: dark) { :root { --ink: #e6e9ef; --soft: #9aa4b4; --line: #39414f;
  --paper: #161a21; --band: #1d3a28; --good: #6fb1ec; --bad: #ff7b70; --pass: #5fce85; } }
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 980px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.45rem; color: var(--pass); } h1.bad, .warning { color: var(--bad); }
main { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(360px, 100%), 1fr));
  gap: 1.5rem; }
figure { margin: 0; } figcaption, th, footer { color: var(--soft); }
figcaption { font-size: .88rem; } footer { font-size: .8rem; margin-top: 1.5rem; }
table { border-collapse: collapse; margin-top: 1.5rem; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0;
  border-top: 1px solid var(--line); }
th { font-weight: normal; white-space: nowrap; width: 7rem; }
tr.more th, tr.more td { border: 0; padding-top: 0; }
svg text { font-size: 12px; fill: var(--soft); } svg line { stroke: var(--line); }
svg .band { fill: var(--band); } svg .good { fill: var(--good); } svg .bad { fill: var(--bad); }
svg circle { opacity: .5; }
"""


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float  # where `low` is drawn
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        rough = (self.high - self.low) / 6
        unit = 10.0 ** math.floor(math.log10(rough))
        step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor >= rough)
        numbers = range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        return [(self(number * step), _tick_text(number * step)) for number in numbers]


def _tick_text(value: float) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if 1e4 <= value < 1e12 and value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:.7g}"


def page(report: Report) -> str:
    found = report.get("distortion")
    rows = "".join(
        f'<tr class="{"" if label else "more"}">'
        f"<th>{escape(label)}</th><td>{escape(text)}</td></tr>\n"
        for label, text in (*facts(report), *(details(report) if found else ()))
    )
    remarks = "".join(
        f'<p class="{kind}">{escape(text)}</p>\n'
        for kind in ("warning", "notice")
        for text in report[f"{kind}s"]
    )
    figures = _histogram(found) + _scatter(found) if found and "histogram" in found else ""
    title = escape(headline(report))
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n"
        f'<h1 class="{"bad" if found and found["violations"] else ""}">{title}</h1>\n{remarks}'
        f"<main>{figures}</main>\n<table>\n{rows}</table>\n"
        f"<footer>jl {report['version']}. A ratio is a pair's squared distance after the reduction "
        "over its squared distance before. Rows count from 0.</footer>\n</html>\n"
    )


def _histogram(found: Report) -> str:
    eps, edges, counts = (
        found["eps"],
        list(found["histogram"]["edges"]),
        found["histogram"]["counts"],
    )
    edges[-1] = min(edges[-1], 2 * edges[-2] - edges[-3])
    x = _Axis(edges[0], edges[-1], _LEFT, _RIGHT)
    y = _Axis(0, max(6, max(counts) * 1.05), _BOTTOM, _TOP)
    band = _rectangle("band", x(1 - eps), x(1 + eps), _TOP)
    bars = "".join(
        # Even a single pair gets a bar that can be seen.
        _rectangle(
            _verdict((low + high) / 2, eps), x(low), x(high) - 0.7, min(y(count), _BOTTOM - 2)
        )
        for low, high, count in zip(edges, edges[1:], counts, strict=False)
        if count
    )
    caption = f"How the ratios are spread. The green band is 1 ± {eps:g}."
    return _figure(x, y, "ratio of squared distances", "pairs", band, bars, caption)


def _scatter(found: Report) -> str:
    eps, points = found["eps"], found["scatter"]
    if not any(before for before, _ in points):
        return ""
    low, high = min(point[0] for point in points) * 0.95, max(point[0] for point in points) * 1.03
    lower, upper = math.sqrt(1 - eps), math.sqrt(1 + eps)
    afters = [point[1] for point in points]
    x = _Axis(low, high, _LEFT, _RIGHT)
    y = _Axis(min(low * lower, *afters), max(high * upper, 1.03 * max(afters)), _BOTTOM, _TOP)
    corners = ((low, lower), (high, lower), (high, upper), (low, upper))
    outline = " ".join(f"{x(at)},{y(at * slope)}" for at, slope in corners)
    dots = "".join(
        f'<circle class="{_verdict(min(after / before, 2) ** 2, eps)}" '
        f'cx="{x(before)}" cy="{y(after)}" r="1.6"/>'
        for before, after in points
        if before
    )
    caption = f"{len(points):,} of the checked pairs. Those on the green band are within ε."
    band = f'<polygon class="band" points="{outline}"/>'
    return _figure(x, y, "original distance", "reduced distance", band, dots, caption)


def _verdict(ratio: float, eps: float) -> str:
    return "good" if abs(ratio - 1) <= eps else "bad"


def _rectangle(style: str, left: float, right: float, top: float) -> str:
    size = f'width="{max(right - left, 1):.1f}" height="{_BOTTOM - top:.1f}"'
    return f'<rect class="{style}" x="{left}" y="{top}" {size}/>'


def _figure(x: _Axis, y: _Axis, across: str, up: str, band: str, marks: str, caption: str) -> str:
    grid = "".join(
        f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{at}" y2="{at}"/>'
        f'<text x="{_LEFT - 6}" y="{at + 4}" text-anchor="end">{text}</text>'
        for at, text in y.ticks()
    ) + "".join(
        f'<line x1="{at}" x2="{at}" y1="{_BOTTOM}" y2="{_BOTTOM + 5}"/>'
        f'<text x="{at}" y="{_BOTTOM + 18}" text-anchor="middle">{text}</text>'
        for at, text in x.ticks()
    )
    return (
        f'<figure><svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{caption}">'
        f"{band}{grid}"
        f'<line x1="{_LEFT}" x2="{_RIGHT}" y1="{_BOTTOM}" y2="{_BOTTOM}"/>{marks}'
        f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_HEIGHT - 8}" text-anchor="middle">{across}</text>'
        f'<text transform="translate(12 {(_TOP + _BOTTOM) / 2}) rotate(-90)" text-anchor="middle">'
        f"{up}</text></svg><figcaption>{caption}</figcaption></figure>\n"
    )
