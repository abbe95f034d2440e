"""JSON that has several points in one value, and the jq filter that gives each a line."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from jlcli.io.formats.table.values import is_number

Json: TypeAlias = Any

_STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[\[\]{}]')
_ID_KEYS = ("ids", "id", "index")
_MOST_LOOKED_AT = 8  # items of a list, of which the first may lack its vector
_BATCH_REPLIES = r'.custom_id as $id | .response.body.data[]? | {id: "\($id)/\(.index)", embedding}'
_PANDAS_SPLIT = (
    "(.columns | map(tostring)) as $names | [.index // [], .data] | transpose[] "
    "| {id: .[0]} + ([$names, .[1]] | transpose | map({(.[0]): .[1]}) | add)"
)
COLUMNS_TO_ROWS = (
    ". as $table | (first(.[]) | keys_unsorted[]) as $row "
    "| {id: $row} + ($table | map_values(.[$row]))"
)


class _Found(NamedTuple):
    path: tuple[str | None, ...]  # keys, and None for each item of a list
    length: int


def parsed_start(text: str) -> Json:
    """The first document, which may be cut off. None if it is no JSON."""
    decode = json.JSONDecoder(strict=False).raw_decode
    try:
        try:
            return decode(text.lstrip())[0]
        except json.JSONDecodeError:
            return decode(_closed(text).lstrip())[0]
    except (ValueError, RecursionError):
        return None


def _closed(text: str) -> str:
    """Up to its last closing bracket, and then those that are still owed."""
    text = text[: max(text.rfind("]"), text.rfind("}")) + 1]
    owed: list[str] = []
    for token in _STRING_OR_BRACKET.findall(text):
        if token in "[{":
            owed.append("]" if token == "[" else "}")
        elif token in "]}":
            del owed[-1:]
    return text + "".join(reversed(owed))


def jq_filter(document: Json) -> str:
    """It keeps every point, with its id where the document has one."""
    keys = document.keys() if isinstance(document, dict) else set()
    if {"custom_id", "response"} <= keys:
        return _BATCH_REPLIES
    if {"columns", "data"} <= keys:
        return _PANDAS_SPLIT
    vectors = list(_vectors(document, ()))
    if _is_table_of_objects(document):
        if _has_columns_outside(document, has_vectors=bool(vectors)):
            return COLUMNS_TO_ROWS
        return "to_entries[] | {id: .key} + .value"
    if not vectors:
        return f"{_path_of_records(document)}[]"
    path = max(vectors, key=lambda found: (None in found.path, found.length)).path
    if None not in path:
        return _keyed_points(document, path)
    if path[-1] is None:
        return _with_ids(document, path)
    return _selector(path[: len(path) - path[::-1].index(None)])  # the objects that hold them


def _vectors(value: Json, path: tuple[str | None, ...]) -> Iterator[_Found]:
    if _is_vector(value):
        yield _Found(path, len(value))
    elif isinstance(value, list):
        for item in value[:_MOST_LOOKED_AT]:
            yield from _vectors(item, (*path, None))
    elif isinstance(value, dict):
        for key, item in value.items():
            if key not in (*_ID_KEYS, "distances", "scores"):
                yield from _vectors(item, (*path, key))


def _is_vector(value: Json) -> bool:
    """The reader of JSON Lines leaves numbers as their text."""
    if not isinstance(value, list) or len(value) < 2:
        return False
    return all(not isinstance(item, list | dict) and is_number(str(item)) for item in value[:16])


def _is_table_of_objects(document: Json) -> bool:
    """As pandas writes it: several objects with the same keys, or a single column."""
    parts = list(document.values()) if isinstance(document, dict) else []
    if not parts or not all(isinstance(part, dict) for part in parts):
        return False
    if len(parts) == 1:
        return all(map(str.isdigit, parts[0]))
    return all(part.keys() == parts[0].keys() for part in parts)


def _has_columns_outside(table: dict[str, Json], has_vectors: bool) -> bool:
    """That is pandas' default, so it holds unless the table shows otherwise."""
    if all(key.isdigit() for part in table.values() for key in part):
        return True
    if has_vectors:
        return any(len(part) > 1 and all(map(_is_vector, part.values())) for part in table.values())
    return not all(map(str.isdigit, table))


def _path_of_records(document: Json) -> str:
    items = document.items() if isinstance(document, dict) else ()
    lists = [key for key, value in items if isinstance(value, list) and value]
    return _selector(tuple(key for key in lists if isinstance(document[key][0], dict))[:1])


def _keyed_points(document: Json, path: tuple[str | None, ...]) -> str:
    """Without any list of them, points stand under their ids, or there is only one."""
    value = document
    for depth, key in enumerate(path):
        siblings = list(value.values())
        value = value[key]
        if len(siblings) > 1 and all(_have_one_form(value, sibling) for sibling in siblings):
            point = "{vector: .value}" if isinstance(value, list) else ".value"
            return f"{_selector(path[:depth])} | to_entries[] | {{id: .key}} + {point}"
    return "."


def _have_one_form(one: Json, other: Json) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return any(map(_is_vector, one.values())) and any(map(_is_vector, other.values()))
    return _is_vector(one) and _is_vector(other) and len(one) == len(other)


def _with_ids(document: Json, path: tuple[str | None, ...]) -> str:
    """For bare vectors, whose ids may be a list beside them, as Chroma has it."""
    parent, parent_path = document, path[: max(0, path.index(None) - 1)]
    for key in parent_path:
        parent = parent[key]
    beside = parent if isinstance(parent, dict) else {}
    key = next((key for key in _ID_KEYS if isinstance(beside.get(key), list)), None)
    if key is None:
        return f"{_selector(path)} | {{vector: .}}"
    columns = f"[({_selector((*parent_path, key))} | flatten), [{_selector(path)}]]"
    return f"{columns} | transpose[] | {{id: .[0], vector: .[1]}}"


def _selector(path: tuple[str | None, ...]) -> str:
    steps = "".join("[]" if key is None else f".{_as_jq_key(key)}" for key in path)
    return steps if steps.startswith(".") else f".{steps}"


def _as_jq_key(key: str) -> str:
    return key if key.isidentifier() and key.isascii() else json.dumps(key)
