"""Checking that a dataset's values are all there. HDF5 makes up those that are not, in silence."""

from __future__ import annotations

import math
import os
import sys
from collections import defaultdict

import h5py

from jlcli.errors import JLError, import_extra
from jlcli.io.checks import AGAIN, printable, shape_text
from jlcli.io.formats.hdf5.files import File, Handle, OpenFiles
from jlcli.io.formats.hdf5.links import VirtualSource, raw_segments, virtual_sources
from jlcli.io.formats.hdf5.nodes import Dataset, Group

_DEEPEST_NESTING = 8  # of virtual datasets within virtual datasets
_SPARE_DESCRIPTORS = 32


def require_readable(dataset: Dataset, depth: int = 0) -> None:
    """Refuse a dataset whose values are lost, note gaps that HDF5 allows, and load its filters."""
    _load_filters(dataset)
    if not dataset.size:
        return
    if dataset.is_virtual:
        _require_sources(dataset, depth)
    elif dataset.is_external:
        _require_raw_files(dataset)
    else:
        _require_written(dataset)


def filter_codes(dataset: Dataset) -> list[int]:
    """In the order in which they were applied."""
    properties = dataset.properties
    return [properties.get_filter(index)[0] for index in range(properties.get_nfilters())]


def chunk_count(dataset: Dataset) -> int:
    sides = zip(dataset.shape, dataset.chunks or (), strict=False)
    return math.prod(-(-side // chunk_side) for side, chunk_side in sides)


def unwritten_chunks(dataset: Dataset) -> int:
    return max(0, chunk_count(dataset) - dataset.written_chunks) if dataset.chunks else 0


def _load_filters(dataset: Dataset) -> None:
    for code in filter_codes(dataset):
        if not h5py.h5z.filter_avail(code):
            purpose = f"{dataset.name} is compressed with HDF5 filter {code}, which"
            import_extra("hdf5plugin", "hdf5", purpose)
        if not h5py.h5z.filter_avail(code):
            raise JLError(
                f"{dataset.name} needs HDF5 filter {code}, which not even hdf5plugin has.\n"
                "Point HDF5_PLUGIN_PATH at the filter, or save the file with gzip."
            )


def _require_written(dataset: Dataset) -> None:
    stored, promised = dataset.direct.id.get_storage_size(), _value_bytes(dataset)
    # Unwritten chunks are legal and read as the fill value, but a huge claim on no data is not.
    absurd = promised > max(1 << 32, stored << 20)
    if not stored or absurd or (not dataset.chunks and stored < promised):
        raise JLError(
            f"{dataset.name} promises {promised:,} bytes of values, but holds {stored:,}: "
            f"it was never written in full.\n{AGAIN}"
        )
    if unwritten := unwritten_chunks(dataset):
        dataset.file.opened.notice(
            f"{unwritten:,} of the {chunk_count(dataset):,} chunks of {dataset.name} were never "
            f"written, and are read as {_fill_value(dataset)}."
        )


def _value_bytes(dataset: Dataset) -> int:
    return dataset.size * dataset.dtype.itemsize


def _fill_value(dataset: Dataset) -> str:
    if dataset.is_numeric and not dataset.has_array_type:
        return str(dataset.handle.fillvalue)
    return "its fill value"


def _require_raw_files(dataset: Dataset) -> None:
    remaining = _value_bytes(dataset)
    for segment in raw_segments(dataset):
        size = min(segment.size, remaining)
        remaining -= size
        if size == 0:
            continue
        where = f"{dataset.name} keeps its values in {printable(segment.path, 200)}"
        if not os.path.isfile(segment.path):
            raise JLError(
                f"{where}, which is missing.\n"
                "Run jl in the folder that has it, or point HDF5_EXTFILE_PREFIX at that folder."
            )
        if (found := os.path.getsize(segment.path)) < segment.offset + size:
            raise JLError(
                f"{where}, which is truncated: it has {found:,} of "
                f"{segment.offset + size:,} bytes.\n{AGAIN}"
            )
        dataset.file.opened.paths.append(segment.path)


def _require_sources(virtual: Dataset, depth: int) -> None:
    if depth > _DEEPEST_NESTING:
        raise JLError(f"{virtual.name} is a virtual dataset that leads back to itself.\n{AGAIN}")
    by_file: dict[str, list[VirtualSource]] = defaultdict(list)
    for source in virtual_sources(virtual):
        by_file[source.file_name].append(source)
    _require_descriptors(virtual, len(by_file))
    supplied = 0
    for sources in by_file.values():
        # Each is closed again at once, since there may be thousands.
        with OpenFiles() as opened:
            root = Group.root_of(_open_source_file(virtual, sources[0], opened))
            for source in sources:
                dataset = _source_dataset(virtual, source, root)
                require_readable(dataset, depth + 1)
                supplied += _supplied_count(virtual, source.mapping, dataset)
        virtual.file.opened.paths += opened.paths
        for notice in opened.notices[:1]:
            virtual.file.opened.notice(notice)
    _note_unmapped_values(virtual, supplied)


def _require_descriptors(virtual: Dataset, files: int) -> None:
    """HDF5 keeps all sources open, and takes one that it cannot open for a missing one."""
    if sys.platform == "win32":
        return
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    if limit != resource.RLIM_INFINITY and files + _SPARE_DESCRIPTORS > limit:
        raise JLError(
            f"{virtual.name} is a virtual dataset of {files:,} files, but only {limit:,} may be "
            f"open at once.\nRaise the limit: ulimit -n {2 * (files + _SPARE_DESCRIPTORS)}"
        )


def _open_source_file(virtual: Dataset, source: VirtualSource, opened: OpenFiles) -> File:
    if source.in_same_file:
        return virtual.file
    _require_name(virtual)
    if source.path is None:
        raise JLError(
            f"{virtual.name} is a virtual dataset, and its source "
            f"{printable(source.file_name, 200)} is missing.\n"
            f"Put that file beside {virtual.file.name}, or point HDF5_VDS_PREFIX at its folder."
        )
    return opened.open(source.path)


def _require_name(virtual: Dataset) -> None:
    if virtual.file.direct is None:
        raise JLError(
            f"{virtual.name} is a virtual dataset, whose other files cannot be reached from a "
            "pipe or a compressed file.\nName the uncompressed file, in the folder of its sources."
        )


def _source_dataset(virtual: Dataset, source: VirtualSource, root: Group) -> Dataset:
    dataset = root.dataset(source.key)
    if dataset is None:
        raise JLError(
            f"{virtual.name} is a virtual dataset, and its source "
            f"{root.name}:{printable(source.key)} is missing.\n{AGAIN}"
        )
    if dataset.file is not virtual.file:
        _require_name(virtual)
    return dataset


def _supplied_count(virtual: Dataset, mapping: int, source: Dataset) -> int:
    """How many values the source supplies. One of another size than was mapped is refused."""
    target = virtual.properties.get_virtual_vspace(mapping)
    if target.get_select_type() == h5py.h5s.SEL_NONE:
        return 0
    selection = virtual.properties.get_virtual_srcspace(mapping)
    shape = source.outer_shape or ()
    supplied = _count_within(selection, shape)
    if _is_unlimited(target):
        return supplied
    wanted = int(target.get_select_npoints())
    if supplied == wanted or (supplied > wanted and _has_rows_of(target, shape)):
        return wanted
    raise JLError(
        f"{virtual.name} is a virtual dataset, and its source {source.name} is "
        f"{shape_text(source.shape)}, which is not the size that it was mapped with.\n{AGAIN}"
    )


def _has_rows_of(target: Handle, shape: tuple[int, ...]) -> bool:
    """A source that has only gained rows still fits: HDF5 takes its first ones."""
    first, last = target.get_select_bounds()
    sides = tuple(end - start + 1 for start, end in zip(first, last, strict=True))
    return sides[len(sides) - len(shape) + 1 :] == shape[1:]


def _is_regular(selection: Handle) -> bool:
    is_hyperslab = selection.get_select_type() == h5py.h5s.SEL_HYPERSLABS
    return bool(is_hyperslab and selection.is_regular_hyperslab())


def _is_unlimited(selection: Handle) -> bool:
    """Whether the selection grows with its sources."""
    if not _is_regular(selection):
        return False
    _, _, counts, blocks = selection.get_regular_hyperslab()
    return h5py.h5s.UNLIMITED in (*counts, *blocks)


def _count_within(selection: Handle, shape: tuple[int, ...]) -> int:
    """How many of the selected values a dataset of this shape has."""
    if selection.get_select_type() == h5py.h5s.SEL_ALL:
        return math.prod(shape)
    if not _is_regular(selection):
        _, last = selection.get_select_bounds()
        fits = all(index < side for index, side in zip(last, shape, strict=True))
        return int(selection.get_select_npoints()) if fits else 0
    total = 1
    for side, start, stride, count, block in zip(
        shape, *selection.get_regular_hyperslab(), strict=True
    ):
        room = max(0, side - start)
        whole_strides, rest = divmod(room, max(stride, block))
        total *= min(count * block, whole_strides * block + min(rest, block))
    return total


def _note_unmapped_values(virtual: Dataset, supplied: int) -> None:
    total = math.prod(virtual.outer_shape or ())
    if supplied < total:
        virtual.file.opened.notice(
            f"{total - supplied:,} of the {total:,} values of the virtual dataset {virtual.name} "
            f"have no source, and are read as {_fill_value(virtual)}."
        )
