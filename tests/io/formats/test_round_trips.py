"""Every format gives back what went in, and a damaged file gives a result or a refusal."""

import random
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from jlcli.errors import JLError
from jlcli.io import open_source
from jlcli.io.registry import FORMATS

EXTENSIONS = [entry.extensions[0] for entry in FORMATS if entry.writer]
EXTENSIONS += [".npy.gz", ".mtx.bz2", ".csv.xz"]

matrices = arrays(
    st.sampled_from(["?", "i1", "u2", "i8", "u8", "f4", "f8"]),
    array_shapes(min_dims=2, max_dims=2, max_side=9),
)


@pytest.mark.parametrize("extension", EXTENSIONS)
@settings(max_examples=20)
@given(matrix=matrices, sparse=st.booleans(), counted=st.booleans(), transpose=st.booleans())
def test_round_trip(read, write, little_memory, extension, matrix, sparse, counted, transpose):
    output = write(scipy.sparse.csr_array(matrix) if sparse else matrix, f"a{extension}", counted)
    result = read(output, transpose=transpose)
    if extension.startswith((".csv", ".tsv")):
        matrix = matrix.astype(np.float64)
    elif extension.startswith(".mtx"):
        assert (result.source.dtype.kind == "f") == (matrix.dtype.kind == "f")
    else:
        assert result.source.dtype == matrix.dtype
    np.testing.assert_array_equal(result.values, matrix.T if transpose else matrix)
    assert result.source.sparse == (sparse and extension.startswith((".h5", ".mtx", ".npz")))


def damage(generator, data):
    if generator.random() < 0.25:
        return data[: generator.randrange(len(data))]
    changed = bytearray(data)
    # Most of an HDF5 file is padding, where a change would test nothing.
    places = [at for at in range(len(data)) if any(data[max(0, at - 2) : at + 1])]
    for at in generator.choices(places, k=generator.randint(1, 3)):
        changed[at] = generator.choice([generator.randrange(256), *b'\0\xff9-,"\n '])
    return bytes(changed)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("extension", [*EXTENSIONS, ".mat"])
def test_a_damaged_file_gives_a_result_or_a_refusal(write, extension, sparse):
    matrix = np.arange(12.0).reshape(4, 3) % 5 / 4
    matrix = scipy.sparse.csc_array(matrix) if sparse else matrix
    path = Path(f"a{extension}")
    scipy.io.savemat(path, {"A": matrix}) if extension == ".mat" else write(matrix, path)
    sound, generator, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(30):
        path.write_bytes(damage(generator, sound))
        try:
            with open_source(path) as source:
                assert all(c.values.shape[1] == source.cols for c in source.chunks(1000, 0, 1000))
        except JLError:
            refused += 1
    assert refused
