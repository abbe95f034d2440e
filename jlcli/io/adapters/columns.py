"""Naming columns, and leaving some out."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from jlcli.blocks import Block, Csr
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.source import Chunk, Derived, Source

INDEX_NAME = re.compile(r"|Unnamed: 0|(?i:index|id|(sample|row|.*[_ .-])id)|.*[a-z]I[dD]")


def column_index(name: str, column: str | int, names: Sequence[str] | None, cols: int) -> int:
    """Find a column by its name, or else by its number from 0 (negative from the end)."""
    matches = [index for index, known in enumerate(names or ()) if known == column]
    if len(matches) > 1:
        raise JLError(
            f"{name} has {len(matches)} columns named {printable(str(column))}.\n"
            f"Give a number instead, counting from 0: {' or '.join(map(str, matches[:5]))}."
        )
    if matches:
        return matches[0]
    if re.fullmatch(r"-?[0-9]{1,18}", str(column)) and -cols <= int(column) < cols:
        return int(column) % cols
    known = ", ".join(map(printable, names[:20])) + ", ..." * (len(names) > 20) if names else ""
    raise JLError(
        f"{name} has no column {printable(str(column))}.\n"
        f"Give a number from 0 to {cols - 1}{f', or one of: {known}' if known else ''}."
    )


def excluded_columns(
    name: str, exclude: Sequence[str], names: Sequence[str] | None, cols: int
) -> set[int]:
    dropped = {column_index(name, column, names, cols) for column in exclude}
    if len(dropped) == cols:
        raise JLError(f"--exclude leaves {name} with no columns.\nKeep at least one.")
    return dropped


class WithoutColumns(Derived):
    def __init__(self, inner: Source, exclude: Sequence[str]) -> None:
        names = inner.column_names
        dropped = excluded_columns(inner.name, exclude, names, inner.cols)
        kept = names and [name for index, name in enumerate(names) if index not in dropped]
        super().__init__(inner, cols=inner.cols - len(dropped), column_names=kept)
        self._dropped = np.array(sorted(dropped))
        if genes := inner.gene_names:
            self.gene_names = lambda: [g for i, g in enumerate(genes() or ()) if i not in dropped]

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        for chunk in self.inner.chunks(size, start, stop):
            yield Chunk(chunk.start, self._narrow(chunk.values), chunk.labels)

    def _narrow(self, block: Block) -> Block:
        if not isinstance(block, Csr):
            return np.delete(block, self._dropped, axis=1)
        kept = ~np.isin(block.indices, self._dropped)
        indices = block.indices[kept]
        indices -= np.searchsorted(self._dropped, indices)
        return block.keeping(kept, indices, self.cols)
