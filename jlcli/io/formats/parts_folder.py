"""A folder of Parquet or Arrow parts, as Spark, Dask, Hive and Hugging Face write them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from contextlib import closing
from itertools import groupby
from urllib.parse import unquote

from jlcli.errors import JLError, import_extra
from jlcli.io.bytes.streams import Input
from jlcli.io.checks import AGAIN, json_errors, printable, require_rows
from jlcli.io.extras import OTHER_COLUMNS
from jlcli.io.opening import open_parts
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.registry import recognise
from jlcli.io.source import Source
from jlcli.io.spec import natural_order

_PARQUET_EXTENSIONS = (".parquet", ".parq", ".pq")
_ARROW_EXTENSIONS = (".arrow", ".arrows", ".feather", ".ipc")
_STATE, _SPLITS = "state.json", "dataset_dict.json"  # of Hugging Face's save_to_disk
_NUMBERED = re.compile(r"(?P<split>.*)-(?P<number>\d{5})-of-(?P<count>\d{5})(-\w+)?\.\w+")
_FURTHER_EXTENSION = re.compile(r"\.(parquet|arrow|feather)\.(?!json$|crc$)\w+$", re.IGNORECASE)
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def holds(folder: str) -> bool:
    return os.path.isfile(os.path.join(folder, _SPLITS)) or any(_find_parts(folder))


def read_folder(
    folder: str, key: str | None, options: ReadOptions, settings: OpenSettings
) -> Source:
    import_extra("pyarrow", "parquet", "Reading Parquet or Arrow")
    _require_one_finished_table(folder)
    state = os.path.join(folder, _STATE)
    listed = _listed_parts(folder, state)
    paths = listed or sorted(_find_parts(folder), key=natural_order)
    if not listed:
        _require_one_series(folder, paths)
    # Spark writes a part even for a task that had no rows.
    filled = [path for path in paths if _count_rows(path)]
    require_rows(folder, len(filled))

    source = open_parts(folder, filled, key, options, settings)
    if not listed:
        _note_unread_parts(source, folder)
    all_paths = (*paths, state) if listed else tuple(paths)
    source = source.changed(paths=all_paths)
    partitions = [_partition_of(os.path.relpath(path, folder)) for path in filled]
    keys = list(dict.fromkeys(key for partition in partitions for key in partition))
    if not keys:
        return source
    source.details["partitioned by"] = ", ".join(map(printable, keys))
    for name in keys:
        if source.names.header and name not in source.names.header:
            source.notice(
                f"'{printable(name)}', by which {folder} is partitioned, is not a feature."
            )
    return _with_partition_columns(source, partitions)


def _entries(folder: str) -> list[os.DirEntry[str]]:
    """Names that start with a dot or an underscore are a writer's own notes."""
    try:
        with os.scandir(folder) as entries:
            return [entry for entry in entries if "=" in entry.name or entry.name[0] not in "._"]
    except OSError as error:
        raise JLError(f"Cannot read {folder}: {error.strerror}.\nCheck the path.") from error


def _subfolders(folder: str) -> list[str]:
    return sorted(entry.path for entry in _entries(folder) if entry.is_dir())


def _find_parts(folder: str) -> Iterator[str]:
    for entry in _entries(folder):
        if not entry.is_dir():
            if _is_part(entry):
                yield entry.path
        elif "=" in entry.name:
            yield from _find_parts(entry.path)


def _is_part(entry: os.DirEntry[str]) -> bool:
    extension = os.path.splitext(entry.name)[1].lower()
    if extension or not entry.is_file():
        return extension in _PARQUET_EXTENSIONS + _ARROW_EXTENSIONS
    with closing(Input(entry.path)) as data:  # Hive and Athena give their files no extension
        return data.peek(4) == b"PAR1"


def _note_unread_parts(source: Source, folder: str) -> None:
    """About what looks like a part, but lies in the wrong place or has a further extension."""
    misplaced, misnamed = [], []
    for entry in _passed_over(folder):
        if entry.is_dir():
            if _holds_parts_at_any_depth(entry.path):
                misplaced.append(entry.path)
        elif _FURTHER_EXTENSION.search(entry.name):
            misnamed.append(entry.path)
    if misplaced:
        source.notice(
            f"The parts in {_first_of(misplaced)} are not read: only subfolders named "
            "KEY=VALUE are."
        )
    if misnamed:
        source.notice(f"Not read, for the extension: {_first_of(misnamed)}.")


def _passed_over(folder: str) -> Iterator[os.DirEntry[str]]:
    """The entries that `_find_parts` sees and leaves out."""
    for entry in _entries(folder):
        if entry.is_dir() and "=" in entry.name:
            yield from _passed_over(entry.path)
        elif entry.is_dir() or not _is_part(entry):
            yield entry


def _holds_parts_at_any_depth(folder: str) -> bool:
    return any(holds(path) for path, _, _ in os.walk(folder))


def _first_of(paths: list[str]) -> str:
    first = printable(min(paths, key=natural_order), 200)
    return first if len(paths) == 1 else f"{first} and {len(paths) - 1:,} more"


def _require_one_finished_table(folder: str) -> None:
    if os.path.isfile(os.path.join(folder, _SPLITS)):
        splits = _subfolders(folder) or [os.path.join(folder, "train")]
        raise JLError(
            f"{folder} is a Hugging Face dataset of splits: "
            f"{', '.join(printable(os.path.basename(split)) for split in splits)}.\n"
            f"Name one, as in {splits[-1]}"
        )
    if os.path.isdir(os.path.join(folder, "_temporary")):
        raise JLError(
            f"{folder} holds a folder _temporary, so the job that writes it has not finished.\n"
            "Wait for it or run it again, or name the parts with a quoted pattern."
        )


def _listed_parts(folder: str, state: str) -> list[str]:
    """The files of a Hugging Face dataset, in order. Others in its folder are caches."""
    if not os.path.isfile(state) or not os.path.isfile(os.path.join(folder, "dataset_info.json")):
        return []
    with json_errors(state, "JSON"), open(state, "rb") as file:
        content = json.load(file)
        if content.get("_indices_data_files"):
            raise JLError(
                f"{folder} selects its rows through a separate file of indices.\n"
                "Save it again: load_from_disk(path).flatten_indices().save_to_disk(new_path)"
            )
        return [os.path.join(folder, entry["filename"]) for entry in content["_data_files"]]


def _require_one_series(folder: str, paths: list[str]) -> None:
    """Refuse parts that are not of one table, or that say by their names that some are missing."""
    extensions = {os.path.splitext(path)[1].lower() for path in paths}
    if extensions & set(_PARQUET_EXTENSIONS) and extensions & set(_ARROW_EXTENSIONS):
        raise JLError(
            f"{folder} holds both Parquet and Arrow files.\n"
            f"Name some with a quoted pattern, such as '{os.path.join(folder, '*.parquet')}'."
        )
    splits = sorted({found["split"] for found in _numbered(paths)})
    if len(splits) > 1:
        pattern = os.path.join(folder, f"{printable(splits[-1])}-*")
        raise JLError(
            f"{folder} holds several splits: {', '.join(map(printable, splits))}.\n"
            f"Name one with a quoted pattern, such as '{pattern}'."
        )
    for parent, siblings in groupby(sorted(paths, key=os.path.dirname), os.path.dirname):
        _require_each_number_once(parent, list(siblings))


def _numbered(paths: list[str]) -> list[re.Match[str]]:
    return [found for path in paths if (found := _NUMBERED.fullmatch(os.path.basename(path)))]


def _require_each_number_once(folder: str, paths: list[str]) -> None:
    numbered = _numbered(paths)
    counts = {int(found["count"]) for found in numbered}
    numbers = {int(found["number"]) for found in numbered}
    promised = max(counts, default=0)
    if len(counts) > 1 or len(numbers) < len(numbered) or len(numbers) > promised:
        raise JLError(
            f"{folder} holds the numbered parts of more than one export, so rows may repeat.\n"
            "Remove the old parts, or name the right ones with a quoted pattern."
        )
    if len(numbers) < promised:
        raise JLError(
            f"{folder} holds only {len(numbers):,} of the {promised:,} parts that their names "
            "promise.\nFetch the rest, or name these with a quoted pattern."
        )


def _count_rows(path: str) -> int:
    from jlcli.io.formats.arrow import reader as arrow_reader
    from jlcli.io.formats.parquet import reader as parquet_reader

    openers = {"parquet": parquet_reader.open_table, "arrow": arrow_reader.open_table}
    with closing(Input(path)) as data:
        opener = openers.get(recognise(data).name) if data.peek(1) else None
        if opener is None:
            raise JLError(f"{path} is empty, or is neither Parquet nor Arrow.\n{AGAIN}")
        with closing(opener(data)) as table:
            return table.rows


def _partition_of(relative_path: str) -> dict[str, str | None]:
    """The values that the folders above a part give to all of its rows."""
    pairs = [name.split("=", 1) for name in relative_path.split(os.sep)[:-1] if "=" in name]
    return {
        unquote(key): None if value == _NULL_PARTITION else unquote(value) for key, value in pairs
    }


def _with_partition_columns(source: Source, partitions: list[dict[str, str | None]]) -> Source:
    """Each key becomes one of the other columns: of integers if all its values are, else text."""
    import pyarrow as pa

    from jlcli.io.formats.arrow.other_columns import files_of

    text_keys = {
        key
        for partition in partitions
        for key, value in partition.items()
        if value is not None and not re.fullmatch(r"0|-?[1-9][0-9]{0,8}", value)
    }

    def constant(key: str, value: str | None) -> object:
        text = pa.array([value], pa.string())
        return text if key in text_keys else text.cast(pa.int32())

    def other_columns() -> Iterator[object]:
        for file, partition in zip(files_of(source), partitions, strict=True):
            yield file.with_constants({key: constant(key, partition[key]) for key in partition})

    return source.changed(extras=source.extras | OTHER_COLUMNS.given(other_columns))
