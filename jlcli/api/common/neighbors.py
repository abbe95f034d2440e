"""The options that ask for the recall of the nearest neighbours."""

from jlcli.core.arguments import whole_number
from jlcli.errors import JLError
from jlcli.records.distortion import Metric


def checked_neighbors(neighbors: int | None, metric: Metric) -> int | None:
    if metric != "l2":
        from jlcli.searching.hits import checked_metric

        checked_metric(metric)
        if neighbors is None:
            raise JLError(
                f"--metric {metric} is for neighbours; eps is always about Euclidean distances.\n"
                "Add --neighbors 10, or leave out --metric."
            )
    return whole_number("--neighbors", neighbors)


def require_others(neighbors: int, rows: int) -> None:
    if neighbors >= rows:
        raise JLError(
            f"--neighbors is {neighbors:,}, but each point has only {rows - 1:,} others.\nLower it."
        )
