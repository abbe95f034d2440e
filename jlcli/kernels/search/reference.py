"""The loops that scan codes, in NumPy."""

import numpy as np

from jlcli.core.blocks import Array

PANEL = 32  # queries in a panel of `integer_products`
GROUP = 4  # coordinates of one query that lie side by side in a panel
WIDEST_ROW = 1 << 16  # that `integer_products` takes

_STRIP_ENTRIES = 1 << 17


def offset_sums(rows: Array, out: Array) -> None:
    """The sum of the rows, each less the first, in float64."""
    out[:] = np.subtract(rows, rows[:1], dtype=np.float64).sum(axis=0)


def unpack(records: Array, dim: int, bits: int, codes: Array, squares: Array) -> None:
    """Give each code a byte, with zeros up to a multiple of eight columns.

    `squares` takes each row's sum of (code - middle)², where middle is (2^bits - 1)/2.
    """
    stream = np.unpackbits(records, axis=1, count=dim * bits, bitorder="little")
    digits = stream.reshape(len(records), dim, bits)
    codes[:] = 0
    for place in range(bits):
        codes[:, :dim] |= digits[:, :, place] << place
    squares[:] = np.square(codes[:, :dim] - (2**bits - 1) / 2).sum(axis=1)


def has_integer_products() -> bool:
    """Whether `integer_products` may be called, and is faster than a product of floats."""
    return False


def integer_products(codes: Array, panels: Array, offsets: Array, steps: Array, out: Array) -> None:
    """out[i, j] = (⟨codes[i], query j⟩ - offsets[j])·steps[j].

    Each line of `panels` holds PANEL queries: GROUP coordinates of each in turn, then the next.
    """
    width = codes.shape[1]
    grouped = panels.reshape(len(panels), width // GROUP, PANEL, GROUP)
    queries = grouped.transpose(0, 2, 1, 3).reshape(-1, width)[: len(offsets)]
    sums = codes.astype(np.float64) @ queries.T.astype(np.float64)
    out[:] = (sums.astype(np.float32) - offsets) * steps


def pair_products(
    codes: Array, middle: float, vectors: Array, first: Array, second: Array, out: Array
) -> None:
    """out[n] = ⟨codes[first[n]] - middle, vectors[second[n]]⟩."""
    dim = vectors.shape[1]
    step = max(1, _STRIP_ENTRIES // dim)
    for start in range(0, len(out), step):
        some = slice(start, start + step)
        out[some] = ((codes[first[some], :dim] - middle) * vectors[second[some]]).sum(axis=1)


def screen(
    products: Array, terms: Array, lengths: Array, slacks: Array, heaps: Array, places: Array
) -> int:
    """List the pairs of a row and a query that may be among that query's K lowest scores.

    A line of `terms` holds a row's offset, slack, scale and error. The score of row i and query j
    lies within slack + lengths[j]·error + slacks[j] of offset - lengths[j]·scale·products[i, j].
    `heaps[j]` is a max-heap of K upper ends, each raised by `slacks[j]`, and takes in those of
    these rows. `places` receives the flat index of each pair whose lower end is not past its
    heap's top. Returns how many there are.
    """
    offset, slack, scale, error = (column[:, None] for column in terms.T)
    lower = offset - slack - lengths * (scale * products + error)
    upper = offset + slack - lengths * (scale * products - error) + 2 * slacks
    count = heaps.shape[1]
    smallest = np.partition(np.hstack([heaps, upper.T]), count - 1)[:, :count]
    heaps[:] = np.sort(smallest)[:, ::-1]
    passing = np.flatnonzero(lower <= heaps[:, 0])
    places[: len(passing)] = passing
    return len(passing)
