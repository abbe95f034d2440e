"""Tables of text as people have them."""

import csv
from pathlib import Path

import numpy as np
import pytest

VALUES = [[1.5, 2], [3, -4.25]]


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2\n3,-4.25",
        "1.5, 2\r\n+3, -425e-2\r\n\r\n",
        "1.5,2\r3,-4.25\r",
        "1.5\t2\n3\t-4.25\n",
        "  1.5   2\n\t3 \t-4.25 \n",
        "1.5 2\n3\t-4.25\n",
        "1.5|2\n3|-4.25\n",
        "1,5;2\n3;-4,25\n",
        "1,5 2\n3 -4,25\n",
        "1,5\t2\n3\t-4,25\n",
        '"1,5","2"\n"3","-4,25"\n',
        '"1.5","2"\n"3","\u22124.25\xa0"\n',
        "1.5,2,\n3,-4.25,\n",
        ",1.5,2\n,3,-4.25\n",
        "# made by hand\n\n1.5,2\n,\n# between\n3,-4.25 # remark\n\x1a",
        "Survey\n1.5,2\n3,-4.25\n",
    ],
)
def test_without_a_header(read, text):
    result = read(text.encode())
    assert (result.values.tolist(), result.source.names.header, result.labels) == (VALUES, None, [])


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,2\n3,-4.25\n",
        '"a" "b"\n1.5 2\n3 -4.25\n',
        " a , b \n1.5,2\n3,-4.25\n",
        "# a b\n1.5 2\n3 -4.25\n",
        "sep=;\na;b\n1,5;2\n3;-4,25\n",
        "Results of 2024\n\na,b\n1.5,2\n3,-4.25\n",
        "Results,\n,\na,b\n1.5,2\n3,-4.25\n",
        "Results, by site, 2024\n\na,b\n1.5,2\n3,-4.25\n",
        "Two words\na b\n1.5 2\n3 -4.25\n",
        "a,b\n1.5,2,\n3,-4.25,\n",
    ],
)
def test_with_a_header(read, text):
    result = read(text.encode())
    assert (result.values.tolist(), result.source.names.header) == (VALUES, ["a", "b"])


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        (",a,b\n0,1.5,2\n1,3,-4.25\n", ["0", "1"]),
        (",0,1\n7,1.5,2\n4,3,-4.25\n", ["7", "4"]),
        ("sample_id,a,b\n17,1.5,2\n9,3,-4.25\n", ["17", "9"]),
        ("name,2019,2020\nNew York,1.5,2\nLot 7 #2,3,-4.25\n", ["New York", "Lot 7 #2"]),
        ('"a" "b"\n"1" 1.5 2\n"2" 3 -4.25\n', ["1", "2"]),
        ("a\tb\ng1\t1.5\t2\ng2\t3\t-4.25\n", ["g1", "g2"]),
        ("2 2\nthe 1.5 2\n1999 3 -4.25\n", ["the", "1999"]),
        ('"a,""b""",1.5,2\n"two\nlines",3,-4.25\n', ['a,"b"', "two\nlines"]),
        ('"a,b" ,1.5,2\n"c,d" ,3,\u22124.25\n', ["a,b", "c,d"]),
        ("gi|42|a,1.5,2\ngi|7|b,3,-4.25\n", ["gi|42|a", "gi|7|b"]),
        ('"a\rb",1.5,2\n"c;1;",3,-4.25\n', ["a\rb", "c;1;"]),
        ("FEA1,1.5,2\nFEA2,3,-4.25\n", ["FEA1", "FEA2"]),
        ("RDX1,1.5,2\nRDX2,3,-4.25\n", ["RDX1", "RDX2"]),
        ("site 12345,1.5,2\nsite 2,3,-4.25\n", ["site 12345", "site 2"]),
    ],
)
def test_a_leading_label_column_is_not_a_feature(read, text, labels):
    result = read(text.encode())
    assert (result.values.tolist(), result.labels) == (VALUES, labels)


@pytest.mark.parametrize("delimiter", [" ", "\t"])
def test_any_word_can_be_a_label(read, delimiter):
    words = ["the", ",", '"', "of", "#", "1", '"', "and", "nan", ";", "to", ". . .", "#tag", "in"]
    lines = [delimiter.join([word, f"{row}.5", "1"]) for row, word in enumerate(words)]
    result = read("\n".join(lines).encode())
    assert result.labels == words
    assert result.values[:, 0].tolist() == [row + 0.5 for row in range(len(words))]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    result = read("name;größe;b\r\nZoë;1,5;2\r\nJosé;3;-4,25\r\n".encode(encoding))
    assert (result.values.tolist(), result.labels) == (VALUES, ["Zoë", "José"])
    assert result.source.names.header == ["größe", "b"]
    assert ("cp1252" in result.said) == (encoding == "cp1252")


def test_a_stray_byte_leaves_the_rest_of_its_label_alone(read):
    assert read(b"Zo\xeb Jos\xc3\xa9,1\nb,2\n").labels == ["Zoë José", "b"]


def test_a_named_encoding(read, refusal):
    data = "東京,1.5,2\n大阪,3,-4.25\n".encode("shift_jis")
    assert read(data, encoding="shift_jis").labels == ["東京", "大阪"]
    assert "not a known text encoding" in refusal(data, encoding="hex")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a,b\n1,2\n3,\n", "line 3, column 2 ('b'): the cell is empty"),
        ("1,2\n\n# c\n3,x\n5,6\n", "line 4, column 2: 'x' is not a number"),
        ("1,x\n3,4\n5,6\n", "line 1, column 2"),
        (",2\n3.5,4\n5.5,6\n", "line 1, column 1"),
        ("1,,3\n4,,6\n", "line 1, column 2"),
        ("1,2\n#N/A,4\n5,6\n", "line 2, column 1"),
        ("1,2\nx,4\n5,6\n", "--labels"),
        ("a,b\n5%,2\n6%,4\n", "line 2, column 1"),
        ("x\noops\n1\n2\n", "line 2, column 1"),
        ("a,b\n1,\x1b[2J\n3,4\n", r"'\x1b[2J'"),
        ("1,2,3\n4,5\n", "line 2 has 2 columns, but the table has 3"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1 has 2 columns"),
        ("1,2\n3,4\n5,6,7\n", "line 3 has 3 columns"),
        ("a,b,c\n1,2\n3,4\n", "line 2 has 2 columns"),
        ("1,2\n3,1e999\n", "line 2, column 2"),
        ("a\tb\n1,234\t5\n", "--decimal"),
        ("1,5;2\n3,5;4.25\n", "--decimal"),
        ("1;2.500\n", "--decimal"),
        ("x\n1,5\n2,25\n", "--decimal"),
        ("400,410,420\n" + ".1,.2,.3\n" * 4, "--no-header"),
        ("0,1\n0.1,0.995\n", "--no-header"),
        ("3 2\nthe 1 2\nof 3 4\n", "promises 3 rows, but holds 2"),
        ("1;2\n3,4\n5,6\n7,8\n", "line 1 has 1 column"),
        (",a,a\n,1,2\n0,.5,.5\n1,.5,.5\n", "second line of column names"),
        ("x,NA,NA\ny,1,2\nz,3,4\n", "line 1, column 2"),
        ("name,value\nfirst,1\nsec\0ond,2\n", "line 3 has a zero byte"),
        ("a,b\n", "no rows"),
        ("\n# nothing\n", "no rows"),
        ("just\nsome\nwords\n", "no numbers"),
        ("[[1, 2], [3, 4]]", "JSON"),
        ("\x01\x02\0\0\0\0\0\7" * 9, "does not know"),
    ],
)
def test_refusals_name_the_place(refusal, text, words):
    assert words in refusal(text.encode())


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a\tb\n1,234\t5\n", {"decimal": "."}, [[1234, 5]]),
        ("a\tb\n1,234\t5\n", {"decimal": ","}, [[1.234, 5]]),
        ('a,b\n"1,234",0.5\n', {}, [[1234, 0.5]]),
        ("a;b\n1.234,5;1.000\n", {}, [[1234.5, 1000]]),
        ("x\n1,5\n2,25\n", {"decimal": ","}, [[1.5], [2.25]]),
        ("x\n1,5\n2,25\n", {"delimiter": ","}, [[1, 5], [2, 25]]),
        ("1:2\n3:4\n", {"delimiter": ":"}, [[1, 2], [3, 4]]),
        ("0,1\n2,3\n", {}, [[0, 1], [2, 3]]),
        ("0,1\n2,3\n", {"header": True}, [[2, 3]]),
        ("0,1,2\n.2,.3,4\n", {}, [[0.2, 0.3, 4]]),
        ("0,1\n.2,.3\n", {"header": False}, [[0, 1], [0.2, 0.3]]),
        ("0,1,y\n2,3,4\n", {}, [[2, 3, 4]]),
        ("id,a\n1,2\n", {"labels": False}, [[1, 2]]),
        ("5,6\n7,8\n", {"labels": True}, [[6], [8]]),
        ("a,b\nTrue,1\nFALSE,2\n", {}, [[1, 1], [0, 2]]),
        ("a,kind,b,c\n1,x y,2,3\n", {"exclude": ("kind", "-1")}, [[1, 2]]),
        ("a,b\n1,\n2,NA\n3,4\nnan,5\n6\n7,x\n8,9\n", {"drop_incomplete": True}, [[3, 4], [8, 9]]),
    ],
)
def test_options_and_evidence_settle_the_reading(read, text, options, expected):
    assert read(text.encode(), **options).values.tolist() == expected


def test_the_decimal_mark_may_show_late(read):
    assert read(b"1;2\n" * 100 + b"3,5;4\n0,125;6\n").values[-2:, 0].tolist() == [3.5, 0.125]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Title\na,b\n1,2\n", "Skipped 1 title line"),
        ("1,234;5\n", "--decimal"),
        ("0,1\n2,3\n", "--header"),
        ("x,1\ny,2\n", "row labels"),
        ("0\n0.5\n0.25\n", "--header"),
        ("y\n1\n\n2\n", "every cell empty"),
        (",Unnamed: 0,a\n0,5,0.5\n1,3,0.5\n", "looks like an index"),
        ("".join(f"{row},0.5\n" for row in range(9)), "--exclude 0"),
        ("x,1\ny,2\nTotal,3\n", "Total"),
        ("9007199254740993,1\n", "2^53"),
    ],
)
def test_what_is_assumed_is_said(read, text, words):
    assert words in read(text.encode()).said


def test_records_and_line_numbers_span_pieces(read, refusal, little_memory):
    labels = [f"row\n{index}\n" + "long " * (index % 20) + "end" for index in range(60)]
    text = "".join(f'"{label}",{index},0.5\n' for index, label in enumerate(labels))
    result = read(text.encode("utf-16"), settings={"threads": 2})
    assert (result.labels, result.values[:, 0].tolist()) == (labels, [*range(60)])
    assert "line 181, column 3" in refusal(f"{text}x,1,y\n".encode())


def test_transposing_trades_labels_and_names(read):
    result = read(b"gene,s1,s2\ng1,1,2\ng2,3,4\ng3,5,6\n", transpose=True)
    assert (result.labels, result.source.names.header) == (["s1", "s2"], ["g1", "g2", "g3"])
    assert result.values.tolist() == [[1, 3, 5], [2, 4, 6]]


@pytest.mark.parametrize("output", ["out.csv", "out.tsv"])
@pytest.mark.parametrize(
    "labels",
    [
        ["=1+1", "@x", "-a", "+b", "'=c", "#d", ' e,"f"', "g\nh", ""],
        ["10", "-2", "3"],
        ["a", "1", "2", "3 4"],
    ],
)
def test_labels_survive_and_are_never_formulas(read, write, output, labels):
    with open("in.csv", "w", newline="") as file:
        rows = [[f"'{label}" if label[:1] == "'" else label, 1.5] for label in labels]
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([["who", "=a"], *rows])
    result = read(write("in.csv", output))
    assert (result.labels, result.source.names.header) == (labels, ["=a"])
    with open(output, newline="") as file:
        cells = [c for row in csv.reader(file, delimiter=",\t"["tsv" in output]) for c in row]
    assert [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))] in ([], ["-2"])


def test_plain_output_is_plain(write):
    assert Path(write(np.array([[1, -2], [3, 2**62 + 1]]), "a.csv")).read_text() == (
        "1,-2\n3,4611686018427387905\n"
    )
