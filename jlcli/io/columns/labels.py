"""Guessing which column names the rows, and noticing features that look as if they did."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from jlcli.io.adapters.columns import INDEX_NAME
from jlcli.io.columns.table import NAMED_ID, NAMED_LIKE_INDEX, NUMERIC, Columns
from jlcli.io.names import Names

# Fixed for good: see `formats.table.labels.needs_header_above`.
LABEL_NAME = re.compile(r"(?i)(name|label|sample|gene|country|region|city|word|date|item)s?")
TOTAL_NAME = re.compile(r"(?i)((grand )?totals?|sum|mean|average):?")  # of a summary row
_IDENTIFIER_NAME = re.compile(
    r"(?i).*ids?|(.*[_ .-])?(id|entrez|probe|gene|accession|barcode|identifier|key|idx|rownames?).*"
    r"|(.*[_ .-])?(code|no|nr|number)\.?"
)
_MOST_SAMPLED = 8  # columns, since a look at one may cost a read
_TELLING_SIZE = 1000
_TELLING_ROWS = 8  # a shorter count may well be chance


class Guess(NamedTuple):
    label: int | None = None
    passed_over: int | None = None  # it would be the label, but has only one value


def guess_label(
    columns: Columns,
    candidates: Sequence[int],
    *,
    beside_one: bool,
    asked: bool,
    first_shard: Names | None,
) -> Guess:
    ranked = columns.bearing(columns.label_signs(beside_one=beside_one, asked=asked), candidates)
    if not ranked:
        return Guess()
    best = ranked[0]
    if not columns.names[best]:
        return Guess(best)
    if first_shard is not None:
        return _as_in_first_shard(columns, candidates, best, first_shard, beside_one)
    if not columns.has_one_value(best):
        return Guess(best)
    # Among columns of numbers, another label must not cost the matrix a column.
    spare = [c for c in candidates if beside_one or columns.kinds[c] not in NUMERIC]
    other = _distinguishing(columns, spare)
    # The first rows of a sorted table may be alike. Then its labels are better than none.
    if other is None and not (beside_one and columns.sees_every_row):
        return Guess(best)
    return Guess(other, passed_over=best)


def _as_in_first_shard(
    columns: Columns, candidates: Sequence[int], best: int, first_shard: Names, beside_one: bool
) -> Guess:
    """A column may have one value in one shard and several in the next."""
    heading = first_shard.label_heading
    same = next((column for column in candidates if columns.names[column] == heading), None)
    if same == best or (same is None and (first_shard.labelled or not beside_one)):
        return Guess(best)
    return Guess(same, passed_over=best)


def _distinguishing(columns: Columns, candidates: list[int]) -> int | None:
    """An id, or else text, whose values are distinct single words rather than prose."""
    texts = [column for column in candidates if columns.kinds[column] == "text"]
    for column in [*columns.bearing([NAMED_ID, NAMED_LIKE_INDEX], candidates), *texts]:
        sample = columns.sample(column)
        if len(set(sample)) == len(sample) and all(len(text.split()) == 1 for text in sample):
            return column
    return None


def may_be_category(columns: Columns, label: int) -> bool:
    """With hundreds of levels, the first rows need not repeat one."""
    sample = columns.sample(label)
    return len(set(sample)) < len(sample) or not _is_named_like_id(columns.names[label])


def first_of_identifiers(columns: Columns, features: list[int]) -> int | None:
    """Some names, such as user_id, tell by themselves. ENTREZID or lipid needs the values too."""
    named = [column for column in features if columns.names[column] not in ("", "Unnamed: 0")]
    suspects = [column for column in named if _is_named_like_id(columns.names[column])]
    certain = columns.bearing([NAMED_LIKE_INDEX], suspects)
    likely = (c for c in suspects[:_MOST_SAMPLED] if _could_be_identifiers(columns.sample(c)))
    return certain[0] if certain else next(likely, None)


def looks_like_index(columns: Columns, features: list[int]) -> bool:
    """Whether the first feature counts the rows, or has the only whole numbers and no name."""
    first, *others = features
    if columns.header and columns.names[first] in ("", "Unnamed: 0"):
        return True
    sample = columns.sample(first)
    if len(sample) < _TELLING_ROWS:
        return False
    if _whole_numbers(sample) in (list(range(len(sample))), list(range(1, len(sample) + 1))):
        return True
    if columns.header or len(others) < 2 or not _could_be_identifiers(sample):
        return False
    return all("." in text for column in others for text in columns.sample(column))


def _is_named_like_id(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (INDEX_NAME, _IDENTIFIER_NAME, LABEL_NAME))


def _could_be_identifiers(sample: list[str]) -> bool:
    """Whole numbers that are distinct, or large: a gene may well have several rows."""
    numbers = _whole_numbers([text for text in sample if re.search("[0-9]", text)])
    if not numbers:
        return False
    return len(set(numbers)) == len(numbers) > 1 or max(numbers) >= _TELLING_SIZE


def _whole_numbers(texts: list[str]) -> list[int]:
    """Empty unless all are."""
    are_whole = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", text) for text in texts)
    return [int(text) for text in texts] if are_whole else []
