"""Text whose first rows lack the pairs or vectors that tell its format."""

import pytest

from jlcli.io.formats import text_detection

LABELS_ONLY = b"1\n" * 30


@pytest.mark.parametrize("drop", [False, True])
@pytest.mark.parametrize("start", [LABELS_ONLY, b"# remark\n" + b"-1 \n" * 30, b"1 qid:2\n" * 30])
def test_libsvm_with_a_late_first_pair(read, start, drop):
    result = read(start + b"0 2:2.5 3:1\n", drop_incomplete=drop)
    assert result.values.tolist() == [[0, 0, 0]] * 30 + [[0, 2.5, 1]]


@pytest.mark.parametrize("drop", [False, True])
def test_libsvm_past_the_look_ahead_is_refused(read, refusal, monkeypatch, drop):
    monkeypatch.setattr(text_detection, "_LOOK_AHEAD_LINES", 28)
    assert "line 31 is libsvm" in refusal(LABELS_ONLY + b"0 2:2.5\n", drop_incomplete=drop)
    assert read(b"1 1:0\n" * 2 + LABELS_ONLY + b"0 2:2.5\n").values.shape == (33, 2)


def test_a_first_row_with_pairs_is_no_header_if_more_follow(read):
    assert read(b"1 1:4\n" + LABELS_ONLY + b"0 2:2.5\n").values.sum(axis=0).tolist() == [4, 2.5]


def test_one_column_stays_a_table(read):
    assert read(LABELS_ONLY + b"2 # at 12:30\n").values.shape == (31, 1)
    assert read(LABELS_ONLY + b"12:30\n", drop_incomplete=True).values.shape == (30, 1)


@pytest.mark.parametrize(
    "text",
    [
        b"id,embedding\n" + b"7,\n" * 30 + b'8,"[1, 2, 3]"\n',
        b"id,embedding\r\n" + b"7,\r\n" * 30 + b'8,"[1, 2, 3]"\r\n',
        b"id\tembedding\n" + b"7\tNULL\n" * 30 + b"8\t{1,2,3}\n",
        b"id,embedding\n" + b"7,[]\n" * 30 + b'8,"[1, 2, 3]"\n',
        b'{"id": 7, "embedding": null}\n' * 30 + b'{"id": 8, "embedding": [1, 2, 3]}\n',
    ],
)
def test_a_late_first_vector(read, refusal, text):
    result = read(text, drop_incomplete=True)
    assert (result.values.tolist(), result.labels) == ([[1, 2, 3]], ["8"])
    message = refusal(text)
    assert "--drop-incomplete" in message
    assert "--exclude" not in message
