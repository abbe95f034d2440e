"""The stated limit on what is held in memory, checked before anything is allocated."""

from jlcli.errors import JLError

LARGEST_MATRIX = 2**29  # entries: 4 GiB of float64


def require_holdable(what: str, rows: int, cols: int, advice: str) -> None:
    if rows * cols > LARGEST_MATRIX:
        raise JLError(
            f"{what} would be {rows:,} x {cols:,}, past the limit of {LARGEST_MATRIX:,} values "
            f"held in memory.\n{advice}"
        )
