"""Choosing, among a record's fields, those that are the matrix and the one that names the rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from jlcli.errors import JLError
from jlcli.io.adapters.columns import INDEX_NAME, column_index, excluded_columns
from jlcli.io.checks import printable
from jlcli.io.formats.table.sample import commonest
from jlcli.io.formats.text_input import TextInput, keyed_spec
from jlcli.io.formats.text_vectors.lists import are_numbers, is_absent, item_value

# A field's value in one record: the items of a list, or else its text.
Value: TypeAlias = list[str] | str
FieldKind: TypeAlias = Literal["list", "number", "text", "other"]

_PLAIN_ID = re.compile(r"(?i)_?id")


@dataclass(frozen=True)
class Field:
    """As the first records show it."""

    name: str  # empty without a header
    kind: FieldKind
    lengths: list[int] = field(default_factory=list)  # of its lists

    @classmethod
    def of(cls, name: str, values: list[Value]) -> Field:
        texts = [value for value in values if isinstance(value, str) and not is_absent(value)]
        lists = [value for value in values if isinstance(value, list) and value]
        numeric_lists = [items for items in lists if are_numbers(items)]
        if 2 * len(numeric_lists) > len(texts) + len(lists):
            return cls(name, "list", [len(items) for items in numeric_lists])
        if len(lists) > len(texts):
            return cls(name, "other")
        numbers = [text for text in texts if item_value(text) is not None]
        return cls(name, "number" if 2 * len(numbers) >= len(texts) else "text")

    @property
    def length(self) -> int:
        return commonest(self.lengths)

    @property
    def holds_vectors(self) -> bool:
        """A list of one number, such as [12], is more likely a remark."""
        return self.kind == "list" and self.length > 1

    @property
    def is_even(self) -> bool:
        """Whether its lists are equally long, as lists of tokens, say, are not."""
        return len(set(self.lengths)) == 1


@dataclass(frozen=True, kw_only=True)
class Choice:
    """The matrix is either one field of lists or some fields of single numbers."""

    fields: list[Field]
    features: list[int]
    label: int | None
    notices: list[str]

    @property
    def vector(self) -> int | None:
        first = self.features[0]
        return first if self.fields[first].kind == "list" else None

    @property
    def cols(self) -> int:
        return len(self.features) if self.vector is None else self.fields[self.vector].length

    def describe(self, index: int) -> str:
        return _describe(self.fields, index)


def _describe(fields: list[Field], index: int) -> str:
    name = fields[index].name
    return f"'{printable(name)}'" if name else f"column {index + 1}"


def _names(fields: list[Field]) -> list[str] | None:
    names = [item.name for item in fields]
    return names if any(names) else None


def find_field(text: TextInput, fields: list[Field], wanted: str | int) -> int:
    return column_index(text.name, wanted, _names(fields), len(fields))


def available_fields(text: TextInput, fields: list[Field]) -> list[int]:
    """Those that the options have neither left out nor made the labels."""
    options = text.options
    taken = excluded_columns(text.name, options.excluded, _names(fields), len(fields))
    if options.label_column is not None:
        taken.add(find_field(text, fields, options.label_column))
    return [index for index in range(len(fields)) if index not in taken]


def choose_fields(text: TextInput, fields: list[Field]) -> Choice:
    available = available_fields(text, fields)
    if text.key is None:
        chosen = _only_vector(text, fields, available)
    else:
        chosen = find_field(text, fields, text.key)
    others = [index for index in available if index != chosen]
    label = _label(text, fields, others)
    others = [index for index in others if index != label]
    features = others if chosen is None else [chosen]
    _require_numbers(text, fields, features)
    if chosen is not None and text.settings.target in {fields[index].name for index in others}:
        raise _target_beside_vectors(text, fields[chosen].name)

    notices = []
    if chosen is not None and text.key is None and others:
        notices.append(f"Reading only the vectors in {_describe(fields, chosen)} of {text.name}.")
    if label is not None and not text.options.wants_labels:
        notices.append(
            f"In {text.name}, {_describe(fields, label)} is read as row labels; --label-column "
            "picks another, and --no-labels none."
        )
    return Choice(fields=fields, features=features, label=label, notices=notices)


def _target_beside_vectors(text: TextInput, vectors: str) -> JLError:
    target = str(text.settings.target)
    return JLError(
        f"In {text.name}, '{printable(target)}' stands beside the vectors, not among them.\n"
        f"Give it as the second input: {keyed_spec(text.name, vectors)} "
        f"{keyed_spec(text.name, target)}"
    )


def _only_vector(text: TextInput, fields: list[Field], available: list[int]) -> int | None:
    vectors = [index for index in available if fields[index].holds_vectors]
    even = [index for index in vectors if fields[index].is_even]
    # A long list of uneven length is rather a vector with a fault, and is not passed over.
    longest = max((fields[index].length for index in vectors), default=0)
    if len(even) == 1 and fields[even[0]].length == longest:
        return even[0]
    if len(vectors) > 1:
        listed = ", ".join(_describe(fields, index) for index in vectors[:20])
        example = (even or vectors)[0]
        raise JLError(
            f"{text.name} has several lists of numbers: {listed}.\n"
            f"Name one, as in {keyed_spec(text.name, fields[example].name or str(example))}"
        )
    return vectors[0] if vectors else None


def _label(text: TextInput, fields: list[Field], others: list[int]) -> int | None:
    """An id wherever it stands, or else a leading index or text."""
    options = text.options
    if options.label_column is not None:
        return find_field(text, fields, options.label_column)
    candidates = [index for index in others if fields[index].kind in ("number", "text")]
    if options.labels is False or not candidates:
        return None
    for pattern in (_PLAIN_ID, INDEX_NAME):
        for index in candidates:
            name = fields[index].name
            if name not in ("", "Unnamed: 0") and pattern.fullmatch(name):
                return index
    first = candidates[0]
    leads = first == 0 and (fields[0].kind == "text" or INDEX_NAME.fullmatch(fields[0].name))
    return first if leads or options.labels else None


def _require_numbers(text: TextInput, fields: list[Field], features: list[int]) -> None:
    if not features:
        raise JLError(f"{text.name} has no fields of numbers left.\nKeep at least one.")
    for index in features:
        kind = fields[index].kind
        if kind == "number" or (kind == "list" and len(features) == 1):
            continue
        name = printable(fields[index].name) or str(index)
        step = "Name another." if text.key else f"Leave it out with --exclude {name}."
        raise JLError(f"In {text.name}, {_describe(fields, index)} does not hold numbers.\n{step}")
