"""The summary of `jl predict`."""

from collections.abc import Iterator

from jlcli.records.report import Report
from jlcli.reports.wording.common import Fact, file_facts, scaling_facts
from jlcli.reports.wording.numbers import counted


def headline(report: Report) -> str:
    targets = report["prediction"]["targets"]
    what = targets[0] if len(targets) == 1 else counted(len(targets), "target")
    return f"Predicted {what} for {counted(report['output']['rows'], 'row')}"


def facts(report: Report) -> Iterator[Fact]:
    found = report["prediction"]
    columns = f"{counted(found['features'], 'column')}, matched by {found['matched_by']}"
    yield Fact("Fit", f"{found['fit'] or 'in memory'}: {columns}")
    yield from scaling_facts(report)
    yield from file_facts(report)
