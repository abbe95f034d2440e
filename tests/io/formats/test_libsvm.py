"""libsvm files, against scikit-learn's writer."""

from pathlib import Path

import numpy as np
import pytest

import jlcli

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.normal(size=(40, 7)).round(6) * (RANDOM.random((40, 7)) < 0.4)
MATRIX[0] = 0
CLASSES = RANDOM.integers(0, 3, 40)


@pytest.fixture
def dump():
    return pytest.importorskip("sklearn.datasets").dump_svmlight_file


@pytest.mark.parametrize(
    "style",
    [{}, {"zero_based": False}, {"comment": "a: 1:2"}, {"query_id": np.arange(40) // 5}],
)
def test_what_scikit_learn_writes(read, dump, little_memory, style):
    dump(MATRIX, CLASSES, "data", **style)
    result = read("data", settings={"threads": 2})
    np.testing.assert_array_equal(result.values, MATRIX)
    assert result.source.sparse and not result.labels and "--target label" in result.said
    assert read("data", labels=True).labels == list(map(str, CLASSES))
    assert read("data", settings={"target": "label"}).source.names.label_heading == "label"
    np.testing.assert_array_equal(read("data", start=7, stop=31).values, MATRIX[7:31])
    np.testing.assert_array_equal(read("data", transpose=True, exclude=[0]).values, MATRIX.T[1:])


def test_several_labels_or_none(read, dump):
    dump([[0, 1.5], [2, 0]], np.array([[1, 0, 1], [0, 0, 0]]), "data", multilabel=True)
    result = read("data", labels=True)
    assert (result.values.tolist(), result.labels) == ([[0, 1.5], [2, 0]], ["0,2", ""])


def test_blanks_comments_and_unsorted_indices(read):
    result = read(b"+1\t3:.5 1:2e0 # doc 4:4\r\n\n-1  2:-1\n")
    assert result.values.tolist() == [[2, 0, 0.5], [0, -1, 0]]


def test_the_first_index_is_one_unless_something_says_otherwise(read):
    assert read(b"1 1:5\n1 2:6\n").values.tolist() == [[5, 0], [0, 6]]
    assert read(b"1 1:5\n1 2:6\n", index_base=0).values.tolist() == [[0, 5, 0], [0, 0, 6]]
    assert read(b"1 1:5\n" * 50 + b"1 0:6\n").values[-2:].tolist() == [[0, 5], [6, 0]]
    assert read(b"# Column indices are zero-based\n1 1:5\n").values.tolist() == [[0, 5]]
    widened = read(b"1 1:5\n", settings={"expected_cols": 3})
    assert widened.values.tolist() == [[5, 0, 0]] and "--index-base" in widened.said


@pytest.mark.parametrize("zero_based", [True, False])
def test_a_saved_map_decides_the_width_and_first_index_of_a_later_file(dump, zero_based):
    later = MATRIX * [0, 1, 1, 1, 1, 0, 0]
    dump(MATRIX, CLASSES, "first.svm", zero_based=zero_based)
    dump(later, CLASSES, "later.svm", zero_based=zero_based)
    jlcli.project("first.svm", "first.npy", k=3)
    wanted = jlcli.project(later, transform="first.npy.json").values
    np.testing.assert_allclose(
        jlcli.project("later.svm", transform="first.npy.json").values, wanted
    )
    Path("wider.svm").write_text("1 1:1\n1 9:1\n")
    with pytest.raises(jlcli.JLError, match="line 2: the index 9 is past the 7 columns"):
        jlcli.project("wider.svm", transform="first.npy.json")


def test_shards_agree_on_their_columns(read):
    Path("part1").write_text("1 1:5\n")
    Path("part2").write_text("1 0:6 2:7\n")
    assert read("part*").values.tolist() == [[0, 5, 0], [6, 0, 7]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 2:", "'2:' is not a pair"),
        ("1 2:3 4", "'4' is not a pair"),
        ("1 -2:3", "'-2:3' is not a pair"),
        ("1 2:1,5", "'2:1,5' is not a pair"),
        ("cat 2:3", "'cat' is not a number"),
        ("1 2:3 5:1 2:4", "the index 2 appears twice"),
        (f"1 {2**41}:3", "the index 2199023255552 is past the limit"),
        (f"1 {2**70}:3", f"'{2**70}:3' is not a pair"),
    ],
)
def test_faults_are_named_by_their_line(refusal, line, words):
    assert f"line 4: {words}" in refusal(f"1 1:1\n# comment\n0 2:1\n{line}\n".encode())


def test_a_last_line_without_its_newline_gets_a_notice(read):
    assert "cut short" in read(b"1 1:0.25\n1 2:0.1").said
    assert "cut short" not in read(b"1 1:0.25\n1 2:0.1\n").said


def test_a_table_with_times_is_no_libsvm(read):
    assert read(b"1 12:30\n4.5\n5.5\n").values.tolist() == [[4.5], [5.5]]
    assert read(b"1 12:30 4.5\n2 12:45 5.5\n", exclude=[1]).values.tolist() == [[1, 4.5], [2, 5.5]]


def test_a_table_with_a_column_of_clock_times_is_a_table(read):
    assert read(b"1.5 12:30\n2.5 12:45\n", exclude=[1]).values.tolist() == [[1.5], [2.5]]
