"""The plots and the table on the page of `jl compare`."""

from collections.abc import Callable
from html import escape

from jlcli.records.compare import REFERENCES, Compared, Trial
from jlcli.reports.svg import Axis, DoublingAxis, figure
from jlcli.reports.wording.compare import HEADINGS, cells

# They stand apart on a light and on a dark page.
_COLOURS = (
    *("#4e79a7", "#76b7b2", "#b07aa1", "#9c755f", "#f28e2b", "#d4b106"),
    *("#59a14f", "#ff9da7", "#8c8c8c", "#17becf", "#e15759"),
)
_HIGHEST_DISTORTION = 1.5  # one wild method must not flatten the others

_Place = Callable[[Trial], tuple[float | None, float | None]]


def comparison_plots(compared: Compared) -> str:
    ran = [trial for trial in compared["results"] if "reason" not in trial]
    methods = dict.fromkeys(trial["method"] for trial in ran)
    colours = {method: _COLOURS[place % len(_COLOURS)] for place, method in enumerate(methods)}
    legend = " ".join(
        f'<span><b style="color: {colour}">●</b> {escape(method)}</span>'
        for method, colour in colours.items()
    )
    maps = [trial for trial in ran if trial["method"] not in REFERENCES]
    plots = _distortion_plot(maps, colours) + _recall_plot(ran, colours, compared["neighbors"])
    return f'<p class="legend">{legend}</p>\n{plots}'


def results_table(compared: Compared) -> str:
    rows = ["".join(f"<th>{heading}</th>" for heading in HEADINGS)]
    for trial in compared["results"]:
        *leading, last = map(escape, cells(trial))
        span = f' colspan="{len(HEADINGS) - len(leading)}"' if "reason" in trial else ""
        rows.append("".join(f"<td>{cell}</td>" for cell in leading) + f"<td{span}>{last}</td>")
    lines = "".join(f"<tr>{row}</tr>\n" for row in rows)
    return f'<div class="results"><table>\n{lines}</table></div>\n'


def _distortion_plot(trials: list[Trial], colours: dict[str, str]) -> str:
    if not trials:
        return ""
    highest = max(max(trial["worst"] or 0, trial["promised_eps"] or 0) for trial in trials)
    x = _size_axis("k", [trial["k"] for trial in trials])
    y = Axis.vertical("worst distortion", 0, min(_HIGHEST_DISTORTION, max(0.01, 1.05 * highest)))
    laws = _series(trials, colours, x, y, lambda trial: (trial["k"], trial["promised_eps"]), "law")
    measured = _series(trials, colours, x, y, lambda trial: (trial["k"], trial["worst"]))
    caption = (
        "The largest relative change of a squared distance in the sample (solid), and the ε that "
        "each method's law promises for it (dashed, hollow). Some methods share a law, and no law "
        "promises an ε of 1 or more."
    )
    if highest > y.high:
        caption += f" Figures above {y.high:g} are in the table only."
    return figure(x, y, background=laws, marks=measured, caption=caption)


def _recall_plot(trials: list[Trial], colours: dict[str, str], neighbors: int) -> str:
    if not trials:
        return ""
    x = _size_axis("bytes a row", [trial["bytes_per_row"] for trial in trials])
    y = Axis.vertical(f"recall of the {neighbors:,} nearest", 0, 1)
    marks = _series(trials, colours, x, y, lambda trial: (trial["bytes_per_row"], trial["recall"]))
    caption = "The neighbours that are kept. Recall within a sample is higher than in the whole."
    return figure(x, y, background="", marks=marks, caption=caption)


def _size_axis(title: str, sizes: list[int | None]) -> Axis:
    known = [size for size in sizes if size]
    return DoublingAxis.horizontal(title, max(0.8, min(known) / 1.2), max(known) * 1.2)


def _series(
    trials: list[Trial], colours: dict[str, str], x: Axis, y: Axis, place: _Place, style: str = ""
) -> str:
    """A line with dots for each method."""
    groups = []
    for method, colour in colours.items():
        places = [place(trial) for trial in trials if trial["method"] == method]
        points = sorted(
            (x.position(size), y.position(value))
            for size, value in places
            if size and value is not None and value <= y.high
        )
        corners = " ".join(f"{left},{top}" for left, top in points)
        dots = "".join(f'<circle cx="{left}" cy="{top}" r="3"/>' for left, top in points)
        groups.append(
            f'<g class="series {style}" color="{colour}"><title>{escape(method)}</title>'
            f'<polyline points="{corners}"/>{dots}</g>'
        )
    return "".join(groups)
