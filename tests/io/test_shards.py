"""A pattern of files is one input, and any input can be made to repeat."""

import os
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from jlcli.blocks import dense
from jlcli.io import open_source, replayable

MATRIX = np.arange(72.0).reshape(24, 3) % 7 + 0.5


@pytest.mark.parametrize("ending", [".npy", ".h5:k", ".mtx", ".csv"])
def test_shards_join_in_natural_order(read, write, ending):
    for index in range(12):
        write(MATRIX[2 * index : 2 * index + 2], f"part{index}{ending}")
    result = read(f"part*{ending}")
    assert_array_equal(result.values, MATRIX)
    assert len(result.source.paths) == 12
    assert result.source.seekable == (ending in (".npy", ".h5:k"))
    assert_array_equal(read(f"part*{ending}", start=5, stop=21).values, MATRIX[5:21])
    assert_array_equal(read(f"part*{ending}", transpose=True).values, MATRIX.T)


def test_types_and_storage_may_differ(read, write):
    write(np.array([[1, 0]], "i2"), "p1.npy")
    write(scipy.sparse.csr_array([[0, 0.5]]), "p2.npz")
    Path("p2.npz.json").write_text('{"format": 1, "transform": {}}')
    assert read("p*").values.tolist() == [[1, 0], [0, 0.5]]


def test_columns_must_agree(refusal):
    for name, text in {"a1": "x,y\n1,2\n", "a2": "y,x\n1,2\n", "b1": "1,2\n", "b2": "1\n"}.items():
        Path(name).write_text(text)
    assert "orders its columns differently" in refusal("a?")
    assert "b2 has 1 columns, but b1 has 2" in refusal("b?")
    assert "No file matches" in refusal("c*")


def test_few_shards_are_open_at_once():
    for index in range(30):
        np.save(f"{index}.npy", MATRIX)
    before = len(os.listdir("/dev/fd"))
    with open_source("*.npy") as source:
        assert max(len(os.listdir("/dev/fd")) for _ in source.chunks(10)) <= before + 1


def test_a_replay_keeps_rows_and_labels(little_memory, load):
    Path("a.csv").write_text("".join(f"né{row},{row},0.5\n" for row in range(50)))
    with replayable(open_source("a.csv")) as source:
        Path("a.csv").write_text("")
        assert (source.rows, replayable(source)) == (50, source)
        chunks = list(source.chunks(7, 10, 40))
        assert [label for c in chunks for label in c.labels] == [f"né{n}" for n in range(10, 40)]
        assert_array_equal(dense(load(source))[:, 0], range(50))
