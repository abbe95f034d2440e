"""Where a call's result and report go: to files, or back to the caller."""

import os
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from jlcli.api.common.preview import Preview
from jlcli.core.blocks import Array, DType, dense
from jlcli.io import Chunk, Layout, Outputs, Path, Source
from jlcli.io.extras import NORMALIZED
from jlcli.records.report import FORMAT, Command, Findings, InputRecord, OutputRecord, Report
from jlcli.records.text import to_json
from jlcli.version import VERSION


class RowWriter(Protocol):
    def write(self, chunk: Chunk) -> None:
        """Add the next rows."""


class Destinations(NamedTuple):
    output: Path | None
    report: Path | None
    html: Path | None
    to: str | None  # the format, if one was named


class Provenance(NamedTuple):
    """What every report says, whatever the command found."""

    command: Command
    sources: Sequence[Source]
    notices: Sequence[str]
    warnings: Sequence[str]


class Delivery:
    """Made by `Run.deliver_to`. Give it the result, if there is one, and then call `finish`."""

    def __init__(
        self, outputs: Outputs, destinations: Destinations, provenance: Callable[[], Provenance]
    ) -> None:
        self.outputs = outputs
        self.destinations = destinations
        self._provenance = provenance
        self._described: OutputRecord | None = None
        self._memory: _MemoryWriter | None = None
        self._preview: Preview | None = None

    def writer(self, layout: Layout) -> RowWriter:
        """Takes the result chunk by chunk, for the output or else for `collected`."""
        self.describe(layout.rows or 0, layout.cols, layout.dtype)
        if self.destinations.output is None:
            self._memory = _MemoryWriter(layout)
            return self._memory
        if self.outputs.goes_to_terminal and self.destinations.to is None:
            self._preview = Preview(layout, self.outputs.writer)
            return self._preview
        return self.outputs.writer(layout)

    def write(self, layout: Layout, matrix: Array, labels: list[str] | None = None) -> None:
        """Write a result that is in memory anyway, if there is an output."""
        self.describe(len(matrix), layout.cols, layout.dtype)
        if self.destinations.output is not None:
            self.writer(layout).write(Chunk(0, matrix, labels))

    def describe(self, rows: int, cols: int, dtype: DType) -> OutputRecord:
        """Set the report's `output`, and return it so that optional members can be added.

        `writer` and `write` do this too. Call it for a stream once its length is known, and for
        a result that went straight to `outputs`.
        """
        output = self.destinations.output
        name = None if output is None else os.fsdecode(output)
        self._described = OutputRecord(name=name, rows=rows, cols=cols, dtype=dtype.name)
        return self._described

    @property
    def collected(self) -> Array | None:
        """What `writer` was given, if there is no output."""
        return self._memory.value() if self._memory else None

    def finish(self, rows: int | Sequence[int], findings: Findings) -> Report:
        """Assemble the report and its page. `rows` is of all the inputs, or of each."""
        # Writers read the inputs' names to the last, and may add notices. `Run` closes what was
        # opened after `deliver_to` before it commits, so the output must be complete by then.
        self.outputs.finish_output()
        run = self._provenance()
        counts = rows if isinstance(rows, Sequence) else [rows] * len(run.sources)
        source_notices = [notice for source in run.sources for notice in source.notices]
        source_warnings = [warning for source in run.sources for warning in source.warnings]
        preview_notices = self._preview.notices() if self._preview else []
        report: Report = {
            "format": FORMAT,
            "command": run.command,
            "version": VERSION,
            "inputs": list(map(_input_record, run.sources, counts)),
            **self._output_member(),
            **_normalization(run.sources),
            **findings,
            "notices": list(dict.fromkeys([*source_notices, *run.notices, *preview_notices])),
            "warnings": list(dict.fromkeys([*source_warnings, *run.warnings])),
        }
        if self.destinations.report:
            self.outputs.text(self.destinations.report, to_json(report))
        if self.destinations.html:
            from jlcli.reports.page import page

            self.outputs.text(self.destinations.html, page(report))
        return report

    def _output_member(self) -> Findings:
        return Findings(output=self._described) if self._described else Findings()


def _normalization(sources: Sequence[Source]) -> Findings:
    kind = NORMALIZED.of(sources[0])
    return Findings(normalize=kind) if kind else Findings()


def _input_record(source: Source, rows: int) -> InputRecord:
    return InputRecord(
        name=source.name, rows=rows, cols=source.cols, dtype=source.dtype.name, sparse=source.sparse
    )


class _MemoryWriter:
    """Fills one array if the number of rows is known, and otherwise joins the parts at the end."""

    def __init__(self, layout: Layout) -> None:
        self._whole = np.empty((layout.rows or 0, layout.cols), layout.dtype)
        self._parts: list[Array] = []

    def write(self, chunk: Chunk) -> None:
        if len(self._whole):
            self._whole[chunk.start : chunk.stop] = dense(chunk.values)
        else:
            self._parts.append(dense(chunk.values, self._whole.dtype))

    def value(self) -> Array:
        return np.concatenate(self._parts) if self._parts else self._whole
