"""A table that jl wrote reads back the same without options, whatever its labels and names."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jlcli.errors import JLError
from jlcli.io import Chunk, Layout, Outputs, one_pass, open_source

AWKWARD = ["", " ", "id", "Unnamed: 0", "NA", "nan", "-", "#N/A", "True", "0", "1", "2020", "1.5"]
AWKWARD += ["1,5", "1,234", "'1,5", "5%", "$3", "(4)", "1 2", "1;2", "a b", "#", "=a", '"', "a\nb"]
AWKWARD += ["PAR1", "FEA1", "[[", "<html", "a|1|", "BZh9", "\ufeffa", "a\rb", "7 #2", "1\t2"]
AWKWARD += ["[1, 2]", "(1, 2, 3, 4)", '{"a": 1}', "1 2:3", "year", "Country Name", "#1.2", ">a"]
AWKWARD += ["[1, 2, 3, 4]", "1 2 3 4", "^SERIES = 1"]
texts = st.sampled_from(AWKWARD) | st.text("a1,.;| \t\"'#-%\n", max_size=4)


@st.composite
def tables(draw):
    rows, cols = draw(st.integers(1, 4)), draw(st.integers(1, 3))
    values = np.arange(rows * cols).reshape(rows, cols) * draw(st.sampled_from([1, 7, 0.5, 1e-5]))
    names = draw(st.none() | st.lists(texts.filter(str.strip), min_size=cols, max_size=cols))
    labels = draw(st.none() | st.lists(texts, min_size=rows, max_size=rows))
    return values, names, labels, None if labels is None else draw(st.just("") | texts)


@pytest.mark.parametrize("output", ["out.csv", "out.tsv"])
@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(table=tables())
@example(table=(np.array([[1, 2], [3, 4]]), None, ["", ""], "who"))
@example(table=(np.array([[1, 2], [3, 4]]), ["a", "b"], ["1,5", "2,5"], "who"))
@example(table=(np.array([[1, 2], [3, 4]]), ["id", "b"], None, None))
@example(table=(np.array([[1e-5, 2], [3e-5, 4]]), ["id", "b"], None, None))
@example(table=(np.array([[1, 2], [3, 4]]), None, ["city", "town"], ""))
@example(table=(np.array([[0]]), ["^SERIES = 1"], None, None))
def test_output_reads_back(load, output, table):
    values, names, labels, label_name = table
    with Outputs(output) as outputs:
        writer = outputs.writer(
            Layout(*values.shape, values.dtype, column_names=names, label_name=label_name)
        )
        writer.write(Chunk(0, values, labels))
    with open_source(output) as source:
        assert load(source).tolist() == values.tolist()
        assert [text for chunk in one_pass(source) for text in chunk.labels or ()] == (labels or [])
        assert names is None or source.names.header == names


def write_in_parts(path, values, threads):
    """From one buffer, which is overwritten as soon as each part has been handed over."""
    buffer = np.empty_like(values[:100])
    with Outputs(path, threads=threads) as outputs:
        writer = outputs.writer(Layout(None, values.shape[1], values.dtype, label_name="id"))
        for start in range(0, len(values), len(buffer)):
            buffer[:] = values[start : start + len(buffer)]
            writer.write(Chunk(start, buffer, [f"r{start + row}" for row in range(len(buffer))]))
            buffer[:] = 0


def test_a_large_table_is_the_same_on_any_number_of_threads(tmp_path):
    values = np.random.default_rng(0).normal(size=(1500, 200))
    for threads in (1, 3):
        write_in_parts(tmp_path / f"{threads}.csv", values, threads)
    assert (tmp_path / "1.csv").read_bytes() == (tmp_path / "3.csv").read_bytes()
    found = np.loadtxt(tmp_path / "3.csv", delimiter=",", skiprows=1, usecols=range(1, 201))
    np.testing.assert_array_equal(found, values)


@pytest.mark.skipif(np.finfo(np.longdouble).nmant <= 52, reason="needs a wider type than float64")
def test_a_fault_in_the_last_rows_of_a_large_table_leaves_no_file(tmp_path):
    values = np.ones((1000, 200), np.longdouble)
    values[-1, -1] /= 3
    with pytest.raises(JLError, match="cannot hold"):
        write_in_parts(tmp_path / "out.csv", values, 3)
    assert not list(tmp_path.iterdir())
