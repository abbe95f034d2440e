"""MATLAB files before version 7.3 that SciPy cannot list, or warns about."""

import struct
import warnings
import zlib
from pathlib import Path

import pytest
import scipy.io
from hdf5_files import MATRIX
from numpy.testing import assert_array_equal


def string_object(name):
    """An opaque variable: flags, three names, and a reference to the object's contents."""

    def tagged(kind, content):
        return struct.pack("<2I", kind, len(content)) + content.ljust(
            -(-len(content) // 8) * 8, b"\0"
        )

    words = b"".join(tagged(1, word) for word in (name, b"MCOS", b"string"))
    return tagged(14, tagged(6, struct.pack("<Q", 17)) + words + tagged(14, b""))


@pytest.mark.parametrize("compressed", [False, True])
def test_an_object_beside_the_matrix(read, refusal, compressed):
    scipy.io.savemat("a.mat", {"X": MATRIX}, do_compression=compressed)
    plain, caption = Path("a.mat").read_bytes(), string_object(b"caption")
    if compressed:
        packed = zlib.compress(caption)
        caption = struct.pack("<2I", 15, len(packed)) + packed
    Path("a.mat").write_bytes(plain[:128] + caption + plain[128:])
    assert_array_equal(read("a.mat").values, MATRIX)
    assert "is a MATLAB object" in refusal("a.mat:caption")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("version", "header_bytes"), [("4", 0), ("5", 128)])
def test_warnings_are_neither_raised_nor_switched_off(read, monkeypatch, version, header_bytes):
    scipy.io.savemat("a.mat", {"X": MATRIX}, format=version)
    once = Path("a.mat").read_bytes()
    Path("a.mat").write_bytes(once + once[header_bytes:])  # SciPy warns of a repeated name
    read("a.mat")
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")  # it changes the filters of every thread
        assert_array_equal(read("a.mat").values, MATRIX)
