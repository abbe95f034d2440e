"""Facts that are stored beside the factors. Older files have none.

They are kept where no program that loops over the arrays will trip on them: in the comment of a
.npz file, and in the attributes of HDF5 datasets.
"""

import json
from collections.abc import Collection, Mapping

from jlcli.io import Source, column_digest
from jlcli.io.extras import INDEX_BASE, NORMALIZED
from jlcli.records.recipe import ColumnDigest

# For each array that only some files have, the attribute that says whether this one does.
OPTIONAL_ARRAYS = {"mean": "centered", "scale": "scaled"}
NORMALIZE, FIRST_INDEX = "normalize", "index_base"
_ORDERED, _UNORDERED = "columns_ordered", "columns_unordered"  # digests of the column names
ATTRIBUTE_NAMES = *OPTIONAL_ARRAYS.values(), NORMALIZE, FIRST_INDEX, _ORDERED, _UNORDERED


def factor_attributes(source: Source, arrays: Collection[str]) -> dict[str, str]:
    """What to store beside the factors of this source, which are the arrays of these names."""
    attributes = {flag: json.dumps(name in arrays) for name, flag in OPTIONAL_ARRAYS.items()}
    if normalize := NORMALIZED.of(source):
        attributes[NORMALIZE] = normalize
    if (index_base := INDEX_BASE.of(source)) is not None:
        attributes[FIRST_INDEX] = str(index_base)
    if digest := column_digest(source):
        attributes |= {_ORDERED: digest["ordered"], _UNORDERED: digest["unordered"]}
    return attributes


def saved_columns(attributes: Mapping[str, str]) -> ColumnDigest | None:
    if _ORDERED not in attributes or _UNORDERED not in attributes:
        return None
    return ColumnDigest(ordered=attributes[_ORDERED], unordered=attributes[_UNORDERED])
