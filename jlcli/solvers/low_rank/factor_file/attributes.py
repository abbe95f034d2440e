"""Facts that are stored beside the factors. Older files have none.

They are kept where no program that loops over the arrays will trip on them: in the comment of a
.npz file, and in the attributes of HDF5 datasets.
"""

import json
from collections.abc import Mapping

from jlcli.io import Source, column_digest
from jlcli.records.recipe import ColumnDigest

CENTERED = "centered"
_ORDERED, _UNORDERED = "columns_ordered", "columns_unordered"  # digests of the column names
ATTRIBUTE_NAMES = CENTERED, _ORDERED, _UNORDERED


def factor_attributes(source: Source, centered: bool) -> dict[str, str]:
    """What to store beside the factors of this source."""
    attributes = {CENTERED: json.dumps(centered)}
    if digest := column_digest(source):
        attributes |= {_ORDERED: digest["ordered"], _UNORDERED: digest["unordered"]}
    return attributes


def saved_columns(attributes: Mapping[str, str]) -> ColumnDigest | None:
    if _ORDERED not in attributes or _UNORDERED not in attributes:
        return None
    return ColumnDigest(ordered=attributes[_ORDERED], unordered=attributes[_UNORDERED])
