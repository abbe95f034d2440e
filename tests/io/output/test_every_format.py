"""Every command with every output format, each result read back by another program's reader."""

import anndata
import duckdb
import h5py
import numpy as np
import pandas
import polars
import pytest
import scipy.io
import scipy.sparse
from hdf5_files import make, parts
from numpy.testing import assert_allclose

import jlcli
from jlcli.cli import group
from jlcli.io.registry import FORMATS

CELLS = [f"cell{row}" for row in range(12)]
COUNTS = np.random.default_rng(0).poisson(3, (12, 5)).astype(float)

# What follows `jl` and comes before `-o`. A command with an output needs at least one line.
LINES = [
    "convert cells.h5 --labels",
    "project cells.h5 -k 3 --labels",
    "sketch cells.h5 -k 4",
    "matmul cells.h5 cells.h5",
    "regress cells.h5 --target 0",
    "regress cells.h5 --target 0 --errors",
    "predict fit.json cells.h5 --labels",
    "lowrank cells.h5 --rank 2 --scores --labels",
    "lowrank cells.h5 --rank 2",
    "search cells.h5 --neighbors 2",
    "compress cells.h5 --bits 8",
]
ONLY_IN_CONTAINERS = ["lowrank cells.h5 --rank 2", "compress cells.h5 --bits 8"]
CONTAINERS = ["o.npz", "o.h5", "o.h5:key"]
OUTPUTS = [f"o{entry.extensions[0]}" for entry in FORMATS if entry.writer]
OUTPUTS += ["o.h5:key", "o.parquet:key", "o.arrow:key"]


@pytest.fixture(autouse=True)
def _counts_from_10x():
    """Its names are read late, from a file that must still be open."""
    names = {"m/barcodes": CELLS, "m/features/id": [*"vwxyz"], "m/shape": COUNTS.shape[::-1]}
    make(parts("m", scipy.sparse.csr_array(COUNTS)) | names, path="cells.h5")
    jlcli.regress("cells.h5", target=0, report="fit.json")


def jl(line, output):
    return group.run([*line.split(), "-o", output, "--quiet"])


def read_back(output):
    """A matrix, a frame, or several arrays by name."""
    path, _, key = output.partition(":")
    match path.removeprefix("o."):
        case "npy":
            return np.load(path)
        case "npz":
            with np.load(path) as arrays:
                return scipy.sparse.load_npz(path) if "indptr" in arrays else dict(arrays)
        case "h5":
            return read_hdf5(path, key)
        case "h5ad":
            return anndata.read_h5ad(path).to_df().reset_index()
        case "mtx":
            return scipy.io.mmread(path, spmatrix=False)
        case "csv" | "tsv":
            separator = "," if path.endswith("csv") else "\t"
            frame = pandas.read_csv(path, sep=separator, header=None)
            has_header = isinstance(frame.iat[0, -1], str)
            return pandas.read_csv(path, sep=separator) if has_header else frame
        case "arrow":
            return polars.read_ipc(path).to_pandas()
        case "parquet":
            frame = polars.read_parquet(path).to_pandas()
            assert_allclose(numbers(duckdb.sql(f"from '{path}'").df()), numbers(frame), rtol=0)
            return frame
    pytest.fail(f"no reader for {path}")


def read_hdf5(path, key):
    with h5py.File(path) as file:
        node = file[key] if key else file.get("X", file)
        if isinstance(node, h5py.Dataset):
            return node[:]
        if "indptr" in node:
            return anndata.io.read_elem(node)
        return {name: dataset[:] for name, dataset in node.items()}


def numbers(found):
    """The result as one matrix, without its labels."""
    if isinstance(found, dict):
        return numbers(found["neighbors"] if "neighbors" in found else found["X"])
    if not isinstance(found, pandas.DataFrame):
        return found.toarray() if scipy.sparse.issparse(found) else found.reshape(len(found), -1)
    if "neighbor" in found:
        return found.pivot(index="query", columns="rank", values="neighbor").to_numpy()
    return np.stack(found["key"]) if "key" in found else found.select_dtypes("number").to_numpy()


def is_refused(line, output):
    if line in ONLY_IN_CONTAINERS:
        return output not in CONTAINERS
    return line.startswith("search") and output in ("o.h5ad", "o.parquet:key", "o.arrow:key")


def test_every_command_with_an_output_has_a_line():
    commands = (group.jl.get_command(None, name) for name in group.COMMANDS)
    writing = {one.name for one in commands if any("-o" in flag.opts for flag in one.params)}
    assert writing == {line.split()[0] for line in LINES}


@pytest.mark.filterwarnings("error")  # anndata warns of what it will one day refuse
@pytest.mark.parametrize("line", LINES)
def test_all_formats_hold_the_same_result(line, tmp_path):
    wanted = None
    for output in OUTPUTS:
        path = tmp_path / output.partition(":")[0]
        path.unlink(missing_ok=True)
        if is_refused(line, output):
            assert jl(line, output) == 2 and not path.exists(), output
            continue
        assert jl(line, output) == 0, output
        found = read_back(output)
        if "--labels" in line and isinstance(found, pandas.DataFrame):
            assert list(found.iloc[:, 0]) == CELLS, output
        arrays = found if line in ONLY_IN_CONTAINERS else {"matrix": numbers(found)}
        wanted = wanted or arrays
        for name, array in wanted.items():
            assert_allclose(arrays[name], array, rtol=1e-12, err_msg=output)
    if line.startswith("convert"):
        assert_allclose(wanted["matrix"], COUNTS)


@pytest.mark.parametrize("line", ["convert", "project -k 3", "lowrank --rank 2 --scores"])
def test_stored_names_reach_anndata(line):
    assert jl(f"{line} cells.h5", "o.h5ad") == 0
    assert list(anndata.read_h5ad("o.h5ad").obs_names) == CELLS
