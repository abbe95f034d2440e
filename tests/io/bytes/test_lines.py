"""The buffers that pieces of text are read into."""

from pathlib import Path

import pytest

from jlcli.io import OpenSettings, ReadOptions
from jlcli.io.bytes import lines
from jlcli.io.bytes.streams import Input

TEXT = b"".join(b"%d\n" % number for number in range(500))


@pytest.fixture
def pieces(little_memory):
    Path("input").write_bytes(TEXT)
    data = Input("input")
    yield lambda: lines.Lines(data, ReadOptions(), OpenSettings(threads=2)).map(
        lambda text: text, 0
    )
    data.close()


def test_a_piece_is_intact_however_far_the_reading_is_ahead(pieces, monkeypatch):
    monkeypatch.setattr(lines, "ordered_map", lambda parse, items, _: [*map(parse, items)])
    assert b"".join(bytes(piece) for piece in pieces()) == TEXT


def test_buffers_are_used_again(pieces):
    buffers = [piece.obj for piece in pieces()]
    assert len({*map(id, buffers)}) < len(buffers) / 4
