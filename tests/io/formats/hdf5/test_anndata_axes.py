"""The axes of an embedding reach the places where scanpy looks, with a row for each gene."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hdf5_files import MATRIX, make, parts
from numpy.testing import assert_array_equal

import jlcli
from jlcli import JLError, ReadOptions
from jlcli.io import Chunk, Layout, Outputs, open_source
from jlcli.io.output.writer import Axes

pytestmark = [
    pytest.mark.filterwarnings("error"),  # anndata warns of an element without its encoding
    pytest.mark.filterwarnings("ignore:Variable names are not unique"),
]
FACTS = {"variance": np.array([2.0, 1.0]), "params": {"zero_center": True, "layer": "counts"}}


def cells(genes="vwxyz", **members):
    var = pd.DataFrame({"gene_ids": [f"E{index}" for index in range(5)]}, index=[*genes])
    anndata.AnnData(MATRIX, var=var, **members).write_h5ad("a.h5ad")
    return "a.h5ad"


def table(*columns):
    return pd.DataFrame(MATRIX[:, : len(columns)], columns=columns)


def embed(points, output, facts=FACTS, **options):
    """Column j has the loadings j + 1. Returns the output as anndata reads it, and the notes."""
    with open_source(points, ReadOptions(**options)) as source, Outputs(output) as outputs:
        axes = Axes(np.outer(np.arange(source.cols) + 1.0, [1, 1]), facts) if facts else None
        layout = Layout(7, 2, MATRIX.dtype, origin=source, axes=axes)
        outputs.writer(layout).write(Chunk(0, MATRIX[:, :2]))
    return anndata.read_h5ad(output.partition(":")[0]), " ".join(source.notices)


@pytest.mark.parametrize(
    ("key", "loadings", "facts"),
    [
        (":X_pca", "PCs", "pca"),
        (":obsm/X_pca", "PCs", "pca"),
        (":b", "b", "b"),
        ("", "X_jl", "X_jl"),
    ],
)
def test_the_keys_are_those_of_scanpy(key, loadings, facts):
    result, said = embed(cells(), f"o.h5ad{key}")
    assert_array_equal(result.varm[loadings][:, 0], [1, 2, 3, 4, 5])
    assert_array_equal(result.uns[facts]["variance"], [2, 1])
    assert (result.uns[facts]["params"], said) == (FACTS["params"], "")


@pytest.mark.parametrize(
    ("genes", "points", "options", "wanted"),
    [
        ("vwxyz", "a.h5ad", {"exclude": ["w", "E3"]}, [1, 0, 2, 0, 3]),
        ("vvxyz", "a.h5ad", {"exclude": ["x"]}, [1, 2, 0, 3, 4]),
        ("vvxyz", "a.h5ad", {"exclude": [0]}, [0, 1, 2, 3, 4]),  # told apart by identifier
        ("vwxyz", table("z", "v"), {}, [2, 0, 0, 0, 1]),
        ("vwxyz", table("E1", "E0"), {}, [2, 1, 0, 0, 0]),
        ("vwxyz", table(*"zyxwv"), {"by_position": True}, [1, 2, 3, 4, 5]),
        ("vwxyz", MATRIX, {}, [1, 2, 3, 4, 5]),
        ("vvxyz", table("v", "x"), {}, None),
        ("vwxyz", table(*"vwxyQ"), {}, None),
        ("vwxyz", MATRIX[:, :4], {}, None),
        ("vwxyz", "a.h5ad:obsm/wide", {}, None),
        ("vwxyz", "a.h5ad:obsm/frame", {}, None),
    ],
)
def test_loadings_go_to_their_own_genes(genes, points, options, wanted):
    frame = table(*"01234").set_axis([*"0123456"])
    cells(genes, obsm={"wide": MATRIX, "frame": frame}, varm={"PCs": np.ones((5, 3))})
    output = "o.h5ad:X_pca" if isinstance(points, str) else "a.h5ad:X_pca"
    result, said = embed(points, output, **options)
    assert_array_equal(result.uns["pca"]["variance"], [2, 1])
    if wanted is None:
        assert "PCs" not in result.varm and "has no varm/PCs" in said
    else:
        assert_array_equal(result.varm["PCs"][:, 0], wanted)


def test_earlier_axes_are_replaced_and_other_data_is_not():
    cells(uns={"spatial": {"image": MATRIX}, "pca": {"stdev": [1, 2]}}, varm={"b": MATRIX.T})
    assert embed(MATRIX, "a.h5ad:X_pca")[0].uns["pca"]["params"] == FACTS["params"]
    for variance in (1.0, 2.0):
        result, _ = embed(MATRIX, "a.h5ad:mine", {"variance": variance})
        assert result.uns["mine"] == {"variance": variance}
    for key in ("spatial", "b"):
        result, said = embed(MATRIX, f"a.h5ad:{key}")
        assert "not saved" in said and key in result.obsm
    assert_array_equal(result.uns["spatial"]["image"], MATRIX)
    assert_array_equal(result.varm["b"], MATRIX.T)


@pytest.mark.parametrize("key", ["pca", "PCs", "mine", "umap"])
def test_what_describes_another_embedding_is_kept(key):
    uns = {"pca": FACTS, "mine": FACTS, "umap": {"params": {"a": 1}}}
    obsm = dict.fromkeys(("X_pca", "pca", "PCs", "umap"), MATRIX)
    cells(obsm=obsm, varm={"PCs": MATRIX.T}, uns=uns)
    result, said = embed(MATRIX, f"a.h5ad:{key}", {"variance": 9.0, "params": {"b": 1}})
    assert "not saved" in said and list(result.varm) == ["PCs"]
    assert_array_equal(result.varm["PCs"], MATRIX.T)
    np.testing.assert_equal(dict(result.uns), uns)


def test_anndata_under_another_extension_gets_the_same_care():
    anndata.AnnData(MATRIX, obs=pd.DataFrame(index=[*"ABCDEFG"])).write_h5ad("a.h5")
    with pytest.raises(JLError, match="different order"):
        embed(table("v").set_axis([*"GFEDCBA"]), "a.h5:obsm/X_pca")
    assert_array_equal(embed(MATRIX, "a.h5:obsm/X_pca")[0].varm["PCs"][:, 0], [1, 2, 3, 4, 5])


def test_the_keys_x_and_uns():
    cells()
    result, said = embed(MATRIX, "a.h5ad:X", facts=None)
    assert "obsm/X" in said and (result.X.shape, result.obsm["X"].shape) == ((7, 5), (7, 2))
    assert_array_equal(embed(MATRIX, "a.h5ad:uns/r")[0].uns["r"], MATRIX[:, :2])


def test_axes_that_outlive_their_embedding_get_a_note():
    cells()
    embed(MATRIX, "a.h5ad:X_pca")
    assert "still describe" in embed(MATRIX, "a.h5ad:X_pca", facts=None)[1]


def test_an_embedding_of_another_format_starts_a_file_without_x(read):
    result, said = embed(table(*"vwx").set_axis([*"ABCDEFG"]), "o.h5ad:X_pca")
    assert result.X is None and "without X" in said
    assert (list(result.obs_names), list(result.var_names)) == ([*"ABCDEFG"], [*"vwx"])
    assert_array_equal(result.obsm["X_pca"], MATRIX[:, :2])
    assert_array_equal(result.varm["PCs"][:, 0], [1, 2, 3])
    assert_array_equal(read("o.h5ad").values, MATRIX[:, :2])
    with pytest.raises(JLError, match="needs an AnnData file"):
        embed(MATRIX, "p.h5ad:layers/new")


def test_a_new_file_keeps_the_symbols_of_a_10x_file(tmp_path):
    counts = scipy.sparse.csr_array(np.arange(12).reshape(4, 3))
    features = {"m/features/id": ["E1", "E2", "E3"], "m/features/name": ["Actb", "Xist", "Actb"]}
    path = make(parts("m", counts) | features | {"m/barcodes": [*"abcd"], "m/shape": [3, 4]})
    reading = ReadOptions(exclude="Xist")
    jlcli.convert(path, tmp_path / "x.h5ad", reading=reading)
    jlcli.lowrank(path, f"{tmp_path}/p.h5ad:X_pca", rank=1, scores=True, reading=reading)
    for name in ("x.h5ad", "p.h5ad"):
        symbols = anndata.read_h5ad(tmp_path / name).var["gene_symbols"]
        assert symbols.to_dict() == {"E1": "Actb", "E3": "Actb"}
