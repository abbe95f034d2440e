"""The stated limits on what is held in memory, checked before anything is allocated."""

from jlcli.errors import JLError

LARGEST_MATRIX = 2**29  # entries: 4 GiB of float64
MOST_VERIFIED_ROWS = 10_000
_MOST_VERIFIED_BYTES = 1 << 30


def verifiable_rows(rows: int, row_bytes: int) -> int:
    """How many of the rows can be held while all of their pairs are checked again and again."""
    return min(rows, MOST_VERIFIED_ROWS, max(2, _MOST_VERIFIED_BYTES // row_bytes))


def require_holdable(what: str, rows: int, cols: int, advice: str) -> None:
    if rows * cols > LARGEST_MATRIX:
        raise JLError(
            f"{what} would be {rows:,} x {cols:,}, past the limit of {LARGEST_MATRIX:,} values "
            f"held in memory.\n{advice}"
        )
