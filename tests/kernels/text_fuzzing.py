"""Seeded fuzzing of the text parsers. For a long run: python tests/io/text_fuzzing.py SEED CASES

Each kernel must agree with its twin, on buffers whose ends a sanitizer can see. Each reader must
give rows or a JLError, and the same rows whatever the kernel and wherever the pieces are cut.
"""

import faulthandler
import os
import random
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from jlcli.core.blocks import Csr
from jlcli.errors import JLError
from jlcli.io import OpenSettings, ReadOptions, open_source
from jlcli.io.bytes import lines
from jlcli.kernels import text
from jlcli.kernels.text import reference as text_reference

CASE_SECONDS = 30
MEMORY_BYTES = 2 << 30

NUMBERS = ["1", "2", "12", "0.5", "-3.25", "0.028898276", "-0.0021959619286845842", "1e-05", "7."]
DEBRIS = [*' \t\r\n,;:"#%.-+ex0[]{}()\\\0é', '""', "nan", "inf", "...", "1e999", "null", "qid:1"]
DEBRIS += ["9007199254740993", "9" * 40, "np.", "\\ud800", "\udcff", "[" * 3000, "0" * 5000]
RUNS = [
    "[",
    "(",
    " ",
    "0",
    '"',
    "1 #",
    "a\n",
    "\n",
    "1:1 ",
    ",",
    "1,",
]  # for work that is quadratic
OPTIONS = [{}] * 8 + [{"header": True}, {"header": False}, {"labels": True}, {"labels": False}]
OPTIONS += [{"exclude": [1]}, {"label_column": -1}, {"drop_incomplete": True}, {"decimal": ","}]
SETTINGS = [{}] * 4 + [{"missing_as_nan": True}, {"expected_cols": 3}, {"target": "label"}]
SETTINGS += [{"categorical": (0,)}]

# The head of a file, and one record, with N for their count, R for its place and @ for a number.
TEMPLATES = {
    "entries": ("%%MatrixMarket matrix coordinate real general\n30 3 N\n", "R 3 @"),
    "array": ("%%MatrixMarket matrix array integer general\nN 1\n", "@"),
    "triangle": ("%%MatrixMarket matrix coordinate integer skew-symmetric\n30 30 N\n", "R 1 @"),
    "rows": ("id,a,b,c\n", '"x y",@,@,@'),
    "years": ("Title\n\nland;2000;2001\n", "a;@;@"),
    "words": ("N 3\n", "the @ @ @"),
    "short header": ("a\tb\n", "@\t@\t@"),
    "cells": ("id,v,t\n", 'a,"[@, @, @]","x\ny"'),
    "arrays": ("id,v,t\n", 'a,"[ @ np.float32(@)\n @]",x'),
    "json": ("", '{"id": "a\\"", "t": {"u": [1]}, "v": [@, @,@]}'),
    "fields": ("", '{"id": 1, "a": @, "b": @}'),
    "pairs": ("# comment\n", "@ qid:2 1:@ 3:@ # remark"),
}
CELLS = text.RowLayout(b"lvc", ",", ".", length=3)
KERNELS = {
    "entries": lambda data: text.parse_entries(data, 2, "f", (30, 3)),
    "array": lambda data: text.parse_entries(data, 0, "i", (1, 1)),
    "rows": lambda data: text.parse_rows(data, text.RowLayout(b"lnnn", ",", "."), 9),
    "words": lambda data: text.parse_rows(data, text.RowLayout(b"lnnn", " ", "."), 9),
    "short header": lambda data: text.parse_rows(data, text.RowLayout(b"nns", "\t", "."), 9),
    "cells": lambda data: text.parse_rows(data, CELLS, 9),
    "arrays": lambda data: text.parse_rows(data, CELLS, 9),
    "json": lambda data: text.parse_json_lines(data, b'"v"', b'"id"', 3, 9),
    "pairs": text.parse_pairs,
}


def records(generator, template, count):
    content = "".join(template.replace("R", str(row + 2)) + "\n" for row in range(count))
    return "".join(generator.choice(NUMBERS) if letter == "@" else letter for letter in content)


def damaged(generator, content):
    for _ in range(generator.choice([0, 1, 1, 1, 2, 4])):
        at = generator.randint(0, len(content))
        inserted = generator.choice([*DEBRIS, *[""] * 8, content[at - 9 : at]])
        content = content[:at] + inserted + content[at + generator.choice([0, 0, 1, 5]) :]
    if generator.random() < 0.004:
        at = generator.randint(0, len(content))
        content = content[:at] + generator.choice(RUNS) * 20_000 + content[at:]
    if generator.random() < 0.1:
        content = content[: generator.randint(0, len(content))]
    return content.encode(errors="surrogateescape")


@contextmanager
def replaced(module, name, value):
    original = getattr(module, name)
    setattr(module, name, value)
    try:
        yield
    finally:
        setattr(module, name, original)


def check_kernel(generator):
    name = generator.choice(list(KERNELS))
    content = damaged(generator, records(generator, TEMPLATES[name][1], generator.randint(1, 4)))
    content = content.removesuffix(b"\n") + b"\n"
    exact = np.frombuffer(content, np.uint8).copy().data

    def outcome():
        return [np.asarray(part).tobytes() for part in KERNELS[name](exact)]

    with replaced(text, "loops", text_reference):
        wanted = outcome()
    assert outcome() == wanted, (name, content)


def read_all(path, options, settings):
    """The rows as text, without the signs of zeros. None if they are refused."""
    rows = []
    try:
        with open_source(
            path, ReadOptions(**options), OpenSettings(threads=1, **settings)
        ) as source:
            for chunk in source.chunks(1, stop=100):
                block = chunk.values
                values = [block.indices, block.data] if isinstance(block, Csr) else [block]
                rows.append(repr([(part + 0).tolist() for part in values] + [chunk.labels]))
    except JLError as error:
        assert "\n" in str(error), "a refusal names the next step"
        return None
    return rows


def check_reader(generator, path):
    """Returns whether the input was read."""
    head, record = TEMPLATES[generator.choice(list(TEMPLATES))]
    count = generator.choice([1, 3, 3, 28])
    content = damaged(generator, head.replace("N", str(count)) + records(generator, record, count))
    options, settings = generator.choice(OPTIONS), generator.choice(SETTINGS)
    Path(path).write_bytes(content)
    try:
        rows = read_all(path, options, settings)
        with replaced(text, "loops", text_reference), replaced(lines, "PIECE_BYTES", 50):
            assert read_all(path, options, settings) == rows
    except Exception as error:
        error.add_note(repr((content, options, settings)))
        raise
    return rows is not None


def limit_memory():
    """A sanitizer reserves terabytes of addresses, and has a limit of its own in ASAN_OPTIONS."""
    if sys.platform == "linux" and "asan" not in os.environ.get("LD_PRELOAD", ""):
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))


def main(seed, cases):
    limit_memory()
    generator, read = random.Random(seed), 0
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(cases):
            faulthandler.dump_traceback_later(CASE_SECONDS, exit=True)
            for _ in range(10):
                check_kernel(generator)
            if check_reader(generator, os.path.join(folder, "input")):
                read += 1
    print(f"{read} read, {cases - read} refused")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
