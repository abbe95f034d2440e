"""A report as strict JSON, written and read back."""

import json
import os
import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from jlcli.errors import JLError

FORMAT = 1
_LARGEST_BYTES = 64 << 20

Report: TypeAlias = dict[str, Any]


def to_json(report: Report) -> str:
    text = json.dumps(report, indent=2, allow_nan=False, default=lambda number: number.item())
    # A list of numbers goes on one line. No string can match, since none holds a raw line break.
    return re.sub(r"\[\n[-+\d.e,\s]+\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text) + "\n"


def load_report(source: str | os.PathLike[str] | Mapping[str, Any]) -> Report:
    """A report in a format that this release knows."""
    name = "The report" if isinstance(source, Mapping) else os.fsdecode(source)
    try:
        if isinstance(source, Mapping):
            report = dict(source)
        else:
            with open(source, "rb") as file:
                report = json.loads(file.read(_LARGEST_BYTES))
    except FileNotFoundError as error:
        raise JLError(f"{name} does not exist.\nCheck the path.") from error
    except (ValueError, RecursionError) as error:
        raise JLError(
            f"{name} is not a JSON report: {error}.\nGive the .json file that jl wrote."
        ) from error
    if not isinstance(report, dict) or "format" not in report:
        raise JLError(f"{name} is not a report of jl's.\nGive the .json file that jl wrote.")
    if type(report["format"]) is not int or report["format"] != FORMAT:
        raise JLError(
            f"{name} has format version {report['format']!r}, but this jl reads version {FORMAT}.\n"
            "Upgrade jl."
        )
    return report


def member(report: Report, section: str, name: str, kind: type) -> Any:
    """One value of a loaded report, or None if it is absent."""
    part = report.get(section, {})
    value = part.get(name) if isinstance(part, dict) else part
    if not isinstance(part, dict) or not (value is None or type(value) is kind):
        raise JLError(
            f"The report's {section}.{name} is damaged: {value!r}.\nUse it as jl wrote it."
        )
    return value


def judged_eps(report: Report) -> float | None:
    """The ε that the output described by this report was meant to keep."""
    eps = member(report, "distortion", "eps", float) or member(report, "guarantee", "eps", float)
    return None if eps is None else float(eps)
