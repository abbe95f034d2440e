"""Reading a folder from 10x Genomics' Cell Ranger, with the cells as rows.

It holds matrix.mtx, whose rows are genes, with barcodes.tsv and features.tsv (genes.tsv before
version 3). Each may be compressed, and GEO puts a sample's name in front of all three.
"""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import islice
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.adapters.feature_types import with_feature_types
from jlcli.io.adapters.transpose import transpose
from jlcli.io.bytes.encodings import readable
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, printable
from jlcli.io.formats.mtx import reader as mtx
from jlcli.io.formats.table.quoting import unquote
from jlcli.io.formats.text_input import keyed_spec
from jlcli.io.names import BATCH_NAMES, NameList, Names
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Source

_COMPRESSED = ("", ".gz", ".bz2", ".xz")
_MATRIX = re.compile(r"(?s)(?P<prefix>(?!\._).*)matrix\.mtx(\.gz|\.bz2|\.xz)?")


class _Files(NamedTuple):
    matrix: str
    barcodes: str
    features: str


class _Feature(NamedTuple):
    identifier: str
    symbol: str = ""
    type: str = "Gene Expression"  # version 2 has no others


def holds(folder: str) -> bool:
    return bool(_matrices(folder))


def read_folder(
    folder: str, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    files = _find_files(folder, key)
    notices: list[str] = []
    features = _features(list(_lines(files.features, notices)))
    cells = sum(1 for _ in _lines(files.barcodes, notices))
    source = _cells_as_rows(files.matrix, settings)
    try:
        _require_count(files.features, len(features), files.matrix, source.cols, "rows")
        _require_count(files.barcodes, cells, files.matrix, source.rows or 0, "columns")
        names = Names(
            stored_rows=_barcodes(files.barcodes, cells),
            columns=NameList.of([feature.identifier for feature in features]),
            column_aliases=NameList.of([feature.symbol for feature in features]),
        )
        source = source.changed(name=folder, names=names, paths=tuple(files), applied=frozenset())
        source.details["layout"] = "Cell Ranger"
        for notice in notices:
            source.notice(notice)
        return with_feature_types(source, [feature.type for feature in features], options)
    except BaseException:
        source.close()
        raise


def _matrices(folder: str) -> dict[str, str]:
    """Each matrix by its key. Version 2 has a subfolder for each genome."""
    found: dict[str, str] = {}
    for name in _listing(folder):
        if match := _MATRIX.fullmatch(name):
            found.setdefault(match["prefix"].rstrip("_.-"), os.path.join(folder, name))
    if found:
        return found
    for name in _listing(folder):
        if matrix := _existing(os.path.join(folder, name, "matrix.mtx")):
            found[name] = matrix
    return found


def _listing(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError as error:
        raise JLError(f"Cannot read {folder}: {error.strerror}.\nCheck the path.") from error


def _existing(*paths: str) -> str | None:
    candidates = (path + ending for path in paths for ending in _COMPRESSED)
    return next(filter(os.path.isfile, candidates), None)


def _find_files(folder: str, key: str | None) -> _Files:
    matrices = _matrices(folder)
    if key is None and len(matrices) == 1:
        (key,) = matrices
    if key not in matrices:
        named = [name for name in matrices if name]
        if not named:
            raise JLError(f"{folder} holds a single matrix.\nLeave out the colon and the key.")
        raise JLError(
            f"{folder} holds these matrices: {', '.join(map(printable, named[:20]))}.\n"
            f"Name one, as in {keyed_spec(folder, named[0])}"
        )
    matrix = matrices[key]
    prefix = matrix.rpartition("matrix.mtx")[0]
    barcodes = _existing(f"{prefix}barcodes.tsv")
    features = _existing(f"{prefix}features.tsv", f"{prefix}genes.tsv")
    if barcodes is None or features is None:
        lacking = "barcodes.tsv" if barcodes is None else "features.tsv or genes.tsv"
        raise JLError(
            f"{folder} has no {lacking} beside its matrix, as Cell Ranger writes.\n"
            f"Put it back, or name {matrix} itself, with --transpose if its rows are genes."
        )
    return _Files(matrix=matrix, barcodes=barcodes, features=features)


def _lines(path: str, notices: list[str]) -> Iterator[str]:
    """Those that are not blank."""
    with closing(Input(path)) as data:
        lines = Lines(data, ReadOptions(), OpenSettings(threads=1))
        for piece in lines.map(lambda text: str(text, "utf-8", "surrogateescape"), skip=0):
            for line in filter(None, map(str.strip, piece.split("\n"))):
                yield readable(line, path, notices)


def _cells(line: str) -> list[str]:
    """R's write.table puts each in quotes."""
    return [unquote(cell) for cell in line.split("\t")]


def _features(lines: list[str]) -> list[_Feature]:
    """Despite its name, a file that was saved again may have commas, or R's quotes and blanks."""
    if not any("\t" in line for line in lines):
        for sign, delimiter in (('" "', " "), (",", ",")):
            if all(sign in line for line in lines):
                rows = (next(csv.reader([line], delimiter=delimiter)) for line in lines)
                with suppress(csv.Error):
                    return [_Feature(*cells[:3]) for cells in rows]
    return [_Feature(*_cells(line)[:3]) for line in lines]


def _cells_as_rows(path: str, settings: OpenSettings) -> Source:
    data = Input(path)
    try:
        source = mtx.read(data, None, ReadOptions(transpose=True), settings)
        return source if "transpose" in source.applied else transpose(source)
    except BaseException:
        data.close()
        raise


def _require_count(path: str, found: int, matrix: str, wanted: int, axis: str) -> None:
    if found != wanted:
        raise JLError(f"{path} has {found:,} lines, but {matrix} has {wanted:,} {axis}.\n{AGAIN}")


def _barcodes(path: str, count: int) -> NameList:
    def batches(start: int, stop: int) -> Iterator[list[str]]:
        lines = islice(_lines(path, notices=[]), start, stop)
        while batch := [_cells(line)[0] for line in islice(lines, BATCH_NAMES)]:
            yield batch

    return NameList(batches, count, "barcode")
