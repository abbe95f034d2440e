"""Matrices in and out: every input is a `Source`, and every output goes through `Outputs`."""

from jlcli.io.columns import column_index
from jlcli.io.destinations import default_report_path, report_beside
from jlcli.io.opening import open_source
from jlcli.io.outputs import Outputs
from jlcli.io.replay import one_pass, replayable
from jlcli.io.source import Chunk, ReadOptions, Source, require_finite
from jlcli.io.writer import Writer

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
