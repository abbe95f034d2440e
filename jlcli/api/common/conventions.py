"""What a saved map remembers of its input, so that later inputs are read the same way."""

from jlcli.io import Source, column_digest
from jlcli.records.report import Findings


def input_conventions(source: Source) -> Findings:
    findings = Findings()
    if columns := column_digest(source):
        findings["columns"] = columns
    if source.index_base is not None:
        findings["index_base"] = source.index_base
    return findings
