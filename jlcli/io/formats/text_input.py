"""What the readers of text share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from jlcli.core.blocks import Array
from jlcli.errors import JLError
from jlcli.io.adapters.complete_rows import dropped_notice
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import STANDARD_INPUT, printable, require_rows
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.registry import extension_of
from jlcli.io.source import Chunk, Source, split


@dataclass(frozen=True, kw_only=True)
class TextInput:
    """An input that has turned out to be text, and how it is to be read."""

    data: Input
    lines: Lines
    sample: list[str]  # its first lines
    key: str | None
    options: ReadOptions
    settings: OpenSettings

    @property
    def name(self) -> str:
        return self.data.name

    @property
    def extension(self) -> str:
        return extension_of(self.name)

    def incomplete_rows(self) -> IncompleteRows:
        return IncompleteRows(self.options.drop_incomplete, self.settings.missing_as_nan)


def keyed_spec(name: str, key: str) -> str:
    """How to name one column of the input, for a message."""
    return f"{'-' if name == STANDARD_INPUT else name}:{printable(key)}"


def empty_rows_notice(name: str) -> str:
    return f"{name} has rows with every cell empty, which are skipped."


def cut_short_notice(name: str) -> str:
    return f"{name} ends without a newline. If it was cut short, its last value has lost digits."


class IncompleteRows:
    """What becomes of rows that lack a value, in one pass: refused, dropped, or kept with NaN."""

    def __init__(self, drop: bool, as_nan: bool) -> None:
        self._drop = drop
        self.as_nan = as_nan
        self.dropped = 0
        self._first_fault: JLError | None = None

    def tolerate(self, fault: JLError) -> None:
        """Raise the fault, unless the row may have NaN in its place."""
        if not (self._drop or self.as_nan):
            raise fault
        self._first_fault = self._first_fault or fault

    def keeps(self, row: Array) -> bool:
        """Whether the row stays. If not, it is counted as dropped."""
        if self._drop and np.isnan(row).any():
            self.dropped += 1
            return False
        return True

    def conclude(self, source: Source, kept: int) -> None:
        """After the last row."""
        if not kept and self._first_fault:
            raise JLError(f"Every row is incomplete. {self._first_fault.message}")
        require_rows(source.name, kept)
        if self.dropped:
            source.notice(dropped_notice(source.name, self.dropped))


def rows_between(
    pieces: Iterable[Chunk], size: int, start: int, stop: int | None
) -> Iterator[Chunk]:
    """`Source.chunks` for text, which can only be read from its start."""
    for piece in pieces:
        yield from split(piece, size, start, stop)
        if stop is not None and piece.stop >= stop:
            return
