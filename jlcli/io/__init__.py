"""Matrices in and out: every input is a `Source`, and every output goes through `Outputs`."""

from jlcli.io.adapters.columns import column_index, find_column
from jlcli.io.adapters.spool import one_pass, replayable
from jlcli.io.names import NameList, Names
from jlcli.io.names.pairing import column_digest, match_saved_columns, pair_columns, pair_rows
from jlcli.io.opening import Opening, open_source
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.report_files import default_report_path, report_beside, require_replaceable
from jlcli.io.output.transaction import Outputs
from jlcli.io.output.writer import Layout, StreamedArray, Writer
from jlcli.io.source import Chunk, Source, require_finite
from jlcli.io.spec import Data, Path, is_standard_input

__all__ = [
    "Chunk",
    "Data",
    "Layout",
    "NameList",
    "Names",
    "OpenSettings",
    "Opening",
    "Outputs",
    "Path",
    "ReadOptions",
    "Source",
    "StreamedArray",
    "Writer",
    "column_digest",
    "column_index",
    "default_report_path",
    "find_column",
    "is_standard_input",
    "match_saved_columns",
    "one_pass",
    "open_source",
    "pair_columns",
    "pair_rows",
    "replayable",
    "report_beside",
    "require_finite",
    "require_replaceable",
]
