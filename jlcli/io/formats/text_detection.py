"""Text without a signature. Its first lines tell which format it is, whatever its name."""

from __future__ import annotations

import re

from jlcli.errors import JLError
from jlcli.io.bytes.encodings import not_text_error
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.formats.mtx.bannerless import read_unless_bannerless
from jlcli.io.formats.table.reader import read_table
from jlcli.io.formats.table.sample import take_sample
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


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    refuse_documents(data)
    lines = Lines(data, options, settings)
    sample = take_sample(lines.peek())
    if any("\0" in line for line in sample):
        raise not_text_error(data.name, data.head)
    text = TextInput(
        data=data, lines=lines, sample=sample, key=key, options=options, settings=settings
    )
    return _read_other_format(text) or _read_as_table(text)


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
