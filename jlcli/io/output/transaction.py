"""All that one command writes, as one transaction."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core import leftovers
from jlcli.errors import JLError
from jlcli.io import registry
from jlcli.io.names.order import only_numbers
from jlcli.io.output.choice import choose_format
from jlcli.io.output.destinations import Destination, require_distinct, require_writable
from jlcli.io.output.lock import locked
from jlcli.io.output.report_files import stale_reports
from jlcli.io.output.staging import Sink, hidden_name, signals_deferred
from jlcli.io.output.writer import Layout, NamedArrays, Writer
from jlcli.io.spec import Path

_TABLE_FORMATS = ("csv", "tsv", "parquet", "arrow")


class Outputs:
    """A matrix, its report and its companions: on a clean exit all appear, otherwise none.

    Whatever can be refused is refused on construction, before any work is done. Then write the
    main output with one of `writer`, `arrays`, `sink` and `shared_npy`, and the others with `text`.
    """

    def __init__(
        self,
        output: Path | None,
        *,
        to: str | None = None,
        report: Path | None = None,
        companions: Iterable[Path] = (),
        inputs: Iterable[Path] = (),
        threads: int | None = None,
    ) -> None:
        self._threads = threads
        self._main = None if output is None else Destination.parse(output)
        self._text_paths = [os.fsdecode(path) for path in (report, *companions) if path is not None]
        destinations = [Destination(path) for path in self._text_paths]
        if self._main:
            destinations.insert(0, self._main)
        for destination in destinations:
            require_writable(destination)
        self._format = choose_format(self._main, to) if self._main else None
        input_paths = [os.fsdecode(path) for path in inputs]
        require_distinct(destinations, input_paths)
        if self._main and self.format in ("hdf5", "h5ad") and os.path.isfile(self._main.path):
            # An input lists only its first links. The search of all is worth its time only here.
            from jlcli.io.formats.hdf5.links import all_linked_paths

            require_distinct([self._main], all_linked_paths(input_paths))
        for path in self._stale_reports():
            require_distinct([Destination(path)], input_paths)
        self._sink: Sink | None = None
        self._writer: Writer | None = None
        self._main_finished = False
        self._texts: dict[str, str] = {}
        self._text_sinks: list[Sink] = []

    @property
    def format(self) -> str | None:
        return self._format.name if self._format else None

    @property
    def goes_to_terminal(self) -> bool:
        return self._main is not None and self._main.is_terminal

    @property
    def holds_arrays(self) -> bool:
        return bool(self._format and self._format.array_writer)

    def writer(self, layout: Layout) -> Writer:
        """A writer for the output, to be given its chunks in row order."""
        entry, sink = self._open()
        self._writer = entry.load_writer()(replace(layout, threads=self._threads), sink)
        self._writer.open()
        if entry.name in _TABLE_FORMATS and not sink.destination.key:
            _note_names_left_behind(layout, sink.name)
        return self._writer

    def arrays(
        self,
        arrays: NamedArrays,
        attributes: Mapping[str, str] | None = None,
        omitted: Sequence[str] = (),
    ) -> None:
        """Write several named arrays as the output, with a few facts about them as text.

        `omitted` names optional arrays that this set lacks. An earlier set's are removed with it.
        """
        if not self.holds_arrays:
            raise JLError(
                f"{self.format} output cannot hold several arrays ({', '.join(arrays)}).\n"
                "Write to a .npz or .h5 file."
            )
        entry, sink = self._open()
        entry.load_array_writer().write_arrays(arrays, attributes or {}, omitted, sink)

    def sink(self) -> Sink:
        """The opened output, for a caller that writes a format of its own."""
        _, sink = self._open()
        return sink

    def shared_npy(self, rows: int, cols: int, dtype: DTypeLike) -> tuple[str, int]:
        """Stage a full-size .npy for other processes to fill. Returns its path and data offset."""
        from jlcli.io.formats.npy import header_bytes

        main = self._main
        if self.format != "npy" or not main or main.is_stream or main.compression:
            raise JLError("Workers can write only to a plain .npy file.\nUse -o NAME.npy.")
        sink = self.sink()
        size = rows * cols * np.dtype(dtype).itemsize
        sink.require_room(size)
        offset = sink.write(header_bytes((rows, cols), np.dtype(dtype)))
        with sink.errors():
            sink.file.truncate(offset + size)
        return str(sink.staged), offset

    def finish_output(self) -> int | None:
        """Complete the main output. Returns its file's size, or None if it has none to itself."""
        if not self._main_finished:
            self._main_finished = True
            if self._writer:
                self._writer.finish()
            if self._sink:
                self._sink.finish()
        if self._sink is None or self._sink.staged is None or self._adds_to_a_file:
            return None
        return os.path.getsize(self._sink.staged)

    def text(self, path: Path, content: str) -> None:
        """Give the content of the report or of a companion."""
        if os.fsdecode(path) not in self._text_paths:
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
                self._discard()

    def _open(self) -> tuple[registry.Format, Sink]:
        if not self._main or not self._format or self._sink:
            raise ValueError("there is no output, or it has been written already")
        self._sink = Sink(self._main)
        self._sink.open(self._format.streams)
        return self._format, self._sink

    @property
    def _adds_to_a_file(self) -> bool:
        """Whether the output is one key of an HDF5 file, whose other keys stay."""
        return bool(self._main and self._main.key and self._format and not self._format.streams)

    def _stale_reports(self) -> list[str]:
        if not self._main or self._main.is_stream:
            return []
        keeps_others = self._adds_to_a_file and os.path.isfile(self._main.path)
        return stale_reports(self._main, whole_file=not keeps_others)

    def _finish(self) -> None:
        """All that can fail for want of space, while the old files are still untouched."""
        self.finish_output()
        for path, content in self._texts.items():
            sink = Sink(Destination(path))
            self._text_sinks.append(sink)
            sink.open()
            sink.write(content.encode(errors="backslashreplace"))
            sink.finish()

    def _commit(self) -> None:
        """Old reports go first and new ones last, so that a kill leaves no false pair."""
        texts = [sink for sink in self._text_sinks if sink.staged]
        main = self._sink
        if main is None or main.staged is None:
            _put_in_place(texts)
            return
        with locked(main.target):
            if main.destination.key and main.target_has_changed():
                raise JLError(
                    f"{main.name} was changed by another program while jl was adding to it, and "
                    "that change would be lost.\nRun again, one writer at a time."
                )
            leftovers.note_committing()
            stale = [os.path.realpath(path) for path in self._stale_reports()]
            _replace_and_remove(main, [*(sink.target for sink in texts), *stale])
            _put_in_place(texts)

    def _discard(self) -> None:
        """Let go of everything. Files that were committed are no longer there to be removed."""
        try:
            if self._writer:
                self._writer.close()
        finally:
            for sink in filter(None, [self._sink, *self._text_sinks]):
                sink.discard()


def _put_in_place(sinks: Iterable[Sink]) -> None:
    for sink in sinks:
        sink.put_in_place()


def _replace_and_remove(main: Sink, obsolete: list[str]) -> None:
    """Put the output in place and remove the obsolete files, or else do neither."""
    set_aside: dict[str, str] = {}
    try:
        with main.errors():
            for path in filter(os.path.isfile, obsolete):
                hidden = hidden_name(path)
                os.replace(path, hidden)
                set_aside[path] = hidden
        main.put_in_place()
    except JLError:
        for path, hidden in set_aside.items():
            os.replace(hidden, path)
        raise
    for hidden in set_aside.values():
        with suppress(OSError):
            os.unlink(hidden)


def _note_names_left_behind(layout: Layout, output: str) -> None:
    """For a table, which would have had a place for the input's row names."""
    origin = layout.origin
    if origin is None or origin.names.stored_rows is None or layout.label_name is not None:
        return
    if layout.rows in (None, origin.rows) and not only_numbers(origin.names.stored_rows):
        origin.notice(f"The row names of {origin.name} are not in {output}; --labels adds them.")
