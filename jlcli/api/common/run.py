"""One call of a public function, from opening its inputs to committing its outputs.

with Run("project", threads) as run:
    source = run.open(points, reading)        # 1. every input
    delivery = run.deliver_to(output)         # 2. every destination, checked before any work
    run.runner().total(...)                   # 3. the work, written through `delivery`
    report = delivery.finish(rows, findings)  # 4. the report
# The outputs appear here, all at once, unless there was an error.
"""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

import numpy as np

from jlcli.api.common.delivery import Delivery, Destinations, Provenance
from jlcli.core.arguments import whole_number
from jlcli.core.parallel import thread_count
from jlcli.errors import JLError
from jlcli.execution.runner import LocalRunner, Runner
from jlcli.io import (
    Data,
    Opening,
    OpenSettings,
    Outputs,
    Path,
    ReadOptions,
    Source,
    default_report_path,
    is_standard_input,
    open_source,
    replayable,
    require_replaceable,
)
from jlcli.kernels.dispatch import slow_path_notices
from jlcli.records.report import Command


class Run(ExitStack):
    """Owns all that a call has open. Append to `notices` and `warnings` for the report."""

    def __init__(self, command: Command, threads: int | None) -> None:
        super().__init__()
        self.command = command
        self.threads = thread_count(whole_number("--threads", threads))
        self.sources: list[Source] = []
        self.notices: list[str] = slow_path_notices()
        self.warnings: list[str] = []
        self._openings: list[Opening] = []
        self._destinations_checked = False

    def __enter__(self) -> Self:
        # Results are checked for overflow where that can be explained; warnings would be noise.
        self.enter_context(np.errstate(all="ignore"))
        return self

    def open(
        self, data: Data, reading: ReadOptions | None, settings: OpenSettings | None = None
    ) -> Source:
        """Open one more input. It joins `sources`, and the report's `inputs`."""
        if self._destinations_checked:
            raise RuntimeError("an input opened after deliver_to could be overwritten")
        if is_standard_input(data) and any(is_standard_input(o.data) for o in self._openings):
            raise JLError("Only one input can be standard input.\nUse <(...) for the other.")
        settings = replace(settings or OpenSettings(), threads=self.threads)
        opening = Opening(data, reading or ReadOptions(), settings)
        source = self.enter_context(open_source(*opening))
        self.sources.append(source)
        self._openings.append(opening)
        return source

    def deliver_to(
        self,
        output: Path | None,
        *,
        to: str | None = None,
        report: Path | bool = False,
        html: Path | None = None,
        also_read: Sequence[Path] = (),
    ) -> Delivery:
        """Check that the destinations can be written, and that none is an input or `also_read`.

        `report` is a path, True for the one beside `output`, or False for none.
        """
        self._destinations_checked = True
        report_path = default_report_path(output) if report is True else report or None
        inputs = [*also_read, *(path for source in self.sources for path in source.paths)]
        companions = [html] if html else []
        outputs = self.enter_context(
            Outputs(
                output,
                to=to,
                report=report_path,
                companions=companions,
                inputs=inputs,
                threads=self.threads,
            )
        )
        if report is True and report_path:
            require_replaceable(os.fsdecode(report_path))
        return Delivery(outputs, Destinations(output, report_path, html, to), self._provenance)

    def make_replayable(self) -> list[Source]:
        """Replace `sources` by ones that know their length and can be read again."""
        self.sources = [self.enter_context(replayable(source)) for source in self.sources]
        return self.sources

    def runner(
        self, scheduler: str | None = None, sources: Sequence[Source] | None = None
    ) -> Runner:
        """Runs jobs here or on a cluster, over the inputs as they are now, or over some of them."""
        sources = self.sources if sources is None else sources
        if scheduler is None:
            return LocalRunner(sources, self.threads)
        from jlcli.execution.cluster import connect

        openings = [self._openings[self.sources.index(source)] for source in sources]
        return self.enter_context(connect(scheduler, sources, openings))

    def _provenance(self) -> Provenance:
        return Provenance(self.command, self.sources, self.notices, self.warnings)
