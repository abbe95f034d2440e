"""Dropping the same rows from several inputs."""

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from jlcli.errors import JLError
from jlcli.io import open_source
from jlcli.io.adapters.complete_rows import complete_in_all


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n,a,b\nu,1,x\nv\n,,\nw,3,4\n,,\n", [[1, nan], [nan, nan], [nan, nan], [3, 4]]),
        ("a,b\n1,2\n\n3,NA\n", [[1, 2], [3, nan]]),
        ('y\r\n\r\n1\r\n""\r\n\r\n# note\r\n2\r\n\r\n', [[nan], [1], [nan], [nan], [2]]),
        ("1\n\n" * 50, [[1], [nan]] * 49 + [[1]]),
    ],
)
def test_missing_cells_of_a_table_keep_their_place(read, little_memory, text, expected):
    assert_array_equal(read(text.encode(), settings={"missing_as_nan": True}).values, expected)


@pytest.mark.parametrize("size", [1, 2, 100])
def test_any_range_of_the_remaining_rows(size):
    a, b = np.arange(10.0), np.arange(10.0)
    a[[0, 4]] = b[[4, 5, 9]] = nan
    for source in complete_in_all([open_source(a), open_source(b)]):
        chunks = [*source.chunks(size, 1, 5)]
        assert (source.rows, chunks[0].start, chunks[-1].stop) == (6, 1, 5)
        assert_array_equal(np.concatenate([c.values for c in chunks])[:, 0], [2, 3, 6, 7])


def test_nothing_left():
    with pytest.raises(JLError, match="Every row is incomplete"):
        complete_in_all([open_source(np.array(values)) for values in ([1, nan], [nan, 1])])
