"""Opening the matrix in an HDF5 file, whatever its layout."""

from __future__ import annotations

from jlcli.core.parallel import thread_count
from jlcli.io.bytes.streams import Input
from jlcli.io.extras import ANNDATA_PATH, METRIC
from jlcli.io.formats.hdf5.columns import as_column, column_values
from jlcli.io.formats.hdf5.files import OpenFiles, hdf5_errors
from jlcli.io.formats.hdf5.finding import Choice, choose_matrix, list_shapes
from jlcli.io.formats.hdf5.grids import ValuesGrid
from jlcli.io.formats.hdf5.links import linked_paths
from jlcli.io.formats.hdf5.names import with_annotations
from jlcli.io.formats.hdf5.nodes import Dataset, Group
from jlcli.io.formats.hdf5.packing import unpacked
from jlcli.io.formats.hdf5.sparse import open_sets, open_sparse
from jlcli.io.formats.hdf5.values import StoredValues
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.output.destinations import PROJECTION_KEY
from jlcli.io.source import Source
from jlcli.records.distortion import Metric

# An ann-benchmarks file names the measure that its true neighbours were found by.
_METRICS_BY_DISTANCE: dict[str, Metric] = {
    "euclidean": "l2",
    "angular": "cosine",
    "cosine": "cosine",
    "dot": "dot",
    "ip": "dot",
}


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    opened = OpenFiles(thread_count(settings.threads))
    try:
        with hdf5_errors(data.name):
            root = Group.root_of(opened.adopt(data))
            if key is None and settings.prefer_projection and root.get(PROJECTION_KEY):
                key = PROJECTION_KEY
            choice = choose_matrix(root, key)
            name = data.name if key is None else f"{data.name}:{key}"
            return _described(_open(name, choice, options, settings), choice)
    except BaseException:
        opened.close()
        raise


def _open(name: str, choice: Choice, options: ReadOptions, settings: OpenSettings) -> Source:
    node, layout = choice.matrix.node, choice.matrix.layout
    if isinstance(node, Group) and layout == "compressed":
        return _open_compressed(name, node, options, settings)
    if isinstance(node, Group) and layout in ("pandas", "dataframe"):
        from jlcli.io.formats.hdf5.frames import open_dataframe, open_pandas_store

        open_frame = open_pandas_store if layout == "pandas" else open_dataframe
        return open_frame(name, node, options)
    missing_as_nan = options.drop_incomplete or settings.missing_as_nan
    return with_annotations(_open_array(name, choice, missing_as_nan), choice, options)


def _open_array(name: str, choice: Choice, missing_as_nan: bool) -> Source:
    matrix, node, opened = choice.matrix, choice.matrix.node, choice.root.file.opened
    format_name = _format_name(choice)
    if matrix.layout == "ann-benchmarks, sparse":
        return open_sets(name, choice.root, choice.key, matrix)
    if matrix.layout in ("categorical", "nullable") and (column := as_column(node)) is not None:
        return ValuesGrid(name, format_name, column_values(column), opened)
    if isinstance(node, Group):
        return open_sparse(name, format_name, node, matrix, opened.close)
    assert isinstance(node, Dataset)
    values = unpacked(node, missing_as_nan=missing_as_nan)
    return ValuesGrid(name, format_name, values, opened, matrix.layout in ("loom", "MATLAB 7.3"))


def _format_name(choice: Choice) -> str:
    if choice.anndata is not None:
        return "h5ad"
    return "mat" if choice.matrix.layout.startswith("MATLAB") else "hdf5"


def _open_compressed(
    name: str, group: Group, options: ReadOptions, settings: OpenSettings
) -> Source:
    from jlcli.io.formats.compressed.reader import open_compressed_file

    arrays = {key: StoredValues(dataset) for key in group if (dataset := group.dataset(key))}
    return open_compressed_file(name, arrays, group.file.opened.close, options, settings)


def _described(source: Source, choice: Choice) -> Source:
    """Add what is known of the file as a whole."""
    file, layout = choice.root.file, choice.matrix.layout
    for notice in file.opened.notices:
        source.notice(notice)
    file.opened.notices = source.notices  # so that those from later reads arrive too
    if layout == "compressed":
        return source.changed(paths=(*file.opened.paths, *linked_paths(file)))
    source.details["key"] = choice.key
    source.details["layout"] = layout if choice.anndata is None else f"AnnData, {layout}"
    anndata_path = file.location if choice.rows_are_cells and file.direct else None
    metric = _METRICS_BY_DISTANCE.get(choice.root.text("distance"))
    return source.changed(
        paths=(*file.opened.paths, *linked_paths(file)),
        contents=lambda: list_shapes(choice.root),
        extras=source.extras | ANNDATA_PATH.given(anndata_path) | METRIC.given(metric),
    )
