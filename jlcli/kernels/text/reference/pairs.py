"""The lines of a libsvm file."""

from __future__ import annotations

import re

from jlcli.core.blocks import Array
from jlcli.kernels.text.reference.tokens import (
    INTEGER_RANGES,
    Text,
    each_line,
    number_pattern,
    to_float,
    to_integer,
)

_WORD = re.compile(rb"[^ \t\r]+")
_NUMBER = re.compile(number_pattern(b"."))
_QUERY_ID = re.compile(rb"qid:[+-]?(\d+)")
_PAIR = re.compile(rb"(?P<index>\d+):(?P<value>%b)" % _NUMBER.pattern)


def _is_label(word: bytes) -> bool:
    return all(_NUMBER.fullmatch(part) and to_float(part) is not None for part in word.split(b","))


def _is_query_id(word: bytes) -> bool:
    match = _QUERY_ID.fullmatch(word)
    return match is not None and to_integer(match[1], INTEGER_RANGES[b"u"]) is not None


def _pairs(words: list[bytes]) -> list[tuple[int, float]] | None:
    if words and _is_query_id(words[0]):
        words = words[1:]
    pairs = []
    for word in words:
        match = _PAIR.fullmatch(word)
        if not match:
            return None
        index, value = to_integer(match["index"], INTEGER_RANGES[b"i"]), to_float(match["value"])
        if index is None or value is None:
            return None
        pairs.append((index, value))
    return pairs


def read_pairs(
    text: Text, row_ends: Array, spans: Array, indices: Array, values: Array
) -> tuple[int, int, bool]:
    rows = filled = 0
    for offset, line in each_line(text):
        words = _WORD.findall(line.partition(b"#")[0])
        if not words:
            continue
        start = offset + line.index(words[0])
        label = b"" if b":" in words[0] else words.pop(0)
        pairs = _pairs(words)
        if pairs is None or (label and not _is_label(label)):
            return rows, offset, False
        if rows == len(row_ends) or filled + len(pairs) > len(values):
            return rows, offset, False
        for index, value in pairs:
            indices[filled], values[filled] = index, value
            filled += 1
        row_ends[rows], spans[rows] = filled, (start, start + len(label))
        rows += 1
    return rows, len(text), False
