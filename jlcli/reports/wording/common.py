"""The lines that most commands share: what went in, what came out, and through which map."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from jlcli.records.report import InputRecord, OutputRecord, Report

# How a notice opens that says that a terminal got only part of the result. It is never left out.
CUT_SHORT = "Only the first"


class Fact(NamedTuple):
    label: str  # empty to continue the fact above
    text: str
    is_detail: bool = False  # on a terminal, shown only with --verbose


def details(facts: Iterable[Fact]) -> Iterator[Fact]:
    return (fact._replace(is_detail=True) for fact in facts)


def file_facts(report: Report, labels: Sequence[str] = ("Input", "Input")) -> Iterator[Fact]:
    yield from input_facts(report, labels)
    if output := report.get("output"):
        contents = ", ".join(output["arrays"]) if "arrays" in output else _shape(output)
        yield Fact("Output", f"{output_place(output)}: {contents}")


def input_facts(report: Report, labels: Sequence[str]) -> Iterator[Fact]:
    for label, source in zip(labels, report["inputs"], strict=False):
        storage = ", sparse" if source["sparse"] else ""
        yield Fact(label, f"{source['name']}: {_shape(source)}{storage}")


def output_place(output: OutputRecord) -> str:
    if output["name"] is None:
        return "in memory"
    return "standard output" if output["name"] == "-" else output["name"]


def map_facts(report: Report) -> Iterator[Fact]:
    if "transform" not in report:
        return
    recipe = report["transform"]
    nonzeros = f", {recipe['nonzeros']} nonzeros a column" if "nonzeros" in recipe else ""
    yield Fact("Method", f"{recipe['method']}{nonzeros}, seed {recipe['seed']}")
    reason = f", {report['reason']}" if "reason" in report else ""
    yield Fact("k", f"{recipe['output_dim']:,}{reason}", is_detail=True)


def scaling_facts(report: Report) -> Iterator[Fact]:
    steps = []
    if kind := report.get("normalize"):
        steps.append(f"read with --normalize {kind}")
    if report.get("unit_length"):
        steps.append("written at length 1")
    if steps:
        yield Fact("Rows", ", and ".join(steps))


def _shape(matrix: InputRecord | OutputRecord) -> str:
    return f"{matrix['rows']:,} x {matrix['cols']:,} {matrix['dtype']}"
