"""Reading JSON Lines: an object on each line, with a list of numbers or with numeric fields.

A field within another is named by its path, such as data.0.embedding.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import readable
from jlcli.io.checks import printable
from jlcli.io.columns.roles import Roles, assign_roles
from jlcli.io.formats.text_input import TextInput
from jlcli.io.formats.text_rows import Record, TextRows, Value
from jlcli.io.formats.text_vectors.fields import VECTOR_NAME, Fields
from jlcli.io.formats.text_vectors.lists import are_numbers, is_dense, list_items
from jlcli.io.formats.unsupported.text import base64_error, json_document_error, json_line_error
from jlcli.io.source import Source
from jlcli.kernels.text import ParsedRows, parse_json_lines

Json: TypeAlias = Any  # as parsed here, with numbers left as their text

_LINE = re.compile(rb"[^\n]*+\n")
_BASE64 = re.compile(r"[A-Za-z0-9+/]{10,}+={0,2}")
# Keeping the text keeps a long id exact, and lets one rule read the numbers of every format.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)


def read_json_lines(text: TextInput) -> Source:
    objects = _first_objects(text)
    records = [_flat_fields(item) for item in objects]
    names = list(dict.fromkeys(name for record in records for name in record))
    if not names or (len(objects) == 1 and text.key is None and _holds_many_points(objects[0])):
        raise json_document_error(text.data)
    values = [[record.get(name, "") for record in records] for name in names]
    fields = Fields(text.name, names, values)
    roles = assign_roles(fields, text.key, text.options, text.settings)
    source = _JsonRows(text, fields, roles, {key for item in objects for key in item})
    for item in objects:
        source.require_one_point(item, is_alone=len(objects) == 1)
    for column in roles.features:
        is_converted = column == roles.vector or column in roles.categorical
        if not is_converted and fields.kinds[column] != "number":
            _refuse_encoded_vectors(text, fields, roles)
            raise roles.not_numbers(column)
    return source


def _refuse_encoded_vectors(text: TextInput, fields: Fields, roles: Roles) -> None:
    """These are the points, so the usual advice to leave text out would lose them."""
    for column in roles.features:
        name, sample = fields.names[column], [value for value in fields.sample(column) if value]
        if VECTOR_NAME.fullmatch(name) and sample and all(map(_BASE64.fullmatch, sample)):
            raise base64_error(text.data, name.rpartition(".")[2])


def _first_objects(text: TextInput) -> list[dict[str, Json]]:
    lines = [
        (number, line) for number, line in enumerate(text.sample, 1) if line.strip("\x1a \t\r")
    ]
    if lines[0][1].strip() == "{":  # set out over many lines
        raise json_document_error(text.data)
    return [_parse_object(text.name, number, readable(line, "", [])) for number, line in lines]


def _holds_many_points(item: dict[str, Json]) -> bool:
    """As a whole data set on one line does: a list of lists or objects, or a column of pandas."""
    if any(map(_is_list_of_many, item.values())):
        return True
    lengths = [len(value) for _, value in _leaves(item) if isinstance(value, list)]
    if len(lengths) > 2 and len(set(lengths)) == 1:  # a vector under each id
        return True
    return all(isinstance(value, dict) for value in item.values())


def _is_list_of_many(value: Json) -> bool:
    """Whether it holds several lists or objects, perhaps wrapped in lists of one."""
    while isinstance(value, list) and len(value) == 1:
        value = value[0]
    return isinstance(value, list) and len(value) > 1 and isinstance(value[0], list | dict)


def _lists_of_many(item: dict[str, Json]) -> Iterator[tuple[str, list[Json]]]:
    """Each with its path."""
    return ((path, value) for path, value in _leaves(item) if _is_list_of_many(value))


def _parse_object(name: str, line: int, text: str) -> dict[str, Json]:
    try:
        item = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        fault = f"is not valid JSON at character {error.pos + 1}"
    except RecursionError:
        fault = "is nested too deeply"
    else:
        if isinstance(item, dict):
            return item
        fault = "is not an object like the first"
    raise JLError(
        f"{name}, line {line}: '{printable(text.strip())}' {fault}.\n"
        "Mend the line, or see if the file is truncated."
    )


def _flat_fields(item: dict[str, Json]) -> dict[str, Value]:
    return {path: _value(value) for path, value in _leaves(item)}


def _leaves(item: dict[str, Json]) -> Iterator[tuple[str, Json]]:
    """With their paths. A list of a single object is entered too, as APIs wrap their results so."""
    waiting = list(reversed(item.items()))
    while waiting:
        path, value = waiting.pop()
        if isinstance(value, list) and len(value) == 1 and isinstance(value[0], dict):
            value = {"0": value[0]}
        if isinstance(value, dict):
            waiting += [(f"{path}.{key}", inner) for key, inner in reversed(value.items())]
        else:
            yield _encodable(path), value


def _value(value: Json) -> Value:
    if isinstance(value, list):
        rows = [list(_flat_items(item)) for item in value if isinstance(item, list)]
        if rows and (len(rows) < len(value) or not is_dense(rows)):
            return "[...]"
        return list(_flat_items(value))
    text = _text(value)
    items = list_items(text) if text.startswith("[") else None  # as pgvector's exports have it
    return items if items and are_numbers(items) else text


def _flat_items(items: list[Json]) -> Iterator[str]:
    waiting = items[::-1]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item)
        else:
            yield _text(item) or "null"


def _text(value: Json) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return json.dumps(value)
    return "" if value is None else "{...}"


def _encodable(text: str) -> str:
    """JSON can spell half of a surrogate pair, which no output can hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


class _JsonRows(TextRows):
    def __init__(self, text: TextInput, fields: Fields, roles: Roles, top_level: set[str]) -> None:
        super().__init__(text, roles, "jsonl", skip=0, length=fields.length(roles.vector))
        self._features = [fields.names[column] for column in roles.features]
        self._label = None if roles.label is None else fields.names[roles.label]
        self._known = set(fields.names)
        self._takes_every_number = roles.main is None and not text.settings.only_columns
        # The kernel compares keys as they are written, and only those at the top.
        keys = self._features if self._label is None else [*self._features, self._label]
        plain = all(key in top_level and re.fullmatch(r"[ !#-.0-\[\]-~]+", key) for key in keys)
        self._uses_kernel = plain and roles.features == [roles.vector]

    def parse(self, text: memoryview, limit: int | None = None) -> ParsedRows | None:
        if not self._uses_kernel:
            return None
        vector_key = f'"{self._features[0]}"'.encode()
        label_key = b"" if self._label is None else f'"{self._label}"'.encode()
        return parse_json_lines(text, vector_key, label_key, self.length, limit)

    def label_texts(self, written: list[str]) -> list[str]:
        return [self._label_text(label.rstrip()) for label in written]

    def _label_text(self, written: str) -> str:
        if written.isascii() and "\\" not in written and written.startswith('"'):
            return written[1:-1]
        written = readable(written, self.name, self.notices)
        try:
            return _encodable(_text(_DECODER.decode(written)))
        except (ValueError, RecursionError):
            return written

    def first_record(self, text: memoryview, line: int, is_last_piece: bool) -> Record:
        match = _LINE.match(text)
        assert match, "a piece is whole lines"
        content = match[0].decode(errors="surrogateescape")
        if not content.strip("\x1a \t\r\n"):
            return Record(match.end())
        item = _parse_object(self.name, line, readable(content, self.name, self.notices))
        self.require_one_point(item, is_alone=False)
        fields = _flat_fields(item)
        if self._takes_every_number and not self._known.issuperset(fields):
            raise self._late_field(line, next(name for name in fields if name not in self._known))
        label = fields.get(self._label or "", "")
        label = label if isinstance(label, str) else f"[{', '.join(label)}]"
        features = [fields.get(name, "") for name in self._features]
        return Record(match.end(), features, _encodable(label))

    def require_one_point(self, item: dict[str, Json], is_alone: bool) -> None:
        """Several vectors in one object must be neither joined into a long point nor dropped."""
        for path, values in _lists_of_many(item):
            if not any(name == path or name.startswith(f"{path}.0.") for name in self._features):
                continue
            has_ids = isinstance(item.get("ids"), list)
            is_plural = path.lower().endswith(("embeddings", "vectors"))
            if isinstance(values[0], dict) or is_alone or has_ids or is_plural:
                raise json_line_error(self.text.data, path, item)
            self.notice(
                f"In {self.name}, the nested lists of each line are flattened to one point."
            )

    def _late_field(self, line: int, field: str) -> JLError:
        return JLError(
            f"{self.name}, line {line} has the field '{printable(field)}', which the first lines "
            "lack.\nGive every line the same fields."
        )
