"""The answers of a search as arrays: in memory, as one matrix, or as two in a container."""

from collections.abc import Iterable, Iterator
from typing import Literal

import numpy as np

from jlcli.core.blocks import Array
from jlcli.core.limits import require_holdable
from jlcli.errors import JLError
from jlcli.io import Chunk, Outputs, StreamedArray, Writer
from jlcli.io.bytes.scratch import Scratch, Stored
from jlcli.searching.searches import Answer

Form = Literal["memory", "matrix", "arrays", "table"]


def form_of(outputs: Outputs) -> Form:
    if outputs.format is None:
        return "memory"
    if outputs.format in ("npy", "mtx"):
        return "matrix"
    if outputs.format in ("npz", "hdf5"):
        return "arrays"
    if outputs.format in ("csv", "tsv", "parquet", "arrow"):
        return "table"
    raise JLError(
        f"jl search does not write {outputs.format}.\n"
        "Write .npy, .npz or .h5, or a table: .csv, .tsv, .parquet or .arrow."
    )


def collect(answers: Iterable[Answer], shape: tuple[int, int]) -> dict[str, Array]:
    require_holdable("The neighbours", *shape, "Give an output to write them to.")
    neighbors, distances = np.empty(shape, np.int64), np.empty(shape)
    for answer in answers:
        lines = slice(answer.first_query, answer.first_query + len(answer.neighbors))
        neighbors[lines], distances[lines] = answer.neighbors, answer.distances
    return {"neighbors": neighbors, "distances": distances}


def write_matrix(writer: Writer, answers: Iterable[Answer]) -> None:
    for answer in answers:
        writer.write(Chunk(answer.first_query, answer.neighbors))


def write_arrays(outputs: Outputs, answers: Iterable[Answer], shape: tuple[int, int]) -> None:
    """A container takes one array at a time, so the distances wait in a scratch file."""
    scratch = Scratch()
    kept: list[Array | Stored] = []

    def neighbors() -> Iterator[Array]:
        for answer in answers:
            kept.append(scratch.keep(answer.distances))
            yield answer.neighbors

    def distances() -> Iterator[Array]:
        for part in kept:
            yield part[0 : len(part)]

    try:
        outputs.arrays(
            {
                "neighbors": StreamedArray(shape, np.dtype(np.int64), neighbors()),
                "distances": StreamedArray(shape, np.dtype(np.float64), distances()),
            }
        )
    finally:
        scratch.close()
