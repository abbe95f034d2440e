"""Wherever rows or columns are paired by position, their names are compared."""

import random
import tracemalloc

import anndata
import numpy as np
import pandas as pd
import pytest

import jlcli
from jlcli.errors import JLError
from jlcli.execution.runner import in_step
from jlcli.io import (
    NameList,
    ReadOptions,
    column_digest,
    match_saved_columns,
    one_pass,
    open_source,
    pair_columns,
    pair_rows,
    replayable,
)
from jlcli.io.names.order import find_difference
from jlcli.io.names.pairing import Named, compare_names

MANY = [f"cell{number}" for number in range(40_000)]
SHUFFLED = random.Random(0).sample(MANY, len(MANY))


def compare(first, second):
    return compare_names("row", Named("a", NameList.of(first)), Named("b", NameList.of(second)))


@pytest.mark.parametrize(
    ("first", "second", "position"),
    [
        ("pqrs", "srqp", 0),
        ("ppq", "pqp", 1),
        ("0123", "0132", 2),
        ("pqrst", "pXtsr", 1),
        (MANY, [*MANY[:-2], MANY[-1], MANY[-2]], 39_998),
        (MANY, ["stranger", *SHUFFLED[1:]], 0),
    ],
    ids=["reversed", "repeated", "numbers", "one-other", "one-swap", "shuffled-one-other"],
)
def test_shared_names_in_another_order_are_refused(first, second, position):
    with pytest.raises(JLError, match=f"(?s)row {position:,} .*by_position") as caught:
        compare(first, second)
    assert f"'{first[position]}' in the first, but '{second[position]}'" in str(caught.value)


@pytest.mark.parametrize(
    ("first", "second", "words"),
    [
        ("pqrs", "wxyz", "few or none"),
        ("pqrs", "pqrX", "not one for one"),
        (MANY[1:], MANY[:-1], "not one for one"),  # as in a regression on the day before
        ("4031", "0123", "not one for one"),  # a training split, and a new default index
        ("3310", "0123", "not one for one"),
        ("mtwmtwm", "twmtwmt", "not one for one"),
        (MANY[:9000] * 3, [*(MANY[:9000] * 3)[:0:-1], "x"], "not one for one"),
    ],
    ids=["unrelated", "renamed", "lagged", "split", "bootstrap", "weekdays", "many-groups"],
)
def test_other_names_get_a_notice(first, second, words):
    assert words in compare(first, second)


@pytest.mark.parametrize(
    ("first", "second"), [("pqr", "pqr"), ("012", "pqr"), ("012", "123"), ("pq", ["x0", "x1"])]
)
def test_equal_or_made_up_names_pass_in_silence(first, second):
    assert compare(first, second) is None


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-05-0{}", "2024-05-0{} 00:00:00"),
        ("2024-05-01 10:00:0{}.5", "2024-05-01T10:00:0{}.500000"),
        ("2024-05-01 10:00:0{}+00:00", "2024-05-01 10:00:0{}.000Z"),
        ("70{}", "70{}.0"),
    ],
)
def test_the_spelling_of_a_date_or_number_makes_no_difference(first, second):
    first, second = ([form.format(digit) for digit in "123"] for form in (first, second))
    assert compare(first, second) is None
    with pytest.raises(JLError, match="different order"):
        compare(first, second[::-1])


def test_cells_keep_their_names_when_incomplete_ones_are_dropped():
    anndata.AnnData(pd.DataFrame({"x": [1, np.nan, 3]}, index=[*"pqr"])).write("in.h5ad")
    reading = ReadOptions(drop_incomplete=True)
    jlcli.convert("in.h5ad", "out.h5ad", reading=reading)
    assert [*anndata.read_h5ad("out.h5ad").obs_names] == [*"pr"]
    assert "row names" in jlcli.convert("in.h5ad", "out.csv", reading=reading)["notices"][-1]
    assert np.loadtxt("out.csv").tolist() == [1, 3]


def test_a_comparison_holds_only_a_batch_of_names(monkeypatch):
    monkeypatch.setattr("jlcli.io.names.BATCH_NAMES", 1000)
    monkeypatch.setattr("jlcli.io.names.order.BATCH_NAMES", 1000)

    def peak(count):
        forward = NameList.sliced(lambda a, b: [f"c{n}" for n in range(a, b)], count)
        backward = NameList.sliced(lambda a, b: [f"c{count - 1 - n}" for n in range(a, b)], count)
        tracemalloc.start()
        assert find_difference(forward, backward).relation == "reordered"
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    # Holding the extra names would take over 1.5 MB.
    assert peak(20_000) < peak(5000) + 200_000


def labelled(kind, names):
    frame = pd.DataFrame({"x": np.arange(len(names)) + 0.5}, index=pd.Index([*names], name="id"))
    if kind == "pandas":
        return open_source(frame["x"])
    path = f"{names}.{kind}"
    if kind == "csv":
        frame.to_csv(path)
    else:
        anndata.AnnData(frame).write(path)
    return open_source(path)


def read_in_step(sources):
    list(in_step(sources, 2))


def spool_each(sources):
    for source in sources:
        replayable(source)


@pytest.mark.parametrize("use", [read_in_step, spool_each])
@pytest.mark.parametrize("kinds", [("csv", "csv"), ("csv", "h5ad"), ("h5ad", "pandas")])
def test_rows_are_compared_wherever_their_names_are_kept(little_memory, kinds, use):
    def notices(names, by_position=False):
        with labelled(kinds[0], "pqrst") as first, labelled(kinds[1], names) as second:
            sources = pair_rows(first, second, by_position=by_position)
            use(sources)
            for source in sources:
                source.close()
            return [notice for notice in second.notices if "by position" in notice]

    assert not notices("pqrst") and not notices("pqtsr", by_position=True)
    assert len(notices("vwxyz")) == 1
    with pytest.raises(JLError, match=r"row 2 .* 'r' in the first, but 't'"):
        notices("pqtsr")


def test_labels_can_be_compared_before_any_use():
    first, second = labelled("csv", "pq"), labelled("csv", "qp")
    with first, second, pytest.raises(JLError, match="different order"):
        pair_rows(first, second, by_position=False, now=True)


def test_a_shuffled_series_is_refused_beside_its_frame():
    frame = pd.DataFrame(np.eye(4))
    pair_rows(open_source(frame), open_source(frame[0]), by_position=False)
    with pytest.raises(JLError, match="different order"):
        pair_rows(open_source(frame), open_source(frame[0][::-1]), by_position=False)


def test_check_takes_a_new_default_index_for_no_names():
    frame = pd.DataFrame(np.diag([1.0, 2, 3, 4]))[::-1]
    assert jlcli.check(frame, pd.DataFrame(frame.to_numpy()), eps=0.1)["within_eps"]
    with pytest.raises(JLError, match="different order"):
        jlcli.check(frame[::-1], frame, eps=0.1)


def with_columns(names):
    return open_source(pd.DataFrame(np.eye(len(names)), columns=[*names]))


def test_columns_of_two_sources():
    pair_columns(with_columns("ab"), with_columns("ba"), by_position=True)
    with pytest.raises(JLError, match="column 0"):
        pair_columns(with_columns("ab"), with_columns("ba"), by_position=False)


def test_the_digest_of_column_names_never_changes():
    # The first half of: printf '1:b2:éa' | sha256sum
    assert column_digest(with_columns(["b", "éa"]))["ordered"] == "358602f575df0c9f4ca8390872c924b5"
    assert column_digest(with_columns(["a", "bc"])) != column_digest(with_columns(["ab", "c"]))
    assert column_digest(open_source(np.eye(2))) is None


def test_a_saved_map_knows_its_columns():
    def notices(saved, names, by_position=False):
        source = with_columns(names)
        digest = saved and column_digest(with_columns(saved))
        match_saved_columns(source, digest, "map.json", by_position=by_position)
        return source.notices

    for saved, names in [("abc", "abc"), (None, "abc"), ("012", "abc"), ("abc", "012")]:
        assert not notices(saved, names)
    assert not notices("abc", "bac", by_position=True)
    assert "names its columns differently" in notices("abc", "abx")[0]
    with pytest.raises(JLError, match=r"(?s)different order.*by_position"):
        notices("abc", "bac")


def test_a_frame_takes_its_labels_from_any_column():
    frame = pd.DataFrame({"x": [1.5, 2.5], "who": ["p", "q"], "note": ["", ""]})
    source = open_source(frame, ReadOptions(label_column="who", exclude="note"))
    assert (source.names.header, source.names.label_heading) == (["x"], "who")
    assert next(one_pass(source)).labels == ["p", "q"]


def test_every_batch_of_a_long_list_counts():
    assert "not one for one" in compare(MANY, ["stranger", *MANY[1:]])
    with pytest.raises(JLError, match="different order"):
        compare(MANY, [MANY[-1], *MANY[1:-1], MANY[0]])
