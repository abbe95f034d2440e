"""The reading options, and the names that they carry from any source."""

from dataclasses import FrozenInstanceError
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import jlcli
from jlcli import JLError, ReadOptions
from jlcli.io import open_source

MATRIX = np.array([[1.5, 7, 3], [4.5, 0, 6]])


@pytest.fixture
def cells():
    anndata.AnnData(pd.DataFrame(MATRIX, ["c1", "c2"], ["gA", "0", "gC"])).write("c.h5ad")
    return "c.h5ad"


@pytest.mark.parametrize("exclude", ["12", 12, np.int64(12), ["12"], {12}, iter([12])])
def test_a_single_column_needs_no_list(read, exclude):
    assert read(np.arange(14)[None], exclude=exclude).values.tolist() == [[*range(12), 13]]


@pytest.mark.parametrize(
    "options",
    [
        {"exclude": 1.5},
        {"exclude": [True]},
        {"exclude": b"a"},
        {"header": "no"},
        {"transpose": "false"},
        {"delimiter": 9},
        {"label_column": ["a"]},
        {"index_base": 2},
    ],
)
def test_wrong_types_are_named(options):
    with pytest.raises(JLError, match=f"option {next(iter(options))} cannot be"):
        ReadOptions(**options)


def test_a_source_cannot_be_changed_in_place():
    source = open_source(MATRIX)
    with pytest.raises(FrozenInstanceError):
        source.rows = 1
    assert (source.changed(name="other").name, source.name) == ("other", "the array")


def test_names_reach_a_table_only_when_asked_for(cells):
    assert "--labels" in jlcli.convert(cells, "a.csv")["notices"][-1]
    assert Path("a.csv").read_text().split() == ["1.5,7.0,3.0", "4.5,0.0,6.0"]
    assert not jlcli.convert(cells, "a.npy")["notices"]
    assert not jlcli.convert(cells, "b.csv", reading=ReadOptions(labels=True))["notices"]
    table = pd.read_csv("b.csv", index_col=0)
    assert ([*table.index], [*table.columns]) == (["c1", "c2"], ["gA", "0", "gC"])


def test_a_gene_is_excluded_by_name_but_a_number_stays_a_position(read, cells):
    result = read(cells, exclude=["gC", "0"], labels=True)
    assert (result.values.tolist(), result.source.names.header) == ([[7], [0]], ["0"])


def test_names_trade_places_when_transposed(cells):
    with open_source(cells, ReadOptions(transpose=True, labels=True, exclude="gA")) as source:
        assert (next(source.chunks(9)).labels, source.names.header) == (["0", "gC"], ["c1", "c2"])
    with open_source(cells, ReadOptions(transpose=True)) as source:
        assert not source.names.labelled and source.names.header is None
        assert source.names.stored_rows.whole == ["gA", "0", "gC"]


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_a_column_of_numbers_can_label_the_rows(read, form):
    result = read(form(MATRIX), label_column=1, exclude=-1)
    assert (result.labels, result.values.tolist()) == (["7", "0"], [[1.5], [4.5]])


def test_a_twice_transposed_file_is_still_an_input():
    np.save("a.npy", np.asfortranarray(MATRIX))
    with pytest.raises(JLError, match="also an input"):
        jlcli.convert("a.npy", "a.npy", reading=ReadOptions(transpose=True))


@pytest.mark.parametrize("vector", [np.array([1.5, 2, 3]), b"1.5\n2\n3\n"])
def test_a_vector_of_the_expected_length_is_one_point(read, vector):
    assert read(vector, settings={"expected_cols": 3}).values.tolist() == [[1.5, 2, 3]]
    assert read(vector, settings={"expected_cols": 4}).values.shape == (3, 1)


def test_a_stream_too_long_to_be_one_point_is_refused(refusal):
    assert "1 column" in refusal(b"1.5\n2\n3\n", settings={"expected_cols": 2})
