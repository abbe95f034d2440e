"""The two plots of the benchmark page."""

from pathlib import Path

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from results import Result

BLUE, ORANGE, GREEN = "#2a6fb0", "#d9822b", "#3f8f5b"
GREY, DARK_GREY = "#b8bfca", "#5b6470"


def _save(axes: Axes, path: Path) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "jl"}):
        axes.figure.savefig(path, metadata={"Date": None, "Creator": None})


def _fastest_peer(result: Result) -> str:
    peers = [name for name in result.race if not name.startswith(("jl", "floor"))]
    return min(peers, key=lambda name: result.race[name].seconds)


def times(results: list[Result], path: Path) -> None:
    axes = Figure((9, 0.8 + 0.42 * len(results)), layout="constrained").subplots()
    for place, result in enumerate(results):
        for name, offset, colour in [("jl", -0.2, BLUE), (_fastest_peer(result), 0.2, GREY)]:
            seconds = result.race[name].seconds
            bar = axes.barh(place + offset, seconds, 0.38, color=colour)
            axes.bar_label(bar, [f"{name}, {seconds:.1f} s"], padding=3, fontsize=8)
    titles = [result.title.replace("`", "") for result in results]
    axes.set_yticks(range(len(results)), titles, fontsize=8)
    axes.set_xlabel("seconds, whole process")
    axes.invert_yaxis()
    axes.margins(x=0.45, y=0.01)
    _save(axes, path)


def recall(result: Result, path: Path) -> None:
    axes = Figure((8.5, 4.5), layout="constrained").subplots()
    styles = [
        *[(BLUE, "o-"), (BLUE, "o--"), (GREY, "s-"), (GREY, "d--")],  # jl's own
        *[(ORANGE, "^-"), (ORANGE, "v:"), (DARK_GREY, "*"), (GREEN, "x-")],  # the peers', if run
    ]
    for curve, (colour, line) in zip(result.curves, styles, strict=False):
        axes.plot(curve.bytes_per_row, curve.recalls, line, color=colour, label=curve.method)
    axes.set_title("Nearest neighbours that are kept, by the size of a row")
    axes.set_xscale("log", base=2)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_yscale("logit")  # which parts the curves near 100%
    shares = [0.2, 0.5, 0.8, 0.9, 0.95, 0.98, 0.99]
    axes.set_yticks(shares, [f"{share:.0%}" for share in shares])
    axes.minorticks_off()
    axes.set(xlabel="bytes a row", ylabel="share of the 10 nearest that are found")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))
    _save(axes, path)
