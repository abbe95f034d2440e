"""A report as strict JSON."""

import json
import re
from collections.abc import Mapping

# No string can match, since none holds a raw line break.
_LIST_OF_NUMBERS = re.compile(r"\[\n([-+\d.e,\s]+)\]")


def to_json(report: Mapping[str, object]) -> str:
    """Indented, but with each list of numbers on one line."""
    text = json.dumps(report, indent=2, allow_nan=False, default=lambda number: number.item())
    return _LIST_OF_NUMBERS.sub(lambda found: f"[{' '.join(found[1].split())}]", text) + "\n"
