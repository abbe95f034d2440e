"""The plot of recall against bytes, for the sizes that `jl compress` tried."""

import math

from jlcli.records.compression import Compression
from jlcli.reports.svg import Axis, figure
from jlcli.reports.wording.numbers import counted


def recall_plot(compression: Compression, neighbors: int) -> str:
    """Empty unless the recall was measured at several sizes."""
    trials = [trial for trial in compression.get("trials", []) if "recall" in trial]
    if len(trials) < 2:
        return ""
    lowest = math.floor(20 * min(trial["recall"] for trial in trials) - 0.5) / 20
    x = Axis.horizontal("bytes a row", 0, 1.15 * trials[-1]["bytes_per_row"])
    y = Axis.vertical(f"recall of the {neighbors} nearest", max(0, lowest), 1)
    corners, marks = [], []
    for trial in trials:
        left, top = x.position(trial["bytes_per_row"]), y.position(trial["recall"])
        radius = 7 if trial["bytes_per_row"] == compression["bytes_per_row"] else 4
        corners.append(f"{left},{top}")
        marks.append(f'<circle class="good" cx="{left}" cy="{top}" r="{radius}"/>')
        if "bits" in trial:
            label = counted(trial["bits"], "bit")
            marks.append(f'<text x="{left + 4:.1f}" y="{top + 19:.1f}">{label}</text>')
    line = f'<polyline points="{" ".join(corners)}"/>'
    caption = "Measured recall at each size that was tried. The large dot is the one written."
    return figure(x, y, background="", marks=line + "".join(marks), caption=caption)
