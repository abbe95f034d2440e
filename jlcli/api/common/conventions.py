"""What a saved map remembers of its input, so that later inputs are read the same way."""

from jlcli.io import Source, column_digest
from jlcli.io.extras import INDEX_BASE
from jlcli.records.report import Findings


def input_conventions(source: Source) -> Findings:
    findings = Findings()
    if columns := column_digest(source):
        findings["columns"] = columns
    if (index_base := INDEX_BASE.of(source)) is not None:
        findings["index_base"] = index_base
    return findings
