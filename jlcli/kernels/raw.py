"""Blocks in the form that the C loops take."""

from typing import NamedTuple, TypeAlias

from jlcli.core.blocks import Array, Block, Csr


class RawCsr(NamedTuple):
    data: Array
    indices: Array
    indptr: Array
    cols: int


RawBlock: TypeAlias = Array | RawCsr


def raw(block: Block) -> RawBlock:
    if isinstance(block, Csr):
        return RawCsr(block.data, block.indices, block.indptr, block.cols)
    return block


def from_raw(rows: RawBlock) -> Block:
    if isinstance(rows, RawCsr):
        return Csr(rows.indptr, rows.indices, rows.data, rows.cols)
    return rows
