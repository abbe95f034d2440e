"""Matrix Market files of every real kind, and the mistakes that other readers let through."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse


def mtx(header, body):
    return f"%%MatrixMarket {header}\n{body}".replace("/", "\n").encode()


@pytest.mark.parametrize(
    ("header", "body", "expected"),
    [
        ("matrix coordinate real general", "2 2 3/2 1 1.5D+02/1 2 +.5/2 1 1", [[0, 0.5], [151, 0]]),
        ("MATRIX Coordinate DOUBLE", "% c//1 2 1/ % c//\t+1  2 3 % c/", [[0, 3]]),
        ("matrix coordinate pattern symmetric", "2 2 2/1 1/2 1", [[1, 1], [1, 0]]),
        ("matrix coordinate integer skew-symmetric", "2 2 1/2 1 3", [[0, -3], [3, 0]]),
        ("matrix coordinate real hermitian", "2 2 1/1 2 3", [[0, 3], [3, 0]]),
        ("matrix coordinate real general", "2 1 0", [[0], [0]]),
        ("matrix coordinate integer general", "1 2 2/1 1 1.125/1 2 1e+05", [[1.125, 1e5]]),
        ("matrix array integer general", "2 2/1/2/3/4.5", [[1, 3], [2, 4.5]]),
        ("matrix array real symmetric", "2 2/1/2/3", [[1, 2], [2, 3]]),
        ("matrix array real skew-symmetric", "3 3/1/2/3", [[0, -1, -2], [1, 0, -3], [2, 3, 0]]),
        ("vector array real general", "2/1/2", [[1], [2]]),
        ("vector coordinate real general", "3 1/2 5", [[0], [5], [0]]),
    ],
)
def test_every_kind_with_every_line_end(read, header, body, expected):
    data = mtx(header, body)
    spellings = [data.replace(b"\n", end) for end in (b"\n", b"\r\n", b"\r")]
    for spelling in [*spellings, data.decode().encode("utf-16"), b"\xef\xbb\xbf" + data[1:]]:
        assert read(spelling).values.tolist() == expected
    assert read(data, transpose=True).values.T.tolist() == expected


@pytest.mark.parametrize(
    ("header", "body", "words"),
    [
        ("matrix coordinate real general", "1 1 1/%/1 1 1,5", "line 4: '1,5' is not a number"),
        ("matrix coordinate real general", "2 2 1/3 1 1", "line 3: the row index 3"),
        ("matrix coordinate real general", "2 2 1/1 0 1", "line 3: the column index 0"),
        ("matrix coordinate real general", "2 2 1/1 1 1 2", "4 fields"),
        ("matrix coordinate pattern general", "2 2 1/1 1 7", "3 fields"),
        (
            "matrix coordinate real general",
            "2 2 3/1 1 1",
            "promises 3 entries in its size line, but holds 1",
        ),
        ("matrix coordinate real general", "2 2 1/1 1 1/2 2 2", "but holds 2"),
        ("matrix coordinate real general", f"2 2 {10**25}/1 1 1", "but holds 1"),
        ("matrix array real general", "100000 100000/1", "but holds 1"),
        ("matrix coordinate real general", f"{2**41} 2 0", "past the limit"),
        ("matrix coordinate real general", "0 2 0", "no rows"),
        ("matrix coordinate real general", "% only this", "size line"),
        ("matrix coordinate complex general", "1 1 0", "complex"),
        ("matrix coordinate text general", "1 1 0", "unknown field 'text'"),
        ("matrix coordinate real symmetric", "1 2 0", "not square"),
        ("matrix coordinate real skew-symmetric", "2 2 1/1 1 1", "diagonal"),
        ("matrix coordinate integer general", f"1 1 2/1 1 {2**62}/1 1 {2**62}", "overflows"),
    ],
)
def test_refusals(refusal, header, body, words):
    assert words in refusal(mtx(header, body))


@pytest.mark.parametrize("order", ["rows", "columns", "shuffled"])
def test_any_order_through_disk(read, little_memory, order):
    generator = np.random.default_rng(0)
    entries = generator.integers(1, [40, 15, 9], (300, 3))
    expected = np.zeros((45, 15), int)
    np.add.at(expected, (entries[:, 0] - 1, entries[:, 1] - 1), entries[:, 2])
    if order != "shuffled":
        entries = entries[np.argsort(entries[:, int(order == "columns")])]
    body = "/".join(" ".join(map(str, entry)) for entry in entries)
    data = mtx("matrix coordinate integer general", f"45 15 300/{body}")
    np.testing.assert_array_equal(read(data).values, expected)
    np.testing.assert_array_equal(read(data, start=11, stop=30).values, expected[11:30])
    np.testing.assert_array_equal(read(data, transpose=True).values, expected.T)


@pytest.mark.parametrize("form", ["array", "coordinate"])
def test_a_late_fraction_under_an_integer_header(read, little_memory, form):
    values = [*range(99), 0.5]
    lines = [
        f"{row + 1} 1 {value}" if form != "array" else f"{value}"
        for row, value in enumerate(values)
    ]
    size = "100 1" + " 100" * (form != "array")
    result = read(mtx(f"matrix {form} integer general", "/".join([size, *lines])))
    assert result.values[:, 0].tolist() == values
    assert "marked integer" in result.said


def test_a_displaced_banner_never_makes_it_a_table(read, refusal):
    data = mtx("matrix coordinate real general", "2 1 1/1 1 5")
    assert read(b"\n " + data).values.tolist() == [[5], [0]]
    assert read(data.replace(b" ", "\xa0".encode(), 1)).values.tolist() == [[5], [0]]
    assert "header" in refusal(b"% a note\n" + data)


def test_both_triangles_under_a_symmetric_header_get_a_notice(read):
    assert "both sides" in read(mtx("matrix coordinate real symmetric", "2 2 2/1 2 1/2 1 1")).said


def test_a_10x_folder_gets_a_hint(read):
    Path("matrix.mtx").write_bytes(mtx("matrix coordinate integer general", "2 3 0"))
    assert not read("matrix.mtx").said
    Path("barcodes.tsv.gz").touch()
    assert "--transpose" in read("matrix.mtx").said
    assert not read("matrix.mtx", transpose=True).said


def test_scipy_and_jl_read_each_other(read, write):
    values = np.random.default_rng(0).standard_normal((9, 9))
    for matrix in (values, values + values.T, values - values.T):
        for stored in (matrix, scipy.sparse.coo_array(matrix)):
            scipy.io.mmwrite("theirs.mtx", stored)
            np.testing.assert_array_equal(read("theirs.mtx").values, matrix)
            ours = scipy.sparse.coo_array(scipy.io.mmread(write(stored, "ours.mtx")))
            np.testing.assert_array_equal(ours.toarray(), matrix)


@pytest.mark.parametrize(("form", "body"), [("coordinate", "1 1 1/1 1 0.2"), ("array", "1 1/0.2")])
def test_a_last_value_without_its_newline_gets_a_notice(read, form, body):
    assert "cut short" in read(mtx(f"matrix {form} real general", body)).said
    assert not read(mtx(f"matrix {form} real general", f"{body}/")).said


@pytest.mark.parametrize("entries", [3, 60])
@pytest.mark.parametrize("name", ["m.mtx", "m.txt"])
def test_a_file_without_its_banner_is_no_table(read, refusal, name, entries):
    body = "".join(f"{1 + entry % 9} {1 + entry // 9} 2\n" for entry in range(entries))
    Path(name).write_text(f"9 8 {entries}\n{body}")
    assert "banner" in refusal(name)
    assert len(read(name, header=False).values) == entries + 1


def test_a_table_that_only_starts_like_one_is_a_table(read, write):
    assert len(read(b"9 8 50\n" + b"1 1 2\n" * 30).values) == 31
    own = write(np.array([[2, 3, 1], [1, 1, 5]]), "own.mtx", to="tsv")
    assert read(own).values.tolist() == [[2, 3, 1], [1, 1, 5]]


def test_a_missing_banner_is_noticed_between_tabs(read, refusal):
    assert "without its banner" in refusal(b"3\t4\t2\n1\t2\t0.5\n3\t4\t1.5\n")
    integers = read(b"3\t4\t2\n1\t2\t5\n3\t4\t1\n")  # jl may have written just this
    assert len(integers.values) == 3 and "without its banner" in integers.said
