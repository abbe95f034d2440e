"""Categorical columns, which every kind of table gives as the same codes."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from numpy.testing import assert_array_equal

from jlcli.io.columns import levels
from jlcli.io.extras import LEVELS

RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "store": RANDOM.choice(["none", "é", 'a, "b"', "two\nlines", "#5", "007"], 60),
        "x": RANDOM.integers(-99, 99, 60) / 16,
        "year": RANDOM.choice([2020, 9, 100], 60),
        "open": RANDOM.choice([True, False], 60),
    }
)
CATEGORICAL = {"categorical": ("store", 2, "open"), "threads": 2}


def saved(frame, form):
    if form == "csv":
        frame.to_csv("t.csv", index=False)
    elif form == "jsonl":
        frame.to_json("t.jsonl", orient="records", lines=True)
    elif form == "parquet":
        frame.to_parquet("t.parquet", index=False, row_group_size=7)
    elif form == "arrow":
        polars.from_pandas(frame).write_ipc("t.arrow")
    else:
        to_memory = {"pandas": pd.DataFrame, "polars": polars.from_pandas, "table": pyarrow.table}
        return to_memory[form](frame)
    return f"t.{form}"


def assert_codes(result, frame, places=(0, 2, 3)):
    assert sorted(LEVELS.of(result.source)) == list(places)
    for place, name in enumerate(frame):
        wanted = frame[name]
        if place in places:
            wanted, distinct = pd.factorize(frame[name])
            texts = LEVELS.of(result.source)[place].texts
            assert [text.lower() for text in texts] == [str(level).lower() for level in distinct]
        assert_array_equal(result.values[:, place], wanted)
    assert not result.labels and not result.source.seekable


FORMS = ["csv", "jsonl", "parquet", "arrow", "pandas", "polars", "table"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_levels_are_numbered_as_they_appear(read, little_memory, form, dtype):
    assert_codes(read(saved(FRAME.astype({"store": dtype}), form), settings=CATEGORICAL), FRAME)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_shards_share_their_codes(read, form):
    for number, start in enumerate(range(0, 60, 5)):
        Path(saved(FRAME[start : start + 5], form)).rename(f"part{number}.{form}")
    assert_codes(read(f"part*.{form}", settings=CATEGORICAL), FRAME)


def test_an_array_counts_its_columns_before_any_is_left_out(read, refusal):
    numbers = FRAME[["x", "x", "year"]].to_numpy("f4")
    result = read(numbers, exclude=0, settings={"categorical": (2,)})
    assert_codes(result, FRAME[["x", "year"]], places=[1])
    assert "one role" in refusal(numbers, exclude=2, settings={"categorical": (2,)})
    assert "--normalize" in refusal(numbers, normalize="unit", settings={"categorical": (2,)})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("column", ["store", "year"])
def test_a_missing_level_is_an_incomplete_row(read, form, column):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index == 59)})
    result = read(saved(frame, form), settings=CATEGORICAL, drop_incomplete=True)
    assert_codes(result, FRAME[:59])
    assert "Skipped 1 incomplete row" in result.said and f"'{column}'" in result.said


@pytest.mark.parametrize("form", ["csv", "parquet", "pandas", "polars"])
def test_levels_are_spelled_alike_in_every_format(read, form):
    days = pd.to_datetime(["2021-03-01", "2021-03-02", "2021-03-01"])
    frame = pd.DataFrame({"x": 0.5, "word": ["a", " a", "b"], "n": [0.0, -0.0, 7.0], "day": days})
    source = read(saved(frame, form), settings={"categorical": ("word", "n", "day")}).source
    found = [column.texts for column in LEVELS.of(source).values()]
    assert found == [["a", "b"], ["0", "7"], ["2021-03-01", "2021-03-02"]]


def test_a_missing_level_is_refused_by_its_line(read, refusal):
    settings = {"categorical": ("land",)}
    said = refusal(b"x,land\n1,DE\n\n2,NA\n", settings=settings)
    assert "line 4, column 2 ('land'): the level is missing" in said and "double quotes" in said
    assert LEVELS.of(read(b'x,land\n1,DE\n2,"NA"\n', settings=settings).source)[1].texts[1] == "NA"


@pytest.mark.parametrize("form", ["csv", "parquet", "pandas"])
def test_too_many_levels_are_refused(refusal, monkeypatch, form):
    monkeypatch.setattr(levels, "MAX_LEVELS", 5)
    assert "more than 5 levels" in refusal(saved(FRAME, form), settings=CATEGORICAL)


@pytest.mark.parametrize(
    ("texts", "order"), [(["10", "9", "-1.5"], [2, 1, 0]), (["9", "10", "a", "B"], [1, 0, 3, 2])]
)
def test_levels_sort_by_value_only_if_all_are_numbers(texts, order):
    found = levels.Levels("t", "c")
    found.codes(texts)
    assert found.sorted_codes() == order


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "pandas"])
def test_a_column_of_words_is_offered_as_a_category(refusal, form):
    table = saved(FRAME[["x", "store"]], form)
    assert "--categorical store" in refusal(table, settings={"offers_categories": True})
    assert "--categorical" not in refusal(table)


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_so_is_a_first_column_that_is_taken_for_labels(read, form):
    assert "--categorical store" in read(saved(FRAME, form), settings={"offers_categories": 1}).said


VECTORS = np.arange(180.0).reshape(60, 3)


@pytest.mark.parametrize("form", ["csv", "jsonl", "parquet", "arrow"])
def test_named_columns_are_read_beside_vectors(read, form):
    frame = FRAME.assign(x=FRAME.x.mask(FRAME.index == 59))
    frame.insert(1, "v", [*VECTORS[:58].tolist(), None, [1.0, 2.0, 3.0]])
    settings = {"target": "x", "categorical": ("store",)}
    result = read(saved(frame, form), settings=settings, drop_incomplete=True)
    assert result.source.names.header == ["store", "v_0", "v_1", "v_2", "x"]
    wanted = np.column_stack([pd.factorize(FRAME.store)[0], VECTORS, FRAME.x])
    assert_array_equal(result.values, wanted[:58])


@pytest.mark.parametrize("form", FORMS)
def test_only_the_columns_that_are_asked_for(read, form):
    table = saved(FRAME.assign(remark="words", v=VECTORS.tolist()), form)
    result = read(table, settings={"only_columns": ("year", "x", "absent")})
    assert_array_equal(result.values, FRAME[["x", "year"]])


def test_numbers_that_are_the_names_asked_for_are_the_header(read):
    result = read(b"2020,2019,y\n1,0,5\n", settings={"only_columns": ("2019", "2020")})
    assert (result.values.tolist(), result.source.names.header) == ([[1, 0]], ["2020", "2019"])


def test_dropped_rows_name_a_word_before_a_gap(read):
    said = read(b"x,rooms\n1,2\n2,\n3,3+\n4,1\n5,2\n", drop_incomplete=True).said
    assert "2 incomplete rows of input, such as one with '3+' in column 2 ('rooms')" in said
