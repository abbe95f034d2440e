"""Matrices in and out: every input is a `Source`, and every output goes through `Outputs`."""

from jlcli.io.adapters.columns import column_index
from jlcli.io.adapters.spool import one_pass, replayable
from jlcli.io.opening import open_source
from jlcli.io.output.destinations import default_report_path, report_beside
from jlcli.io.output.transaction import Outputs
from jlcli.io.output.writer import Writer
from jlcli.io.source import Chunk, ReadOptions, Source, require_finite

__all__ = [
    "Chunk",
    "Outputs",
    "ReadOptions",
    "Source",
    "Writer",
    "column_index",
    "default_report_path",
    "one_pass",
    "open_source",
    "replayable",
    "report_beside",
    "require_finite",
]
