"""What databases, vector stores and embedding services export, and the advice that it gets."""

import base64
import json
import select
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import JL, TIMEOUT

import jlcli
from jlcli.io.formats.unsupported import text as unsupported

VECTORS = (np.arange(24).reshape(6, 4) / 4).tolist()
IDS = list("abcdef")
PAIRS = list(zip(IDS, VECTORS, strict=True))


@pytest.mark.parametrize("order", ["{0}\t{1}\t{2}", "{0}\t{2}\t{1}", "{0}|{1}|{2}", "{0}|{2}|{1}"])
@pytest.mark.parametrize("vector", ["[{},0.5]", "{{{},0.5}}", "{}"])
@pytest.mark.parametrize(("opening", "closing"), [(2, 3), (3, 35), (30, 31), (30, 39), (39, None)])
def test_copy_text_does_not_quote(read, little_memory, order, vector, opening, closing):
    texts = {opening: '"It began', closing: 'and ended."', 10: '"So," she said'}
    rows = [order.format(f"d{i}", texts.get(i, "words"), vector.format(i)) for i in range(40)]
    exclude = order.index("{1}") // 4
    result = read("".join(f"{row}\n" for row in rows).encode(), exclude=exclude)
    assert result.values[:, 0].tolist() == list(range(40))
    assert result.labels == [f"d{i}" for i in range(40)]


def test_stray_quotes_get_a_note_and_true_ones_none(read):
    assert "quotes" in read(b'1\t"It began\t[1,2]\n2\tand ended."\t[3,4]\n').said
    result = read(b'1\t"It began\there\n[2, 3] and\tended."\t[3,4]\n2\tx\t[5,6]\n')
    assert result.values.tolist() == [[3, 4], [5, 6]] and "quotes" not in result.said


@pytest.mark.parametrize("between", ["\t", "|"])
@pytest.mark.parametrize("gap", ["", "\\N"])
@pytest.mark.parametrize("value", ["[{},0.5]", "{}"])
def test_a_stray_quote_in_an_incomplete_row(read, between, gap, value):
    rows = [["id", "body", "v"], ["a", '"He said', gap], ["b", 'bye"', value.format(4)]]
    text = "".join(between.join(row) + "\n" for row in [*rows, ["c", "x", value.format(7)]])
    result = read(text.encode(), exclude="body", drop_incomplete=True)
    assert (result.labels, result.values[:, 0].tolist()) == (["b", "c"], [4, 7])


@pytest.mark.parametrize("cell", ["1,2,3\n4,5,6", "Table:\nx,y,1\nz,w,3\nend", "Dear Sir,\nbye"])
@pytest.mark.parametrize("points", [[1.5, 2.5], VECTORS[:2]])
@pytest.mark.parametrize("order", [["id", "v", "text"], ["id", "text", "v"]])
def test_a_properly_quoted_cell_may_hold_a_table(read, cell, points, order):
    pd.DataFrame({"id": IDS[:2], "v": points, "text": [cell, "x"]})[order].to_csv("t", index=False)
    result = read("t", exclude="text")
    assert (result.labels, result.values.tolist()) == (
        IDS[:2],
        np.reshape(points, (2, -1)).tolist(),
    )


@pytest.mark.parametrize(
    "text",
    [
        "id|v\n7|[1,2]\n9|[3,4]\n(2 rows)\n",
        " id |   v\n----+-------\n  7 | [1,2]\n  9 | {3,4}\n(2 rows)\n\n",
        " id | a | b\n----+---+---\n  7 | 1 | 2\n  9 | 3 | 4\n(2 rows)\n\n",
        "7\t[1,2]\n9\t[3,4]\n\\.\n",
    ],
)
def test_what_psql_prints_around_the_rows_is_skipped(read, text):
    result = read(text.encode())
    assert (result.values.tolist(), result.labels) == ([[1, 2], [3, 4]], ["7", "9"])


def follow(message):
    command = message.rpartition(" with: ")[2].replace("python3", shlex.quote(sys.executable))
    subprocess.run(command, shell=True, check=True, timeout=TIMEOUT)
    return "converted.txt"


FRAME = pd.DataFrame({"id": IDS, "embedding": VECTORS})
DOCUMENTS = {
    "records": [{"id": name, "v": vector} for name, vector in PAIRS],
    "chroma": {"ids": IDS, "embeddings": VECTORS, "documents": IDS, "included": ["a", "b"]},
    "chroma query": {"ids": [IDS], "distances": [[0.5] * 6], "embeddings": [VECTORS]},
    "qdrant": {"result": {"points": [{"id": n, "vector": v} for n, v in PAIRS]}, "time": 0.1},
    "pinecone": {"vectors": {n: {"id": n, "values": v} for n, v in PAIRS}, "namespace": ""},
    "elastic": {"hits": {"hits": [{"_id": n, "_source": {"my v": v}} for n, v in PAIRS]}},
    "qdrant batch": {"batch": {"ids": IDS, "vectors": VECTORS}},
    "pandas index": json.loads(FRAME.to_json(orient="index")),
    "pandas split vectors": json.loads(FRAME.to_json(orient="split")),
    "pandas named rows": json.loads(pd.DataFrame(VECTORS, IDS).add_prefix("x").to_json()),
    "words": dict(PAIRS),
    "pandas": json.loads(FRAME.to_json()),
    "pandas split": json.loads(pd.DataFrame(VECTORS, IDS).to_json(orient="split")),
    "pandas numbers": json.loads(pd.DataFrame(VECTORS).add_prefix("x").to_json()),
    "openai": {"data": [{"index": i, "embedding": v} for i, v in enumerate(VECTORS)], "model": "m"},
    "cohere": {"id": "reply", "embeddings": {"float": VECTORS}},
    "lists": VECTORS,
}


@pytest.mark.parametrize("name", DOCUMENTS)
@pytest.mark.parametrize("indent", [None, 1])
def test_the_advised_filter_keeps_every_point(read, refusal, name, indent):
    Path("my store.json").write_text(json.dumps(DOCUMENTS[name], indent=indent))
    result = read(follow(refusal("my store.json")))
    assert result.values.tolist() == VECTORS
    if name not in ("pandas numbers", "openai", "cohere", "lists"):
        assert result.labels == IDS


def test_the_start_of_a_long_document_is_enough(read, refusal, monkeypatch):
    monkeypatch.setattr(unsupported, "_JSON_BYTES_LOOKED_AT", 130)
    Path("q.json").write_text(json.dumps(DOCUMENTS["qdrant"]))
    assert read(follow(refusal("q.json"))).values.tolist() == VECTORS


def test_one_indented_vector(read, refusal):
    Path("q.json").write_text(json.dumps(VECTORS[0], indent=1))
    assert read(follow(refusal("q.json"))).values.tolist() == VECTORS[:1]


def write_lines(records):
    Path("r.jsonl").write_text("".join(json.dumps(record) + "\n" for record in records))
    return "r.jsonl"


def test_a_list_of_vectors_is_not_one_point(read, refusal):
    pages = [{"ids": IDS[at : at + 3], "embeddings": VECTORS[at : at + 3]} for at in (0, 3)]
    assert read(follow(refusal(write_lines(pages)))).values.tolist() == VECTORS
    assert "list of vectors" in refusal(write_lines([{"v": VECTORS}]) + ":v")
    images = read(write_lines([{"pixels": VECTORS}] * 2))
    assert images.values.shape == (2, 24) and "flattened" in images.said


def reply(number, vectors):
    data = [{"index": index, "embedding": vector} for index, vector in enumerate(vectors)]
    return {
        "id": f"batch_{number}",
        "custom_id": f"d{number}",
        "response": {"body": {"data": data}},
    }


def test_batch_replies_are_named_by_their_requests(read):
    path = write_lines(reply(number, [vector]) for number, vector in enumerate(VECTORS))
    assert read(path).labels == [f"d{number}" for number in range(6)]


@pytest.mark.parametrize("singles", [0, 1, 30])
@pytest.mark.parametrize("drop", [False, True])
def test_a_reply_with_several_vectors_loses_none(read, refusal, singles, drop):
    replies = [reply(number, VECTORS[:1]) for number in range(singles)]
    path = write_lines([*replies, reply(98, VECTORS[:3]), reply(99, VECTORS[3:])])
    result = read(follow(refusal(path, drop_incomplete=drop)))
    assert result.values.tolist() == VECTORS[:1] * singles + VECTORS
    assert result.labels[-2:] == ["d99/1", "d99/2"]


def test_vectors_in_base64(read, refusal):
    texts = [base64.b64encode(np.float32(vector).tobytes()).decode() for vector in VECTORS]
    path = write_lines(reply(number, [text]) for number, text in enumerate(texts))
    assert read(follow(refusal(path))).values.tolist() == VECTORS


@pytest.mark.parametrize("spec", ["my parts", "my parts/*.parquet"])
def test_advice_for_parts_names_them_all(read, refusal, spec):
    Path("my parts").mkdir()
    for at in (0, 3):
        FRAME[at : at + 3].assign(tokens=[[1, 2]] * 3).to_parquet(f"my parts/{at}.parquet")
    [advised] = shlex.split(refusal(spec).rpartition("as in ")[2])
    assert read(advised).values.tolist() == VECTORS


def test_advice_for_a_folder_names_the_files_that_it_has(read, refusal):
    Path("parts").mkdir()
    for at in (0, 3):
        FRAME[at : at + 3].to_csv(f"parts/{at}.csv")
    assert read(refusal("parts").split("'")[1]).values.tolist() == VECTORS


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ("- --no-header --no-labels --delimiter ,", b"1.25,2.25,3.25,4.25\n"),
        ("- --header --labels --delimiter tab --decimal .", b"id\ta\tb\tc\nx\t1\t2\t3\n"),
        ("-:v --no-labels", b'{"v": [1, 2, 3]}\n'),
    ],
)
def test_a_first_row_is_passed_on_when_nothing_is_left_to_guess(arguments, start):
    command = [*JL, "project", "-k", "2", "--to", "csv", "-q", *arguments.split()[1:]]
    command += ["--", arguments.split()[0]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(start)
        process.stdin.flush()
        has_answered = select.select([process.stdout], [], [], TIMEOUT / 4)[0]
        process.communicate(timeout=TIMEOUT)
    assert has_answered and process.returncode == 0


@pytest.mark.parametrize(
    "label", ["Main St,12,\nx", "x,1,NA\ny", "Smith,2019,12\nsee", "Jones, 12\nx"]
)
@pytest.mark.parametrize("cols", [1, 2])
@pytest.mark.parametrize("place", [0, 2, 39])
def test_a_label_of_jls_own_csv_may_look_like_a_row(read, label, cols, place):
    frame = pd.DataFrame(np.arange(40.0 * cols).reshape(40, cols) + 0.5).add_prefix("c")
    frame.index = pd.Index([label if row == place else f"r{row}" for row in range(40)], name="id")
    jlcli.convert(frame, "t.csv", reading=jlcli.ReadOptions(labels=True))
    result = read("t.csv")
    assert (result.labels, result.values.tolist()) == (list(frame.index), frame.values.tolist())
