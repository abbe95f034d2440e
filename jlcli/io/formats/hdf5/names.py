"""What single-cell files say about their cells and genes: names, symbols and feature types."""

from __future__ import annotations

import html
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

from jlcli.errors import JLError
from jlcli.io.adapters.columns import find_column
from jlcli.io.adapters.feature_types import with_feature_types
from jlcli.io.checks import printable
from jlcli.io.formats.hdf5.columns import as_column, column_names, field_names, frame_index
from jlcli.io.formats.hdf5.finding import Choice
from jlcli.io.formats.hdf5.nodes import Dataset, Group, Node
from jlcli.io.names import NameList, Names
from jlcli.io.options import ReadOptions
from jlcli.io.source import Source

# A gene's other name: its symbol where the file goes by identifiers, and the other way round.
_ALIAS_COLUMNS = (
    *("name", "gene_names", "Accession", "gene_ids", "gene_id", "gene_symbols", "gene_symbol"),
    *("feature_name", "gene_name", "symbol", "ensembl_id"),
)
_TYPE_COLUMNS = ("feature_type", "feature_types")
_LISTED_NAMES = 20


class Annotations(Protocol):
    """The table that describes the rows, or the columns, of a matrix."""

    def index(self) -> NameList | None: ...

    def headings(self) -> list[str]: ...

    def column(self, heading: str) -> NameList | None: ...


@dataclass(frozen=True)
class _Frame:
    """AnnData's obs or var."""

    node: Node | None

    def index(self) -> NameList | None:
        return frame_index(self.node)

    def headings(self) -> list[str]:
        if isinstance(self.node, Dataset):
            return list(self.node.dtype.names or ())
        if isinstance(self.node, Group):
            return [heading for heading in self.node if heading != "__categories"]
        return []

    def column(self, heading: str) -> NameList | None:
        if isinstance(self.node, Dataset):
            return _old_column(self.node, heading)
        return _column_of(self.node, heading)


@dataclass(frozen=True)
class _Datasets:
    """A group with a dataset for each column, as in 10x and loom files."""

    group: Group | None
    index_headings: tuple[str, ...]  # the first of these that is there holds the names
    escaped: bool = False  # loom writes text beyond ASCII as XML character references

    def index(self) -> NameList | None:
        return _first_column(self, self.index_headings)

    def headings(self) -> list[str]:
        parts_of_the_matrix = ("indptr", "indices", "data", "shape", "features")
        return [heading for heading in self.group or () if heading not in parts_of_the_matrix]

    def column(self, heading: str) -> NameList | None:
        names = _column_of(self.group, heading)
        return _unescaped(names) if names and self.escaped else names


def _column_of(group: Node | None, heading: str) -> NameList | None:
    if not isinstance(group, Group) or (column := as_column(group.get(heading))) is None:
        return None
    return column_names(column, heading)


def _old_column(records: Dataset, heading: str) -> NameList | None:
    """Before anndata 0.7, a categorical was a field of codes, with its categories in uns."""
    codes = field_names(records, heading, heading)
    categories = _column_of(Group.root_of(records.file).group("uns"), f"{heading}_categories")
    if codes is None or categories is None:
        return codes

    def batches(start: int, stop: int) -> Iterator[list[str]]:
        by_code = {str(code): text for code, text in enumerate(categories.whole)}
        for batch in codes.batches(start, stop):
            yield [by_code.get(code, "") for code in batch]

    return replace(codes, batches=batches)


def _unescaped(names: NameList) -> NameList:
    def batches(start: int, stop: int) -> Iterator[list[str]]:
        for batch in names.batches(start, stop):
            yield list(map(html.unescape, batch))

    return replace(names, batches=batches)


def _first_column(table: Annotations, headings: Iterable[str]) -> NameList | None:
    return next(filter(None, map(table.column, headings)), None)


_NO_ANNOTATIONS = _Frame(None)


def _annotations(choice: Choice) -> tuple[Annotations, Annotations]:
    """Those of the rows, and those of the columns."""
    node = choice.matrix.node
    if choice.matrix.layout == "10x Genomics" and isinstance(node, Group):
        # Identifiers before symbols, which repeat. Version 2 has no group of features.
        features = _Datasets(node.group("features") or node, ("id", "genes"))
        return _Datasets(node, ("barcodes",)), features
    if choice.matrix.layout == "loom":
        cells, genes = choice.root.group("col_attrs"), choice.root.group("row_attrs")
        return (
            _Datasets(cells, ("CellID", "obs_names", "cell_names", "colnames"), escaped=True),
            _Datasets(genes, ("Gene", "var_names", "gene_names", "Accession"), escaped=True),
        )
    if choice.anndata is None:
        return _NO_ANNOTATIONS, _NO_ANNOTATIONS
    rows, columns = _anndata_axes(choice.anndata_key)
    return (
        _Frame(choice.anndata.get(rows) if rows else None),
        _Frame(choice.anndata.get(columns) if columns else None),
    )


def _anndata_axes(key: str) -> tuple[str | None, str | None]:
    """The keys of the dataframes that describe the rows and the columns of this element."""
    if key == "raw.X":
        return "obs", "raw.var"
    if key == "raw/X":
        return "obs", "raw/var"
    if key.startswith(("raw/var/", "raw/varm/")):
        return "raw/var", None
    axes = {
        **dict.fromkeys(("X", "layers"), ("obs", "var")),
        **dict.fromkeys(("obs", "obsm"), ("obs", None)),
        **dict.fromkeys(("var", "varm"), ("var", None)),
        "obsp": ("obs", "obs"),
        "varp": ("var", "var"),
    }
    return axes.get(key.partition("/")[0], (None, None))


def gene_names(anndata: Group) -> list[NameList]:
    """The names of an AnnData file's genes, and then their other names if it has any."""
    genes = _Frame(anndata.get("var"))
    return list(filter(None, [genes.index(), _first_column(genes, _ALIAS_COLUMNS)]))


def with_annotations(source: Source, choice: Choice, options: ReadOptions) -> Source:
    """The source with the names of its cells and genes, and the options that refer to them."""
    cells, genes = _annotations(choice)
    names = Names(
        stored_rows=_fitting(source, cells.index(), source.rows, "rows"),
        columns=_fitting(source, genes.index(), source.cols, "columns"),
    )
    aliases = _first_column(genes, _ALIAS_COLUMNS)
    if names.columns and aliases and aliases.count == source.cols:
        names = replace(names, column_aliases=aliases)
    source = source.changed(names=names)
    if options.label_column is not None:
        source = _labelled(source, cells, options.label_column)
    types = _first_column(genes, _TYPE_COLUMNS)
    if types and types.count == source.cols:
        source = with_feature_types(source, types.whole, options)
    return source


def _fitting(
    source: Source, names: NameList | None, count: int | None, axis: str
) -> NameList | None:
    if names and names.count != count:
        source.notice(
            f"{source.name} has {names.count:,} names for its {count:,} {axis}, so they are not "
            "used."
        )
        return None
    return names


def _labelled(source: Source, cells: Annotations, label_column: str | int) -> Source:
    """Take the labels from the cells' annotations, unless a column of the matrix is meant."""
    labels = cells.column(label_column) if isinstance(label_column, str) else None
    if labels and labels.count == source.rows:
        names = replace(source.names, stored_rows=labels)
        return source.changed(names=names, applied=source.applied | {"label_column"})
    headings = cells.headings()
    try:
        find_column(source, label_column)
    except JLError:
        if not headings:
            raise
        raise JLError(
            f"{source.name} has no column {printable(str(label_column))} to name its rows.\n"
            f"Give one of: {', '.join(map(printable, headings[:_LISTED_NAMES]))}."
        ) from None
    return source
