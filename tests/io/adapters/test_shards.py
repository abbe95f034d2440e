"""A pattern of files is one input, and any input can be made to repeat."""

import os
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

import jlcli
from jlcli.core.blocks import dense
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


def save_cells(path, cells, genes):
    frame = pd.DataFrame(MATRIX[: len(cells)], index=[*cells], columns=[*genes])
    anndata.AnnData(frame).write(path)


def test_genes_must_come_in_one_order(read, refusal):
    for path, genes in {"a1": "xyz", "a2": "xzy", "b1": "xyz", "b2": "uvw"}.items():
        save_cells(f"{path}.h5ad", "pq", genes)
    assert "column 1 (counting from 0) is 'y' in the first, but 'z'" in refusal("a?.h5ad")
    assert not read("a?.h5ad", by_position=True).said
    assert "paired by position" in read("b?.h5ad").said


def test_a_first_shard_with_default_names_does_not_hide_the_order_of_others(refusal):
    for path, genes in {"a1": "012", "a2": "xyz", "a3": "xzy"}.items():
        save_cells(f"{path}.h5ad", "pq", genes)
    assert "a2.h5ad and a3.h5ad have their column names in a different" in refusal("a?.h5ad")


def test_shards_keep_the_names_of_cells_and_genes(read):
    for path, cells in {"a1": "pq", "a2": "rst", "b1": "01", "b2": "012"}.items():
        save_cells(f"{path}.h5ad", cells, "xyz")
    jlcli.convert("a?.h5ad", "all.h5ad")
    joined = anndata.read_h5ad("all.h5ad")
    assert ([*joined.obs_names], [*joined.var_names]) == ([*"pqrst"], [*"xyz"])
    assert read("a?.h5ad", labels=True, start=1, stop=4).labels == [*"qrs"]
    assert [*read("a?.h5ad", transpose=True, labels=True).source.names.header] == [*"pqrst"]
    with open_source("b?.h5ad") as source:
        assert source.names.stored_rows.whole == [*"01234"]


def test_a_pattern_may_lie_in_a_folder_with_brackets(read):
    os.mkdir("run[1]")
    for index in range(2):
        np.save(f"run[1]/part{index}.npy", MATRIX)
    assert len(read("run[1]/part*.npy").values) == 2 * len(MATRIX)
    os.mkdir("run1")
    np.save("run1/other0.npy", MATRIX)
    assert read("run[1]/other*.npy").source.paths == ("run1/other0.npy",)


def test_a_notice_that_every_shard_has_hides_no_other(read):
    for index in range(12):
        Path(f"p{index}.csv").write_text(f"who,x\nann,1\n{'total' if index == 11 else 'bob'},2\n")
    about_labels, about_total = read("p*.csv").source.notices
    assert "row labels" in about_labels and "12 shards" in about_labels
    assert "p11.csv" in about_total
