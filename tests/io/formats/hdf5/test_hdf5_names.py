"""The names and annotations in AnnData, 10x, loom and pandas files."""

import anndata
import h5py
import numpy as np
import pandas
import pytest
import scipy.sparse
from hdf5_files import MATRIX, make, parts
from numpy.testing import assert_array_equal

from jlcli.io import open_source
from jlcli.io.extras import ANNDATA_PATH

CELLS, GENES = [*"ABCDEFé"], [*"vwxyz"]


@pytest.fixture(autouse=True)
def _nullable_strings():
    with anndata.settings.override(allow_write_nullable_strings=True):
        yield


def cells(**elements):
    """A file of MATRIX with names, in which these elements are then put."""
    obs, var = pandas.DataFrame(index=CELLS), pandas.DataFrame({"gene_ids": [*"PQRST"]}, GENES)
    anndata.AnnData(MATRIX, obs=obs, var=var).write_h5ad("a.h5ad")
    with h5py.File("a.h5ad", "r+") as file:
        for key, value in elements.items():
            file.pop(key, None)
            if value is not None:
                group, _, name = key.rpartition("/")
                anndata.io.write_elem(file.require_group(f"/{group}"), name, value)
    return "a.h5ad"


@pytest.mark.parametrize("dtype", ["object", "category", "string"])
def test_an_index_of_any_encoding_names_the_rows(read, write, monkeypatch, dtype):
    for module in ("names", "formats.hdf5.columns"):
        monkeypatch.setattr(f"jlcli.io.{module}.BATCH_NAMES", 2)
    monkeypatch.setattr("jlcli.io.formats.hdf5.columns._CATEGORY_MEMORY_BYTES", 3)
    index = pandas.Index(CELLS[::-1], dtype=dtype, name="barcode")
    path = cells(obs=pandas.DataFrame(index=index))
    result = read(path, start=1, labels=True)
    assert (result.labels, result.source.names.label_heading) == (CELLS[::-1][1:], "barcode")
    assert "X_jl" in anndata.read_h5ad(write(path, "b.h5ad", origin=True)).obsm


def test_each_element_has_the_names_of_its_axes(read):
    raw = {"X": MATRIX[:, :2], "var": pandas.DataFrame(index=["r", "s"])}
    elements = {"layers/n": MATRIX, "obsp/near": np.eye(7), "varm/axes": MATRIX.T, "raw": raw}
    elements["obsm/table"] = pandas.DataFrame({"p": range(7), "q": 0.5}, CELLS)
    path = cells(**elements)
    wanted = {
        "layers/n": (CELLS, GENES),
        "obsp/near": (CELLS, CELLS),
        "varm/axes": (GENES, None),
        "raw/X": (CELLS, ["r", "s"]),
        "table": (CELLS, ["p", "q"]),
    }
    for key, (rows, columns) in wanted.items():
        with open_source(f"{path}:{key}") as source:
            names = source.names
            assert (names.stored_rows.whole, names.columns and names.columns.whole) == (
                rows,
                columns,
            )
    assert_array_equal(read(path, exclude=["v", "T"]).values, MATRIX[:, 1:4])


def test_columns_of_obs_follow_their_encoding(read, refusal):
    columns = {
        "dose": pandas.Categorical([10, 2.5, None, 100, 10, 10, 10]),
        "kind": pandas.Categorical(["10", "2.5", None, *"aaaa"]),
        "count": pandas.array([1, 2, None, 4, 5, 6, 7], "Int64"),
        "word": pandas.array(["p", "q", None, *"rrrr"], "string"),
    }
    path = cells(obs=pandas.DataFrame(columns, CELLS))
    assert_array_equal(read(f"{path}:obs/dose", stop=4).values[:, 0], [10, 2.5, np.nan, 100])
    assert_array_equal(read(f"{path}:obs/count", stop=3).values[:, 0], [1, 2, np.nan])
    assert "categorical of text" in refusal(f"{path}:obs/kind")
    assert "text" in refusal(f"{path}:obs/word")
    assert "only a part" in read(f"{path}:obs/kind/codes").said
    labels = {"dose": "10 2.5 ", "kind": "10 2.5 ", "count": "1 2 ", "word": "p q "}
    for column, wanted in labels.items():
        result = read(path, stop=3, label_column=column)
        assert (" ".join(result.labels), result.source.cols) == (wanted, 5)
    assert "count, dose, kind, word" in refusal(path, label_column="none")
    assert "column kind" in refusal(f"{path}:obs")
    table = read(f"{path}:obs", stop=2, exclude="kind", label_column="word")
    assert (table.values.tolist(), table.labels) == ([[10, 1], [2.5, 2]], ["p", "q"])
    with h5py.File(path, "r+") as file:
        file["obs/dose/codes"][0] = 3
    assert "beyond its 3 categories" in refusal(f"{path}:obs/dose")
    assert "beyond its 3 categories" in refusal(path, label_column="dose")


def test_older_anndata_files(read, refusal):
    content = {"X": MATRIX, "obs/cell": CELLS, "var/gene": GENES}
    content |= {"obs/kind": np.arange(7) % 2, "obs/__categories/kind": ["odd", "even"]}
    attributes = {
        "obs": {"_index": "cell"},
        "var": {"_index": "gene"},
        "obs/kind": {"categories": 0},
    }
    path = make(content, attributes)
    assert read(path, stop=2, label_column="kind").labels == ["odd", "even"]
    assert "categorical of text" in refusal(f"{path}:obs/kind")

    obs = np.array([(cell.encode(), 1) for cell in CELLS], [("index", "S2"), ("kind", "i1")])
    var = np.array([(gene,) for gene in GENES], [("index", "S1")])
    path = make({"X": MATRIX, "obs": obs, "var": var, "uns/kind_categories": [b"odd", b"even"]})
    assert read(path, labels=True, exclude="w").labels == CELLS
    assert read(path, label_column="kind").labels == ["even"] * 7


def test_anndata_without_x_never_passes_off_another_matrix(read, refusal):
    path = cells(X=None, **{"layers/counts": MATRIX})
    assert "has no X; reading its only matrix, layers/counts" in read(path).said
    path = cells(X=None, **{"obsp/near": np.eye(7)})
    assert "without X" in refusal(path)
    assert "obsp/near (7 × 7)" in refusal(path)


def test_a_part_of_mudata_is_anndata(read):
    with h5py.File("a.h5mu", "w") as file:
        file.attrs["encoding-type"] = "MuData"
        part = anndata.read_h5ad(cells())
        anndata.io.write_elem(file.create_group("mod"), "rna", part)
    result = read("a.h5mu:mod/rna", labels=True)
    assert (result.labels, ANNDATA_PATH.of(result.source)) == (CELLS, None)


def test_antibodies_among_the_genes(read):
    content = parts("m", scipy.sparse.csc_array(MATRIX.T)) | {
        "m/shape": [5, 7],
        "m/barcodes": CELLS,
    }
    content |= {"m/features/id": GENES, "m/features/name": [*"PQRST"]}
    path = make(content | {"m/features/feature_type": ["Gene Expression"] * 3 + ["Antibody"] * 2})
    assert "2 Antibody features beside its 3 genes" in read(path).said
    result = read(path, exclude=["Antibody", "P"], labels=True)
    assert_array_equal(result.values, MATRIX[:, 1:3])
    assert (result.labels, result.source.names.header) == (CELLS, ["w", "x"])
    assert "Antibody" not in result.said


def test_loom_names_are_unescaped(read):
    content = {"matrix": MATRIX.T, "col_attrs/CellID": np.array([*"ABCDEF", "&#233;"], "S")}
    path = make(content | {"col_attrs/Age": range(7), "row_attrs/Gene": GENES})
    assert read(path, labels=True).labels == CELLS
    assert read(path, label_column="Age").labels == [*"0123456"]
    assert read(path, labels=True, transpose=True).labels == GENES


def test_names_of_the_wrong_number_are_left_out(read):
    result = read(make({"matrix": MATRIX.T, "col_attrs/CellID": GENES, "row_attrs/Gene": GENES}))
    assert "5 names for its 7 rows" in result.said
    assert result.source.names.stored_rows is None


def pandas_store(index, attributes):
    content = {"axis0": [b"x"], "block0_items": [b"x"]}
    content = {key: np.array(value) for key, value in content.items()}
    facts = {"/": {"pandas_type": "frame", "nblocks": 1, "encoding": "latin-1"}}
    facts["/"] |= attributes.pop("/", {})
    path = make(content | index | {"block0_values": [[0.5], [1.5]]}, facts | attributes)
    with h5py.File(path, "r+") as file:  # PyTables writes True as a bit field
        scalar = h5py.h5s.create(h5py.h5s.SCALAR)
        flag = h5py.h5a.create(file["block0_values"].id, b"transposed", h5py.h5t.STD_B8LE, scalar)
        flag.write(np.array(1, "u1"), h5py.h5t.STD_B8LE)
    return path


@pytest.mark.parametrize(
    ("stored", "facts", "labels"),
    [
        (np.array([b"a", b"\xe9"]), {"kind": "string"}, ["a", "é"]),
        ([7, 3], {"kind": "integer"}, ["7", "3"]),
        ([0, 86_460 * 10**9], {"kind": "datetime64[ns]"}, ["1970-01-01", "1970-01-02T00:01"]),
        ([737425, 1], {"kind": "date"}, ["2020-01-01", "0001-01-01"]),
        ([600, 601], {"kind": "integer", "index_class": "period"}, []),
    ],
)
def test_a_pandas_index_names_the_rows(read, stored, facts, labels):
    path = pandas_store({"axis1": stored}, {"axis1": facts | {"name": "N."}})
    assert read(path).labels == []
    result = read(path, labels=True)
    assert (result.values.tolist(), result.labels) == ([[0.5], [1.5]], labels)
    assert ("cannot read as names" in result.said) == (not labels)


def test_a_pandas_index_of_several_levels(read):
    index = {"axis1_level0": np.array([b"a", b"b"]), "axis1_label0": [1, 0]}
    index |= {"axis1_level1": [5], "axis1_label1": [0, -1]}
    attributes = {
        "/": {"axis1_variety": "multi", "axis1_nlevels": 2},
        "axis1_level0": {"name": "u"},
    }
    path = pandas_store(index, attributes)
    assert read(path, labels=True).labels == ["b/5", "a/"]
    assert read(path, label_column="u").labels == ["b", "a"]
