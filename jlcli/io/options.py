"""How an input is to be read: what the user says, and what the calling command needs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import get_args

import numpy as np

from jlcli.errors import JLError
from jlcli.io.names import Names
from jlcli.records.recipe import Normalization


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read an input, where its bytes do not say. Functions take it as `reading`.

    A column is given by its name, or by its number in the file, counting from 0 (-1 is the last).

    Parameters
    ----------
    transpose
        Swap the axes, so that the file's columns are the points.
    exclude
        A column, or several, to leave out before any transposing. A gene's name also serves.
    drop_incomplete
        Skip the rows that have an empty, non-numeric or NaN cell.
    header
        Whether a table's first row names its columns. None decides from the first lines.
    labels
        Whether a table's first column names its rows. None decides from the first lines. True
        also carries the names that other formats store, such as cells and genes, to the output.
    label_column
        The column that names the rows, wherever it stands. It implies `labels=True`.
    by_position
        Pair rows and columns by position, even where their names come in another order.
    delimiter
        The character between a table's cells, or "tab" or "space". None detects it.
    decimal
        A table's decimal mark, "." or ",". None detects it.
    encoding
        The encoding of text, such as "shift_jis". None detects UTF-8, UTF-16 and UTF-32.
    index_base
        Whether a libsvm file's indices count from 0 or 1. None takes 1 unless a 0 appears.
    normalize
        "unit" scales each row to length 1. "log-counts" scales each row to a total of 10,000 and
        takes log(1 + x). It comes after any transposing, and is saved with a map or a file.

    Examples
    --------
    >>> import jlcli
    >>> reading = jlcli.ReadOptions(exclude=[0, -1], transpose=True)
    >>> facts = jlcli.info([[1, 2, 3, 4, 5], [6, 7, 8, 9, 0]], reading=reading)
    >>> facts["rows"], facts["cols"]
    (3, 2)
    """

    transpose: bool = False
    exclude: str | int | Sequence[str | int] = ()
    drop_incomplete: bool = False
    header: bool | None = None
    labels: bool | None = None
    label_column: str | int | None = None
    by_position: bool = False
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    index_base: int | None = None
    normalize: Normalization | None = None

    def __post_init__(self) -> None:
        for name in ("transpose", "drop_incomplete", "by_position"):
            self._set(name, bool(_switch(name, getattr(self, name))))
        for name in ("header", "labels"):
            self._set(name, _switch(name, getattr(self, name)))
        for name in ("delimiter", "decimal", "encoding"):
            if not isinstance(value := getattr(self, name), str | None):
                raise _wrong_type(name, value, "a string")
        if self.index_base not in (None, 0, 1):
            raise _wrong_type("index_base", self.index_base, "0 or 1")
        if self.normalize not in (None, *get_args(Normalization)):
            raise _wrong_type("normalize", self.normalize, '"unit" or "log-counts"')
        self._set("index_base", None if self.index_base is None else int(self.index_base))
        self._set("exclude", _columns(self.exclude))
        if self.label_column is not None:
            _require_column("label_column", self.label_column)
            if self.labels is False:
                raise JLError("--label-column contradicts --no-labels.\nGive one of the two.")

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @property
    def excluded(self) -> tuple[str | int, ...]:
        """The columns of `exclude`, always as a tuple."""
        return _columns(self.exclude)

    @property
    def wants_labels(self) -> bool:
        """Whether row names were asked for, by either option."""
        return self.labels is True or self.label_column is not None


@dataclass(frozen=True, kw_only=True)
class OpenSettings:
    """What a command, rather than its user, asks of an input."""

    threads: int | None = None  # for parsing; None means every CPU
    # Keep incomplete rows, with NaN in them, so that several inputs can drop the same ones.
    missing_as_nan: bool = False
    # Of an AnnData file without a key, read the projection that jl stored rather than X.
    prefer_projection: bool = False
    as_codes: bool = False  # of a compressed file, read the raw records rather than the points
    # The width that a saved map or a base of points expects. A 1-D array of that length is one
    # point, and a format that does not state its width takes this one.
    expected_cols: int | None = None
    expected_index_base: int | None = None  # that of the input from which a saved map was made
    # A regression's own columns. They are read even beside vectors, and never name the rows.
    target: str | int | None = None
    weights: str | int | None = None
    categorical: tuple[str | int, ...] = ()  # these are read as codes; see `extras.LEVELS`
    offers_categories: bool = False  # whether advice may name --categorical
    # A table whose header has any of these names is read without its other columns.
    only_columns: tuple[str, ...] = ()
    first_shard: Names | None = None  # whose choice of row labels the later shards follow


def _wrong_type(name: str, value: object, wanted: str) -> JLError:
    return JLError(f"The reading option {name} cannot be {value!r}.\nGive {wanted}.")


def _switch(name: str, value: object) -> bool | None:
    if value is None:
        return None
    if isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    raise _wrong_type(name, value, "True or False")


def _require_column(name: str, column: object) -> str | int:
    if isinstance(column, str):
        return str(column)
    if isinstance(column, Integral) and not isinstance(column, bool):
        return int(column)
    raise _wrong_type(name, column, "a column's name or number")


def _columns(exclude: object) -> tuple[str | int, ...]:
    if exclude is None:
        return ()
    if isinstance(exclude, str | bytes) or not isinstance(exclude, Iterable):
        exclude = [exclude]
    return tuple(_require_column("exclude", column) for column in exclude)
