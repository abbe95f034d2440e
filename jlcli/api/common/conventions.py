"""What a saved map remembers of its input, so that later inputs are read the same way."""

from dataclasses import replace

import numpy as np

from jlcli.core.blocks import stored_values
from jlcli.errors import JLError
from jlcli.io import ReadOptions, Source, column_digest
from jlcli.io.extras import INDEX_BASE, NORMALIZED
from jlcli.records.recipe import Normalization
from jlcli.records.report import Findings

_SINGLE_CELL_LAYOUTS = ("10x Genomics", "Cell Ranger", "loom", "AnnData")
_PEEKED_ROWS = 16


def input_conventions(source: Source) -> Findings:
    findings = Findings()
    if columns := column_digest(source):
        findings["columns"] = columns
    if (index_base := INDEX_BASE.of(source)) is not None:
        findings["index_base"] = index_base
    return findings


def normalizing_as(
    reading: ReadOptions | None, saved: Normalization | None, saved_name: str
) -> ReadOptions:
    """The options for rows that must be treated as those were that `saved_name` was made from."""
    reading = reading or ReadOptions()
    if not isinstance(reading, ReadOptions):
        return reading  # opening it gives the error
    if reading.normalize not in (None, saved):
        made = f"with --normalize {saved}" if saved else "without --normalize"
        raise JLError(
            f"{saved_name} was made {made}, but --normalize {reading.normalize} is given.\n"
            "Leave out --normalize: the rows are then treated as they were there."
        )
    return replace(reading, normalize=saved)


def note_raw_counts(source: Source) -> None:
    """Call this only where --normalize could be added: not for the input of a saved map."""
    is_single_cell = source.details.get("layout", "").startswith(_SINGLE_CELL_LAYOUTS)
    if is_single_cell and NORMALIZED.of(source) is None and _holds_counts(source):
        source.notice(
            f"{source.name} holds raw counts, whose largest differences are in sequencing depth. "
            "--normalize log-counts removes those, as scanpy's normalize_total and log1p do."
        )


def _holds_counts(source: Source) -> bool:
    if source.dtype.kind in "iu":
        return True
    if not source.rereadable:
        return False
    first = next(source.chunks(_PEEKED_ROWS, 0, _PEEKED_ROWS), None)
    values = stored_values(first.values) if first else np.zeros(0)
    return bool(values.any() and (values >= 0).all() and (values == np.rint(values)).all())
