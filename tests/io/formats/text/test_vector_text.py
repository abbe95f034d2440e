"""Vectors in the cells of a CSV file, and in JSON Lines."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jlcli.io.bytes import lines
from jlcli.kernels import text
from jlcli.kernels.text import reference as text_reference

# Sixteenths have few enough digits for NumPy and PyTorch to print them in full.
POINTS = np.random.default_rng(0).integers(-99, 99, (30, 20)).astype("f4") / 16
IDS = [f"d{row}" for row in range(30)]
TEXTS = [f'Part {row}, "quoted"\n' * (row % 40) + "[1] é;\tend" for row in range(30)]

SPELLINGS = {
    "list": lambda row: row.tolist(),
    "array": lambda row: row,
    "scalars": list,
    "repr": repr,
    "tuple": lambda row: tuple(row.tolist()),
    "nested": lambda row: [row.tolist()],
    "strings": lambda row: [str(value) for value in row],
    "pgvector": lambda row: json.dumps(row.tolist(), separators=(",", ":")),
    "postgres": lambda row: "{" + ",".join(map(str, row)) + "}",
    "torch": lambda row: f"tensor({row.tolist()}, device='cuda:0')",
    "r": lambda row: f"c{tuple(row.tolist())}",
}


def frame(spelling="list"):
    return pd.DataFrame({"text": TEXTS, "embedding": map(SPELLINGS[spelling], POINTS), "id": IDS})


def assert_points(result, labels=IDS):
    np.testing.assert_array_equal(result.values, POINTS)
    assert result.labels == labels


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("style", [{}, {"index": False, "sep": "\t", "lineterminator": "\r\n"}])
def test_a_vector_in_a_cell_as_pandas_writes_it(read, monkeypatch, spelling, style):
    monkeypatch.setattr(lines, "PIECE_BYTES", 600)
    frame(spelling).to_csv("e.csv", **style)
    result = read("e.csv", settings={"threads": 2})
    assert_points(result)
    assert "only the vectors in 'embedding'" in result.said


@pytest.mark.parametrize("spelling", ["list", "array", "scalars", "pgvector", "postgres"])
def test_the_usual_spellings_stay_in_the_kernel(read, monkeypatch, spelling):
    monkeypatch.setattr(lines, "PIECE_BYTES", 3000)
    monkeypatch.delattr("jlcli.io.formats.table.rows.TableRows.first_record")
    monkeypatch.delattr("jlcli.io.formats.text_vectors.json_lines._JsonRows.first_record")
    frame(spelling).to_csv("e.csv")
    frame().to_json("e.jsonl", orient="records", lines=True)
    assert_points(read("e.csv"))
    assert_points(read("e.jsonl"))


def test_the_twin_reads_them_too(read, monkeypatch):
    monkeypatch.setattr(text, "loops", text_reference)
    frame("array").to_csv("e.csv")
    frame().to_json("e.jsonl", orient="records", lines=True)
    assert_points(read("e.csv"))
    assert_points(read("e.jsonl"))


def test_a_long_text_may_come_before_the_first_vector(read):
    frame().assign(text="line 1\n" * 100).to_csv("e.csv", index=False)
    assert_points(read("e.csv"))


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("7\t[1,2]\n9\t[3,4]\n", ["7", "9"]),
        ("[1, 2]\n[3, 4]", []),
        ("id,v\n7,[1,2]\n,\n\n9,[3,4]\n", ["7", "9"]),
        ('Export\n# note\nname;v\n"a;b"; "[1 2]"\n# more\n#c;[3 4]\n', ["a;b", "#c"]),
        ('embedding,label\n"[1, 2]",0\n"[3, 4]",1\n', []),
        ('tokens,v\n"[5]","[1, 2]"\n"[6]","[3, 4]"\n', []),
    ],
)
def test_other_writers_of_cells(read, content, labels):
    result = read(content.encode())
    assert (result.values.tolist(), result.labels) == ([[1, 2], [3, 4]], labels)


@pytest.mark.parametrize("label", ["[0, 10]", "(0, 10]", "(1, 2, 3, 4)", "[7]"])
def test_short_lists_in_front_of_numbers_are_labels(read, label):
    result = read(f'bin,a\n"{label}",1.5\n"{label}",2.5\n'.encode())
    assert (result.values.tolist(), result.labels) == ([[1.5], [2.5]], [label] * 2)


@pytest.mark.parametrize("path", ["e.csv", "e.jsonl"])
def test_options_choose_among_the_fields(read, refusal, path):
    table = frame().assign(small=POINTS[:, :2].tolist(), score=POINTS[:, 0].astype(float))
    if path == "e.csv":
        table.to_csv(path, index=False)
    else:
        table.to_json(path, orient="records", lines=True)
    assert f"as in {path}:embedding" in refusal(path)
    assert_points(read(f"{path}:embedding"))
    assert_points(read(path, exclude=["small"], label_column="text"), TEXTS)
    assert_points(read(f"{path}:1", labels=False), [])
    assert read(f"{path}:small").values.tolist() == POINTS[:, :2].tolist()
    assert read(f"{path}:score").values.tolist() == POINTS[:, :1].tolist()
    numbers = read(path, exclude=["embedding", "small", "text"], label_column="id")
    assert (numbers.values.tolist(), numbers.labels) == (POINTS[:, :1].tolist(), IDS)
    assert "does not hold numbers" in refusal(f"{path}:text")


@pytest.mark.parametrize("options", [{}, {"drop_incomplete": True}])
def test_an_array_that_numpy_shortened_is_refused(refusal, options):
    pd.DataFrame({"id": IDS[:2], "embedding": list(np.ones((2, 1536)))}).to_csv("e.csv")
    assert "line 2, 'embedding': the vector was shortened" in refusal("e.csv", **options)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('k,v\na,"[1,\n2]"\nb,"[3, 4]"\nc,"[5, 6, 7]"\n', "line 5, 'v': the list has 3 numbers"),
        ('k,v\na,"[1, 2]"\nb,"[3, 4]"\nc,"[5, x]"\n', "line 4, 'v': 'x' is not a number"),
        ('k,v\na,"[1, 2]"\nb,"[3, 4]"\nc,\n', "line 4, 'v': a value is missing"),
        ('k,v\na,"[1, 2]"\nb,"[3, 4]"\nc,"[5, 6', "line 4: a quote opens"),
        ("k\tv\na\t[1, 2]\nb\t[3, 4]\nc\t[5, 6", "'[5, 6' is not a list of numbers"),
        ('v,k\n"[1, 2]",a\n"[3, 4]",b\n"[5, 6]"', "line 4 has 1 column, but the table has 2"),
        ('{"v": [1, 2]}\n{"v": [3, 4]}\n{"v": [5]}\n', "line 3, 'v': the list has 1 numbers"),
        ('{"v": [1, 2]}\n' * 30 + '{"v": [3, 4', "line 31: '{\"v\": [3, 4' is not valid JSON"),
        ('{"v": [1, 2]}\n' * 30 + '{"v": [3, 4], "t": "a}\n', "line 31"),
        ('{"v": [1, 2]}\n{"w": "x"}\n', "line 2, 'v': a value is missing"),
        ('// export\n{"v": [1, 2]}\n', "line 1: '// export' is not valid JSON"),
        ('{"v": [1, 2]}\n[3, 4]\n', "line 2: '[3, 4]' is not an object"),
        ('{"v": [1, 2]}\n{"v": ' + "[" * 100_000, "nested too deeply"),
        ('{"a": 1, "t": "x"}\n{"a": 2, "t": "y"}\n', "--exclude t"),
        ('{"a": 1}\n' * 30 + '{"a": 1, "b": 2}\n', "line 31 has the field 'b'"),
        ('{\n  "v": [1, 2]\n}\n', "jq"),
        ('{"vectors": [[1, 2], [3, 4]]}', "one JSON document"),
        ('{"a": {"0": 1, "1": 2}, "b": {"0": 3, "1": 4}}', "one JSON document"),
    ],
    ids=lambda value: value[:30],
)
def test_faults_are_named_by_their_line(refusal, content, words):
    assert words in refusal(content.encode())


@pytest.mark.parametrize(
    "content",
    [
        'id,v\na,\nb,"[1, 2]"\nc,"[nan, 2]"\nd,[]\ne,"[None, 1]"\nf,"[3, 4]"\n',
        '{"id":"a"}\n{"id":"b","v":[1,2]}\n{"id":"c","v":[NaN,2]}\n{"id":"d","v":null}\n'
        '{"id":"e","v":[null,1]}\n{"v":[3,4],"id":"f"}\n',
    ],
)
def test_incomplete_vectors_can_be_dropped_or_kept_in_step(read, content):
    dropped = read(content.encode(), drop_incomplete=True)
    assert (dropped.values.tolist(), dropped.labels) == ([[1, 2], [3, 4]], ["b", "f"])
    assert "Skipped 4" in dropped.said
    kept = read(content.encode(), settings={"missing_as_nan": True})
    assert np.isnan(kept.values).any(axis=1).tolist() == [True, False, True, True, True, False]


def test_json_lines_from_each_writer(read, little_memory):
    polars = pytest.importorskip("polars")
    columns = {"meta": [{"tags": ["a]", "}"]}] * 30, "embedding": POINTS.tolist(), "id": IDS}
    polars.DataFrame(columns).write_ndjson("polars.jsonl")
    pd.DataFrame(columns).to_json("pandas.jsonl.gz", orient="records", lines=True)
    records = pd.DataFrame(columns).to_dict("records")
    Path("python").write_text("\r\n\r\n".join(map(json.dumps, records)), "utf-16")
    for path in ("polars.jsonl", "pandas.jsonl.gz", "python"):
        assert_points(read(path, settings={"threads": 2}))


def test_json_ids_keep_their_text(read):
    ids = [12345678901234567890123, 'é"\n', None, 1.5]
    content = "".join(json.dumps({"v": [1, 2], "_id": name}) + "\n" for name in ids)
    assert read(content.encode()).labels == ["12345678901234567890123", 'é"\n', "", "1.5"]


def test_a_json_vector_may_be_nested_or_a_string(read):
    batch = [
        {"custom_id": name, "response": {"body": {"data": [{"index": 0, "embedding": row}]}}}
        for name, row in zip(IDS, POINTS.tolist(), strict=True)
    ]
    Path("batch.jsonl").write_text("\n".join(map(json.dumps, batch)))
    assert_points(read("batch.jsonl"))
    assert_points(read("batch.jsonl:response.body.data.0.embedding"))
    frame("pgvector").to_json("strings.jsonl", orient="records", lines=True)
    assert_points(read("strings.jsonl"))


def test_without_a_list_the_numeric_fields_are_the_columns(read):
    result = read(b'{"id": 7, "a": 1.5, "b": true}\n{"b": false, "a": 2, "id": 9}\n')
    assert (result.values.tolist(), result.labels) == ([[1.5, 1], [2, 0]], ["7", "9"])
    assert result.source.names.header == ["a", "b"]


@pytest.mark.parametrize("label", ["[1, 2, 3, 4]", "[0.5 1.5 2.5 3.5 4.5]", "{1,2,3,4}", "1 2 3 4"])
@pytest.mark.parametrize("header", ["", "key,a\n", "ensembl,a\n", "feature,a\n", "embedding,x0\n"])
def test_lists_that_jl_wrote_as_labels_stay_labels(read, label, header):
    result = read(f'{header}"{label}",1.5\n"{label}",2.5\n'.encode())
    assert (result.values.tolist(), result.labels) == ([[1.5], [2.5]], [label] * 2)


def test_lists_are_labels_whatever_is_excluded_and_with_decimal_commas(read):
    result = read(b"bin;kind;a\n[0, 1];x;1,5\n[1, 2];y;2,5\n", exclude=["kind"])
    assert result.values.tolist() == [[1.5], [2.5]]


def test_leading_lists_before_numbers_name_the_other_reading(read):
    Path("short.csv").write_text('v,y\n"[1, 2]",0\n"[3, 4]",1\n')
    assert "give short.csv:0" in read("short.csv").said
    assert read("short.csv:0").values.tolist() == [[1, 2], [3, 4]]
    long = np.arange(40.0).reshape(2, 20).tolist()
    pd.DataFrame({"v": long, "y": [0, 1]}).to_csv("long.csv", index=False)
    result = read("long.csv")
    assert result.values.tolist() == long and "--label-column 0" in result.said
    assert read("long.csv", label_column=0).values.tolist() == [[0], [1]]


@pytest.mark.parametrize("between", [" ", ",", ", "])
@pytest.mark.parametrize("ids", [["a", "b"], ["7", "9"]])
def test_numbers_joined_without_brackets_are_a_vector(read, between, ids):
    points = [[70, 80, 82, 7], [0.5, -1e-9, 3, 4]]
    cells = [between.join(map(str, point)) for point in points]
    pd.DataFrame({"id": ids, "pixels": cells}).to_csv("e.csv", index=False)
    result = read("e.csv")
    assert (result.values.tolist(), result.labels) == (points, ids)


@pytest.mark.parametrize("title", ["", "words, by count\n"])
def test_a_comma_among_words_makes_no_vector_cell(read, title):
    result = read(f"{title}, 1 2 3 4\nthe 5 6 7 8\nof 9 1 2 3\n".encode())
    assert result.labels == [",", "the", "of"]


def test_lists_of_truth_values(read):
    result = read(b'id,v\na,"[True, False]"\nb,"[False, True]"\n')
    assert result.values.tolist() == [[1, 0], [0, 1]]


@pytest.mark.parametrize(
    "vector",
    [[(0, 0.5), (7, 0.25)], (9, [1, 7], [0.5, 0.25]), [[1, 2], [3]]],
    ids=["gensim", "spark", "ragged"],
)
def test_a_sparse_or_ragged_vector_is_not_flattened(refusal, vector):
    table = pd.DataFrame({"id": ["a", "b"], "v": [vector] * 2, "score": [1.5, 2.5]})
    table.to_csv("e.csv", index=False)
    table.to_json("e.jsonl", orient="records", lines=True)
    assert "is not a number" in refusal("e.csv")
    assert "'v' does not hold numbers" in refusal("e.jsonl")
