"""All that one command writes, as one transaction."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from jlcli.errors import JLError
from jlcli.io import registry
from jlcli.io.output.choice import choose_format
from jlcli.io.output.destinations import (
    Destination,
    require_distinct,
    require_writable,
    stale_reports,
)
from jlcli.io.output.staging import Sink, hidden_name, signals_deferred
from jlcli.io.output.writer import Layout, NamedArrays, Writer
from jlcli.io.source import Source
from jlcli.io.spec import Path


class Outputs:
    """A matrix, its report and its companions: on a clean exit all appear, otherwise none.

    Whatever can be refused is refused on construction, before any work is done.
    """

    def __init__(
        self,
        output: Path | None,
        *,
        to: str | None = None,
        report: Path | None = None,
        companions: Iterable[Path] = (),
        inputs: Iterable[Path] = (),
    ) -> None:
        self._main = None if output is None else Destination.parse(output)
        sides = [os.fsdecode(path) for path in (report, *companions) if path is not None]
        self._sides = {path: Destination(path) for path in sides}
        everything = [*filter(None, [self._main]), *map(Destination, sides)]
        for destination in everything:
            require_writable(destination)
        self._format = choose_format(self._main, to) if self._main else None
        read = [os.fsdecode(path) for path in inputs]
        require_distinct(everything, read)
        for path in self._stale():
            require_distinct([Destination(path)], read)
        self._sink: Sink | None = None
        self._writer: Writer | None = None
        self._texts: dict[str, str] = {}
        self._side_sinks: list[Sink] = []

    @property
    def format(self) -> str | None:
        return self._format.name if self._format else None

    @property
    def holds_arrays(self) -> bool:
        return bool(self._format and self._format.array_writer)

    def matrix(
        self,
        rows: int | None,
        cols: int,
        dtype: DTypeLike,
        *,
        sparse: bool = False,
        column_names: list[str] | None = None,
        label_name: str | None = None,
        origin: Source | None = None,
        vector: bool = False,
    ) -> Writer:
        """A writer for the output, to be given its chunks in row order."""
        layout = Layout(
            rows, cols, np.dtype(dtype), sparse, column_names, label_name, origin, vector
        )
        return self.writer(layout)

    def writer(self, layout: Layout) -> Writer:
        """A writer for the output, to be given its chunks in row order."""
        entry, sink = self._open()
        writer = entry.load_writer()(layout, sink)
        self._writer = writer
        writer.open()
        return writer

    def arrays(self, arrays: NamedArrays, attributes: Mapping[str, str] | None = None) -> None:
        """Write several named arrays as the output, with a few facts about them as text."""
        if not self.holds_arrays:
            raise JLError(
                f"{self.format} output cannot hold several arrays ({', '.join(arrays)}).\n"
                "Write to a .npz or .h5 file."
            )
        entry, sink = self._open()
        entry.load_array_writer().write_arrays(arrays, attributes or {}, sink)

    def sink(self) -> Sink:
        """The opened output, for a caller that writes a format of its own."""
        return self._open()[1]

    def shared_npy(self, rows: int, cols: int, dtype: DTypeLike) -> tuple[str, int]:
        """Stage a full-size .npy for other processes to fill. Returns its path and data offset."""
        from jlcli.io.formats.npy import header_bytes

        main = self._main
        if self.format != "npy" or not main or main.is_stream or main.compression:
            raise JLError("Workers can write only to a plain .npy file.\nUse -o NAME.npy.")
        _, sink = self._open()
        size = rows * cols * np.dtype(dtype).itemsize
        sink.require_room(size)
        offset = sink.write(header_bytes((rows, cols), np.dtype(dtype)))
        with sink.errors():
            sink.file.truncate(offset + size)
        return str(sink.staged), offset

    def text(self, path: Path, content: str) -> None:
        """Give the content of the report or of a companion."""
        if os.fsdecode(path) not in self._sides:
            raise ValueError(f"{path} was not declared as the report or a companion")
        self._texts[os.fsdecode(path)] = content

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self._finish()
                with signals_deferred():
                    self._commit()
        finally:
            with signals_deferred():
                try:
                    if self._writer:
                        self._writer.close()
                finally:
                    for sink in filter(None, [self._sink, *self._side_sinks]):
                        sink.discard()

    def _open(self) -> tuple[registry.Format, Sink]:
        if not self._main or not self._format or self._sink:
            raise ValueError("there is no output, or it has been written already")
        self._sink = Sink(self._main)
        self._sink.open(self._format.streams)
        return self._format, self._sink

    def _stale(self) -> list[str]:
        if not self._main or self._main.is_stream:
            return []
        return stale_reports(self._main, self._main.key is None or self.format == "h5ad")

    def _finish(self) -> None:
        """All that can fail for want of space, while the old files are still untouched."""
        if self._writer:
            self._writer.finish()
        if self._sink:
            self._sink.finish()
        for path, content in self._texts.items():
            sink = Sink(self._sides[path])
            self._side_sinks.append(sink)
            sink.open()
            sink.write(content.encode(errors="backslashreplace"))
            sink.finish()

    def _commit(self) -> None:
        """Old reports go first and new ones last, so that a kill leaves no false pair."""
        sides = [sink for sink in self._side_sinks if sink.staged]
        if self._sink and self._sink.staged:
            old = [*(sink.target for sink in sides), *map(os.path.realpath, self._stale())]
            aside = {}
            with self._sink.errors():
                try:
                    for path in filter(os.path.isfile, old):
                        os.replace(path, hidden := hidden_name(path))
                        aside[path] = hidden
                    os.replace(self._sink.staged, self._sink.target)
                except OSError:
                    for path, hidden in aside.items():
                        os.replace(hidden, path)
                    raise
            for hidden in aside.values():
                with suppress(OSError):
                    os.unlink(hidden)
        for sink in sides:
            with sink.errors():
                os.replace(str(sink.staged), sink.target)
