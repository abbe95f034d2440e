"""What is known of only some sources. It travels in `Source.extras`, under these keys."""

from collections.abc import Callable, Iterator
from typing import Generic, Protocol, TypeAlias, TypeVar, cast

from jlcli.io.columns.levels import Levels
from jlcli.records.distortion import Metric
from jlcli.records.recipe import Normalization

Value = TypeVar("Value")
Extras: TypeAlias = dict[object, object]


class _HasExtras(Protocol):
    @property
    def extras(self) -> Extras: ...


class Extra(Generic[Value]):
    def of(self, source: _HasExtras) -> Value | None:
        return cast("Value | None", source.extras.get(self))

    def given(self, value: Value | None) -> Extras:
        return {self: value}


# What decodes the values, when they are a compressed file's raw records. It has equality.
CODEC = Extra[object]()
# The first index of a libsvm file, which states neither that nor its width.
INDEX_BASE = Extra[int]()
# What has been done to the rows: as they are read, or before they were compressed.
NORMALIZED = Extra[Normalization]()
# Of each categorical column, by its place in the matrix: the levels that its codes stand for.
LEVELS = Extra[dict[int, Levels]]()
# What nearest means for these rows, where a compressed file or one of ann-benchmarks says so.
METRIC = Extra[Metric]()
# The AnnData file whose cells are exactly these rows.
ANNDATA_PATH = Extra[str]()
# Of Parquet or Arrow: yields, file by file, the columns that stand beside these rows.
OTHER_COLUMNS = Extra[Callable[[], Iterator[object]]]()


def for_other_rows(source: _HasExtras) -> Extras:
    """Those that still hold once rows have been dropped, joined or transposed."""
    return source.extras | ANNDATA_PATH.given(None) | OTHER_COLUMNS.given(None)
