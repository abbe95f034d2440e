"""The loops built on the Walsh-Hadamard transform, in NumPy."""

from typing import NamedTuple

import numpy as np

from jlcli.core.blocks import Array
from jlcli.kernels.distances.reference import squared_lengths

TRAILER_BYTES = 8  # a record ends with two little-endian float32: the length and the scale


class Rounds(NamedTuple):
    """A map: pad to `width`, run the rounds, and keep the picked coordinates times `scale`.

    A round multiplies the first window of coordinates by signs and transforms it. If that window
    is not the whole width, it then does the same to the last window.
    """

    width: int
    signs: Array  # all of one magnitude; a row for each window that is transformed, in order
    permutations: Array | None  # int32, a row for each gap between two rounds
    picks: Array  # int32
    scale: float


def hadamard(rows: Array, signs: Array, out: Array) -> None:
    """out = (rows * signs) H, with H the ±1 Hadamard matrix in Sylvester's order."""
    out[...] = _times_hadamard(rows * signs)


def mix_rounds(rows: Array, rounds: Rounds, out: Array, squares: Array | None = None) -> None:
    """out = the image of each row, and squares = its squared length. The rows may be float16."""
    if squares is not None:
        squared_lengths(rows, squares)
    work = np.zeros((len(rows), rounds.width), out.dtype)
    work[:, : rows.shape[1]] = rows
    for number, steps in enumerate(_steps_by_round(rounds)):
        if number > 0 and rounds.permutations is not None:
            work = work.take(rounds.permutations[number - 1], axis=1)
        for window, signs in steps:
            work[:, window] = _times_hadamard(work[:, window] * signs)
    out[...] = work[:, rounds.picks] * rounds.scale


def unmix_rounds(rows: Array, rounds: Rounds, out: Array) -> None:
    """out = each row under the transpose of the map. The picks must be distinct."""
    work = np.zeros((len(rows), rounds.width), out.dtype)
    work[:, rounds.picks] = rows * rounds.scale
    for number, steps in reversed(list(enumerate(_steps_by_round(rounds)))):
        for window, signs in reversed(steps):
            # Scaling first, as the forward map does, keeps the sums from overflowing.
            work[:, window] = _times_hadamard(work[:, window] * abs(signs)) * np.sign(signs)
        if number > 0 and rounds.permutations is not None:
            work = work.take(np.argsort(rounds.permutations[number - 1]), axis=1)
    out[...] = work


def quantize(
    rows: Array,
    centre: Array,
    rounds: Rounds | None,
    bits: int,
    step: float,
    records: Array,
    cosines: Array,
) -> None:
    """Encode y, the image of each row less `centre`. Without `rounds` the map is the identity.

    Each coordinate of y√d/‖y‖ is rounded to one of 2^bits levels u, which lie `step` apart around
    0. A record holds the numbers of the levels as a little-endian stream of bits, then ‖y‖, then
    ‖y‖²/⟨u, y⟩. `cosines` gets the cosine between u and y.

    Where ‖y‖ is 0 or not finite, every level is the first above 0, the scale 0 and the cosine 1.
    """
    with np.errstate(all="ignore"):
        rotated = rows - centre
        if rounds is not None:
            mix_rounds(rotated, rounds, rotated)
        rotated = rotated.astype(np.float64)
        lengths = np.linalg.norm(rotated, axis=1)
        usable = np.isfinite(lengths) & (lengths > 0)
        directions = np.where(usable[:, None], rotated / lengths[:, None], 0)

        half = 2 ** (bits - 1)
        cells = np.floor(directions * (np.sqrt(rows.shape[1]) / step)).clip(-half, half - 1)
        levels = (cells + 0.5) * step
        overlaps = (levels * directions).sum(axis=1)
        scales = np.where(usable, lengths / overlaps, 0)
        cosines[...] = np.where(usable, overlaps / np.linalg.norm(levels, axis=1), 1).clip(max=1)
        records[:, :-TRAILER_BYTES] = _pack((cells + half).astype(np.uint8), bits)
        records[:, -TRAILER_BYTES:] = np.column_stack([lengths, scales]).astype("<f4").view("u1")


def restore(records: Array, centre: Array, rounds: Rounds | None, bits: int, out: Array) -> None:
    """Decode what `quantize` wrote: out = centre + the transposed map of u‖y‖/‖u‖."""
    levels = unpack(records, len(centre), bits) - (2**bits - 1) / 2
    lengths = records[:, -TRAILER_BYTES:].copy().view("<f4")[:, :1]
    with np.errstate(all="ignore"):
        out[...] = levels * (lengths / np.linalg.norm(levels, axis=1, keepdims=True))
        if rounds is not None:
            unmix_rounds(out, rounds, out)
        out += centre


def record_bytes(dim: int, bits: int) -> int:
    return (dim * bits + 7) // 8 + TRAILER_BYTES


def unpack(records: Array, dim: int, bits: int) -> Array:
    """The numbers of each record's `dim` levels, as uint8."""
    stream = np.unpackbits(records, axis=1, count=dim * bits, bitorder="little")
    return np.packbits(stream.reshape(len(records), dim, bits), axis=2, bitorder="little")[:, :, 0]


def _pack(codes: Array, bits: int) -> Array:
    count, dim = codes.shape
    stream = np.unpackbits(codes[:, :, None], axis=2, count=bits, bitorder="little")
    return np.packbits(stream.reshape(count, dim * bits), axis=1, bitorder="little")


def _steps_by_round(rounds: Rounds) -> list[list[tuple[slice, Array]]]:
    """For each round, the windows that it transforms and their signs."""
    size = rounds.signs.shape[1]
    windows = [slice(0, size)]
    if size < rounds.width:
        windows.append(slice(rounds.width - size, rounds.width))
    signs_by_round = rounds.signs.reshape(-1, len(windows), size)
    return [list(zip(windows, signs, strict=True)) for signs in signs_by_round]


def _times_hadamard(rows: Array) -> Array:
    """rows H. It may overwrite `rows`."""
    rows = np.ascontiguousarray(rows)
    step = 1
    while step < rows.shape[1]:
        halves = rows.reshape(-1, 2, step)
        difference = halves[:, 0] - halves[:, 1]
        halves[:, 0] += halves[:, 1]
        halves[:, 1] = difference
        step *= 2
    return rows
