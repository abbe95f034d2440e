"""What all the functions share: opening inputs, delivering outputs, and the result's form."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from jlcli.api.result import Result as _Result
from jlcli.blocks import Array, dense
from jlcli.bounds.goal import require_count
from jlcli.errors import JLError
from jlcli.io import (
    Chunk,
    Outputs,
    ReadOptions,
    Source,
    Writer,
    default_report_path,
    open_source,
    replayable,
)
from jlcli.io.adapters.cache import Retained
from jlcli.kernels.dispatch import slow_path_notices
from jlcli.parallel import thread_count
from jlcli.reports.saved import FORMAT, Report, to_json
from jlcli.streaming import LocalRunner, Runner, float_dtype
from jlcli.version import VERSION

Path: TypeAlias = str | os.PathLike[str]
# A path as the commands take it, an array, a DataFrame or a SciPy sparse matrix.
Data: TypeAlias = Any
Result = _Result


class Run(ExitStack):
    """One call's inputs and outputs. Leaving it without an error makes the outputs appear."""

    def __init__(self, command: str, threads: int | None) -> None:
        super().__init__()
        require_count("--threads", threads)
        self.command, self.threads = command, thread_count(threads)
        self.sources: list[Source] = []
        self.notices: list[str] = slow_path_notices()
        self.warnings: list[str] = []
        self._specs: list[Data] = []
        self._options: list[ReadOptions] = []
        self._report: Path | None = None
        self._html: Path | None = None
        self._output: Path | None = None
        self._described: dict[str, Any] = {}
        self._memory: _MemoryWriter | None = None

    def __enter__(self) -> Self:
        # Results are checked for overflow where that can be explained; warnings would be noise.
        self.enter_context(np.errstate(all="ignore"))
        return self

    def open(self, data: Data, reading: ReadOptions | None) -> Source:
        if _is_standard_input(data) and any(map(_is_standard_input, self._specs)):
            raise JLError("Only one input can be standard input.\nUse <(...) for the other.")
        options = replace(reading or ReadOptions(), _threads=self.threads)
        self.sources.append(self.enter_context(open_source(data, options)))
        self._specs.append(data)
        self._options.append(options)
        return self.sources[-1]

    def make_replayable(self, many_passes: bool = False) -> list[Source]:
        """Spool any input that cannot be read twice or does not know its length."""
        self.sources = [self.enter_context(replayable(source)) for source in self.sources]
        if many_passes:
            self.sources = [self.enter_context(Retained(source)) for source in self.sources]
        return self.sources

    def runner(self, scheduler: str | None = None) -> Runner:
        if scheduler is None:
            return LocalRunner(self.sources, self.threads)
        from jlcli.cluster import connect

        return self.enter_context(connect(scheduler, self.sources, self._specs, self._options))

    def prepare(
        self,
        output: Path | None,
        to: str | None = None,
        report: Path | bool = False,
        html: Path | None = None,
        also_read: Sequence[Path] = (),
    ) -> Outputs:
        """Check the destinations, before any work."""
        self._output, self._html = output, html
        self._report = default_report_path(output) if report is True else report or None
        inputs = [*also_read, *(path for source in self.sources for path in source.paths)]
        companions = [html] if html else []
        self._outputs = self.enter_context(
            Outputs(output, to=to, report=self._report, companions=companions, inputs=inputs)
        )
        return self._outputs

    def describe_output(self, **facts: Any) -> None:
        self._described |= facts

    def writer(
        self, rows: int | None, cols: int, dtype: DTypeLike, **layout: Any
    ) -> "Writer | _MemoryWriter":
        """Takes the result's chunks, for the output or else for `Result.values`."""
        self.describe_output(rows=rows, cols=cols, dtype=np.dtype(dtype).name)
        if self._output is not None:
            return self._outputs.matrix(rows, cols, dtype, **layout)
        self._memory = _MemoryWriter(rows, cols, dtype)
        return self._memory

    def write(self, matrix: Array, labels: list[str] | None = None, **layout: Any) -> None:
        """Write a result that is in memory anyway, if there is an output."""
        rows, cols = matrix.shape
        self.describe_output(rows=rows, cols=cols, dtype=matrix.dtype.name)
        if self._output is not None:
            layout["label_name"] = "term" if labels else None
            self.writer(rows, cols, matrix.dtype, **layout).write(Chunk(0, matrix, labels))

    @property
    def collected(self) -> Array | None:
        return self._memory.value() if self._memory else None

    def finish(self, rows: int, **members: Any) -> Report:
        """Assemble the report, and hand it and its page to the outputs."""
        inputs = [
            {
                "name": s.name,
                "rows": rows,
                "cols": s.cols,
                "dtype": s.dtype.name,
                "sparse": s.sparse,
            }
            for s in self.sources
        ]
        record: Report = {"format": FORMAT, "command": self.command, "version": VERSION}
        record["inputs"] = inputs
        if self._described:
            name = None if self._output is None else os.fsdecode(self._output)
            record["output"] = {"name": name, **self._described}
        record |= {name: value for name, value in members.items() if value is not None}
        notices = [*(notice for source in self.sources for notice in source.notices), *self.notices]
        record |= {"notices": list(dict.fromkeys(notices)), "warnings": self.warnings}
        if self._report:
            self._outputs.text(self._report, to_json(record))
        if self._html:
            from jlcli.reports.page import page

            self._outputs.text(self._html, page(record))  # type: ignore[arg-type]
        return record


def _is_standard_input(spec: Data) -> bool:
    return isinstance(spec, str) and spec.partition(":")[0] == "-"


class _MemoryWriter:
    def __init__(self, rows: int | None, cols: int, dtype: DTypeLike) -> None:
        self._whole = np.empty((rows or 0, cols), dtype)
        self._parts: list[Array] = []

    def write(self, chunk: Chunk) -> None:
        if len(self._whole):
            self._whole[chunk.start : chunk.stop] = dense(chunk.values)
        else:
            self._parts.append(dense(chunk.values, self._whole.dtype))

    def value(self) -> Array:
        return np.concatenate(self._parts) if self._parts else self._whole


def output_dtype(requested: DTypeLike | None, *sources: Source) -> np.dtype[Any]:
    if requested is None:
        return np.result_type(*(float_dtype(source.dtype) for source in sources))
    if str(requested) not in ("float32", "float64") and requested not in (np.float32, np.float64):
        raise JLError(f"dtype must be float32 or float64, not {requested}.")
    return np.dtype(requested)
