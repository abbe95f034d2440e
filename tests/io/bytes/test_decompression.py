"""Compressed files of several streams are read whole, or else refused."""

import bz2
import gzip
import lzma

import pytest

TEXT = b"".join(b"%d,%d.5\n" % (row, row * row) for row in range(300))
each_codec = pytest.mark.parametrize("codec", [gzip, bz2, lzma], ids=lambda codec: codec.__name__)


@each_codec
@pytest.mark.parametrize("padding", [0, 4, 1 << 17])
def test_every_stream_is_read_whatever_pads_it(read, codec, padding):
    streams = [codec.compress(TEXT), codec.compress(b""), codec.compress(TEXT), b""]
    assert read(bytes(padding).join(streams), size=99).values[:, 0].tolist() == [*range(300)] * 2


@each_codec
def test_a_later_stream_that_is_damaged_or_cut_is_refused(refusal, codec):
    whole = codec.compress(TEXT)
    for place in (0, 3, 20, len(whole) // 2, len(whole) - 6):
        damaged = bytearray(whole)
        damaged[place] ^= 0x55
        assert "damaged or truncated" in refusal(whole + damaged, size=99)
        assert "damaged or truncated" in refusal(whole + whole[: place + 1], size=99)
