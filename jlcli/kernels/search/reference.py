"""The loops of a search, in NumPy."""

from typing import Any, NamedTuple

import numpy as np

from jlcli.core.blocks import Array, operand
from jlcli.kernels.raw import RawBlock, from_raw
from jlcli.kernels.trellis.reference import Trellis, decode

QUAD = 4  # bytes that one lane multiplies at a time
PANEL = 32  # queries or rows whose bytes are interleaved, a quad at a time
OCTET = 8  # coordinates of a lead that share a quad of bytes: the low halves, then the high
LEAD_LEVELS = 16
WIDEST_ROW = 1 << 16  # that `integer_products` takes

_STRIP_ENTRIES = 1 << 17
_SAFE_SQUARE = 1e200


def shifted_products(
    rows: Array,
    to_unit: bool,
    centre: Array,
    directions: Array,
    values: Array | None,
    squares: Array,
    products: Array,
) -> None:
    """Take each row, or with `to_unit` its direction, less the centre, and round it to float32.

    `values` takes these, `squares` their squared lengths, and `products` their products with
    `directions`. A row whose length is 0 or extreme has a direction of NaN.
    """
    with np.errstate(all="ignore"):
        if to_unit:
            own_squares = np.einsum("ij,ij->i", rows, rows, dtype=np.float64)
            is_safe = (own_squares > 1 / _SAFE_SQUARE) & (own_squares < _SAFE_SQUARE)
            rows = rows * np.where(is_safe, 1 / np.sqrt(own_squares), np.nan)[:, None]
        shifted = (rows - centre).astype(np.float32)
        squares[:] = np.einsum("ij,ij->i", shifted, shifted)
        products[:] = shifted @ directions.T
    if values is not None:
        values[:] = shifted


def pair_sums(
    left: RawBlock, right: RawBlock, first: Array, second: Array, of_products: bool, out: Array
) -> None:
    """out[n] = ‖a - b‖², or ⟨a, b⟩ if `of_products`, for a = left[first[n]], b = right[second[n]].

    Each term is rounded to float64, and they are added in twice that precision. So the sum does
    not depend on their order or on the CPU, and equal distances tie. Only identical rows are 0
    apart.
    """
    left_rows, right_rows = from_raw(left), from_raw(right)
    step = max(1, 4 * _STRIP_ENTRIES * len(left_rows) // max(1, left_rows.nbytes))
    for start in range(0, len(out), step):
        some = slice(start, start + step)
        a = operand(left_rows[first[some]]).astype(np.float64)
        b = operand(right_rows[second[some]]).astype(np.float64)
        with np.errstate(all="ignore"):
            terms = _in_lines(a * b) if of_products else _squares(_in_lines(a - b))
            out[some] = _careful_sums(terms)


def _in_lines(matrix: Any) -> Array:
    """A dense matrix as it is. Of a sparse one, each row's stored values and then zeros."""
    if isinstance(matrix, np.ndarray):
        return matrix
    counts = np.diff(matrix.indptr)
    lines = np.zeros((len(counts), max(1, counts.max())))
    lines[np.arange(lines.shape[1]) < counts[:, None]] = matrix.data
    return lines


def _squares(gaps: Array) -> Array:
    return np.where(gaps == 0, 0, np.maximum(gaps * gaps, np.finfo(np.float64).smallest_normal))


def _careful_sums(terms: Array) -> Array:
    """By Knuth's two-sum, which also gives what each addition rounds away."""
    lost = np.zeros(len(terms))
    while terms.shape[1] > 1:
        a, b = np.hsplit(np.pad(terms, ((0, 0), (0, terms.shape[1] % 2))), 2)
        terms = a + b
        taken = terms - a
        lost += ((a - (terms - taken)) + (b - taken)).sum(axis=1)
    return np.asarray(terms[:, 0] + lost)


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

    Each line of `panels` holds PANEL queries: QUAD coordinates of each in turn, then the next.
    """
    queries = _from_panels(panels)[: len(offsets)]
    sums = codes.astype(np.float64) @ queries.T.astype(np.float64)
    out[:] = (sums.astype(np.float32) - offsets) * steps


def _from_panels(panels: Array) -> Array:
    quads = panels.reshape(len(panels), -1, PANEL, QUAD)
    return quads.transpose(0, 2, 1, 3).reshape(len(panels) * PANEL, -1)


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
    heap's top, but for rows whose offset is infinite. Returns how many there are.
    """
    offset, slack, scale, error = (column[:, None] for column in terms.T)
    lower = offset - slack - lengths * (scale * products + error)
    upper = offset + slack - lengths * (scale * products - error) + 2 * slacks
    count = heaps.shape[1]
    smallest = np.partition(np.hstack([heaps, upper.T]), count - 1)[:, :count]
    heaps[:] = np.sort(smallest)[:, ::-1]
    passing = np.flatnonzero((lower <= heaps[:, 0]) & (offset < np.inf))
    places[: len(passing)] = passing
    return len(passing)


def make_leads(
    records: Array, trellis: Trellis, steps: Array, axis: Array, panels: Array, sums: Array
) -> None:
    """Decode each fitted record to h. Its lead is its first coordinates, one for each step.

    `panels` takes the lead's codes in 4 bits, where j stands for (j - 7.5)·step. The lines of
    `sums` take the squared lengths of the lead and of the rest of h, the lead's product with what
    its codes stand for, and ⟨h, axis⟩.
    """
    decoded, count = _decoded(records, trellis), len(steps)
    codes = np.floor(decoded[:, :count] / steps + LEAD_LEVELS // 2).clip(0, LEAD_LEVELS - 1)
    lines = np.zeros((len(panels) * PANEL, 2 * panels.shape[1] // PANEL), np.uint8)
    lines[: len(records), :count] = codes
    octets = lines.reshape(len(panels), PANEL, -1, OCTET)
    quads = octets[..., :QUAD] | octets[..., QUAD:] << 4
    panels[:] = quads.transpose(0, 2, 1, 3).reshape(panels.shape)

    whole, rounded = (
        decoded.astype(np.float64),
        (codes.astype(np.float64) - (LEAD_LEVELS - 1) / 2) * steps,
    )
    lead, rest = np.hsplit(whole, [count])
    for line, terms in enumerate([lead * lead, rest * rest, lead * rounded, whole * axis]):
        sums[line] = terms.sum(axis=1)


class LeadRows(NamedTuple):
    records: Array
    panels: Array  # from `make_leads`
    terms: Array  # three lines, with a column for each row of the panels: offset, scale, lead scale


class LeadTerms(NamedTuple):
    """The columns of `LeadQueries.terms`, which `rank_by_leads` explains."""

    constant: Array
    factor: Array
    length: Array
    step: Array
    zero: Array
    margin: Array


class LeadQueries(NamedTuple):
    leads: Array  # int8, above -128
    directions: Array  # no longer than 1
    terms: Array  # a line for each query


def rank_by_leads(
    rows: LeadRows,
    trellis: Trellis,
    allowed: Array | None,
    queries: LeadQueries,
    heap_scores: Array,
    heap_rows: Array,
) -> None:
    """Let each query's max-heap of hits take in the rows that the bytes of `allowed` mark.

    With p for the product of the two leads, a score is constant + factor·offset, less the lower of

        length·scale·⟨direction, h⟩   and   lead scale·(step·max(p - zero, 0) + margin).

    The second needs no decoding, and rules most rows out. A tie goes to the lower row.
    """
    count = len(rows.records)
    numbers = np.arange(count) if allowed is None else np.flatnonzero(allowed)
    constant, factor, length, step, zero, margin = (line[:, None] for line in queries.terms.T)
    size = max(1, 8 * _STRIP_ENTRIES // max(queries.directions.shape))
    quads = _from_panels(rows.panels).reshape(len(rows.panels) * PANEL, -1, QUAD)
    all_leads = np.dstack([quads & 15, quads >> 4]).reshape(len(quads), -1)
    for start in range(0, len(numbers), size):
        some = numbers[start : start + size]
        offset, scale, lead_scale = rows.terms[:, some]
        # Unlike BLAS, this gives equal rows equal products.
        decoded = _decoded(rows.records[some], trellis).astype(np.float64)
        products = np.einsum("qi,ri->qr", queries.directions, decoded)
        leads = queries.leads.astype(np.float64) @ all_leads[some].T.astype(np.float64)
        most = lead_scale * (step * np.maximum(leads - zero, 0) + margin)
        scores = constant + factor * offset - np.minimum(length * scale * products, most)

        scores = np.hstack([heap_scores, scores])
        hit_rows = np.hstack([heap_rows, np.broadcast_to(some, leads.shape)])
        kept = np.lexsort((hit_rows, scores))[:, heap_scores.shape[1] - 1 :: -1]
        heap_scores[:] = np.take_along_axis(scores, kept, axis=1)
        heap_rows[:] = np.take_along_axis(hit_rows, kept, axis=1)


def _decoded(records: Array, trellis: Trellis) -> Array:
    decoded = np.empty((len(records), trellis.widths.sum()), np.float32)
    decode(records, trellis, decoded)
    return decoded
