"""Text without a signature. Its first lines tell which format it is, whatever its name."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from itertools import islice

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import not_text_error
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.formats.mtx.bannerless import read_unless_bannerless
from jlcli.io.formats.table.cells import split_cells
from jlcli.io.formats.table.delimiter import stated_delimiter
from jlcli.io.formats.table.reader import read_table
from jlcli.io.formats.table.sample import take_sample
from jlcli.io.formats.table.values import is_number
from jlcli.io.formats.text_input import TextInput
from jlcli.io.formats.unsupported.text import refuse_arff, refuse_by_first_lines, refuse_documents
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

# Cheap signs, so that an ordinary table imports no other reader.
_JSON_OBJECT = re.compile(r'(\s*+(#|//|```).*\n)*+\s*\{\s*"')  # below any remarks, which it refuses
_PAIR = re.compile(r":(?<=[0-9]:)[-+.0-9]")
_LIST = re.compile(r"""[\[({][\s'"]*+(np\.|nan|[Tt]rue|[Ff]alse|[-+.0-9])""")
# On the second line, below a header: numbers between blanks in one cell, or commas in quotes.
_BARE_LIST = re.compile(
    r'[^,;|\t\n]*+.++\n.{0,20000}?(([0-9.] ++[-+.0-9e]*){3}|"([-+.0-9e]++, ?){3})'
)
# Rows that leave the format open: a label without pairs, or a gap where a vector may belong.
_LONE_NUMBER = re.compile(r"\s*+[-+.0-9eE]++\s*+(qid:[0-9]++\s*+)?(#.*)?")
_GAP = re.compile(r"""(?i)(^|[,;:|\t]) *+"?(\[\]|\{\}|null|none|nan?|\\N)?"?[ \r]*+([,;|\t}]|$)""")
_LATE_PAIR = re.compile(r"^[^#]*\s[0-9]++:[-+.0-9]")
_LOOK_AHEAD_LINES = 10_000
_LOOK_AHEAD_BYTES = 1 << 20


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    refuse_documents(data)
    lines = Lines(data, options, settings)
    sample = take_sample(lines.peek(), partial(_settles_everything, data, key, options))
    if any("\0" in line for line in sample):
        raise not_text_error(data.name, data.head)
    text = TextInput(
        data=data, lines=lines, sample=sample, key=key, options=options, settings=settings
    )
    return _read_other_format(_with_late_sign(text)) or _read_as_table(text)


def _settles_everything(
    data: Input, key: str | None, options: ReadOptions, sample: list[str]
) -> bool:
    """Whether a pipe's first lines and the options leave nothing to guess, or to wait for."""
    if data.rereadable or (options.labels is None and options.label_column is None):
        return False
    if key is not None and _JSON_OBJECT.match(sample[-1]):
        return bool(re.search(rf'"{re.escape(key)}": ?\[ ?-?[0-9]', sample[-1]))
    delimiter = options.delimiter and stated_delimiter(data.name, sample, options)
    if not delimiter or options.header is None or (options.decimal is None and delimiter != ","):
        return False
    rows = [split_cells(line, delimiter) for line in sample[-2 if options.header else -1 :]]
    if options.header and (len(rows) < 2 or len(rows[0]) != len(rows[1])):
        return False
    # Two numbers may be word2vec's count line.
    return len(rows[-1]) > 2 and all(map(is_number, rows[-1][1 if options.labels else 0 :]))


def _with_late_sign(text: TextInput) -> TextInput:
    """If the first rows may just lack their pairs or vectors, a sample that reaches the first."""
    # A live stream must not be held up, unless its rows would otherwise be dropped unseen.
    if not (text.data.rereadable or text.options.drop_incomplete):
        return text
    sign = _awaited_sign(text.sample)
    if sign is None:
        return text
    lines, size = [], 0
    for raw in islice(text.lines.peek(), _LOOK_AHEAD_LINES):
        lines.append(raw[:-1].decode(errors="surrogateescape"))
        if len(lines) > len(text.sample) and sign.search(lines[-1]):
            return replace(text, sample=lines)
        size += len(raw)
        if size > _LOOK_AHEAD_BYTES:
            break
    return text


def _awaited_sign(sample: list[str]) -> re.Pattern[str] | None:
    rows = [line for line in sample if line.strip() and not line.startswith("#")]
    body = rows[1:]  # the first may be a header
    if all(map(_LONE_NUMBER.fullmatch, body)):
        return _LATE_PAIR
    # Very long rows are full of numbers, and slow to search.
    if all(len(row) < 10_000 and _GAP.search(row) and not _LIST.search(row) for row in body):
        return _LIST
    return None


def _read_other_format(text: TextInput) -> Source | None:
    start = "\n".join(text.sample)
    refuse_by_first_lines(text, start)
    if _JSON_OBJECT.match(start):
        from jlcli.io.formats.text_vectors.json_lines import read_json_lines

        return read_json_lines(text)
    if _PAIR.search(start):
        from jlcli.io.formats import libsvm

        if libsvm.recognises(text):
            return libsvm.read(text)
    # Where the sample ends inside quotes, the first vector may be yet to come.
    if _LIST.search(start) or _BARE_LIST.match(start) or start.count('"') % 2 == 1:
        from jlcli.io.formats.text_vectors.cells import read_vector_cells

        return read_vector_cells(text)
    return None


def _read_as_table(text: TextInput) -> Source:
    try:
        return read_unless_bannerless(text, read_table)
    except JLError:
        refuse_arff(text)
        raise
