"""A checksum of points, whatever their storage and however they are divided into blocks."""

import zlib

import numpy as np

from jlcli.core.blocks import Block, Csr, stored_values
from jlcli.kernels import bits


class Fingerprint:
    """Those of separate rows add up. Saved reports hold these, so the definition is fixed."""

    def __init__(self, value: int = 0) -> None:
        self.value = value

    @classmethod
    def of(cls, block: Block, first_row: int = 0) -> "Fingerprint":
        checksums = [_row_checksum(block[row : row + 1]) for row in range(len(block))]
        rows = first_row + np.arange(len(block))
        return cls(int(bits.random_words(np.array(checksums), rows).sum()))

    def __add__(self, other: "Fingerprint") -> "Fingerprint":
        return Fingerprint((self.value + other.value) % 2**64)

    def __str__(self) -> str:
        return f"{self.value:016x}"


def _row_checksum(row: Block) -> int:
    """Of the nonzero values alone, so that dense and sparse rows agree."""
    values = stored_values(row).ravel()
    nonzero = np.flatnonzero(values)
    columns = row.indices[nonzero] if isinstance(row, Csr) else nonzero
    checksum = zlib.crc32(columns.astype("<i8").data)
    return zlib.crc32(values[nonzero].astype("<f8").data, checksum)
