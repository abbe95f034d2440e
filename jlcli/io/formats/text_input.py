"""What the readers of text share."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.columns.table import keyed_spec as keyed_spec
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.registry import extension_of
from jlcli.io.source import Chunk, split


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


def cut_short_notice(name: str) -> str:
    return f"{name} ends without a newline. If it was cut short, its last value has lost digits."


def rows_between(
    pieces: Iterable[Chunk], size: int, start: int, stop: int | None
) -> Iterator[Chunk]:
    """`Source.chunks` for text, which can only be read from its start."""
    for piece in pieces:
        yield from split(piece, size, start, stop)
        if stop is not None and piece.stop >= stop:
            return
