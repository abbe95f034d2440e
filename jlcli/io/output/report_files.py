"""Which report lies beside which output, and which ones a new output makes wrong."""

from __future__ import annotations

import os
import re

from jlcli.errors import JLError
from jlcli.io.output.destinations import (
    DEFAULT_KEY,
    PROJECTION_KEY,
    Destination,
    in_file_name,
    plain_key,
)
from jlcli.io.spec import REPORT_START, Path, absolute_path, find_place, is_report, spec_of

# These hold one result, whatever key it was written under.
_SINGLE_RESULT_EXTENSIONS = (".parquet", ".arrow", ".feather")
_START_BYTES = 64


def default_report_path(output: Path | None) -> str | None:
    """`OUT.json` for a regular file, and None for standard output, devices and FIFOs."""
    if output is None or (destination := Destination.parse(output)).is_stream:
        return None
    return destination.report_path


def report_beside(data: object) -> str | None:
    """The report that was written with this input, if it is still there."""
    place = find_place(spec_of(data) or "")
    if place is None:
        return None
    written = Destination(place.path, plain_key(place.key))
    if written.is_stream:
        return None
    candidates = _report_paths(written)
    if written.key is None and written.extension in _SINGLE_RESULT_EXTENSIONS:
        candidates += _keyed_report_paths(written.path)
    return next(filter(is_report, candidates), None)


def stale_reports(destination: Destination, whole_file: bool) -> list[str]:
    """The reports that will be wrong once this key, or the whole file, has been written."""
    found = []
    for path in (absolute_path(destination.path), os.path.realpath(destination.path)):
        if whole_file:
            found += [Destination(path).report_path, *_keyed_report_paths(path)]
        else:
            found += _report_paths(Destination(path, destination.key))
    return [path for path in dict.fromkeys(found) if is_report(path)]


def require_replaceable(path: str) -> None:
    """For a report path that the user did not name: someone else's content there must stay."""
    if os.path.isfile(path) and not _is_disposable(path) and not is_report(path):
        raise JLError(
            f"{path} exists and is not a report of jl, so this run's report would overwrite it.\n"
            "Move it away, name the report's place with --report, or use --no-report."
        )


def _is_disposable(path: str) -> bool:
    """Whether it is a placeholder, as from touch, or a report that may have been cut short."""
    with open(path, "rb") as file:
        start = file.read(_START_BYTES)
    if len(start) < _START_BYTES and b"".join(start.split()) in (b"", b"{}", b"[]", b"null"):
        return True
    return bool(re.match(REPORT_START, start))


def _report_paths(written: Destination) -> list[str]:
    """Where the report of one array may be, since several keys can mean the same array."""
    keys = [written.key]
    if written.extension == ".h5ad" and written.key not in (None, DEFAULT_KEY):
        embedding = str(written.key).removeprefix("obsm/")
        keys += [embedding, f"obsm/{embedding}"]
        if f"obsm/{embedding}" == PROJECTION_KEY:
            keys.append(None)
    elif written.key == DEFAULT_KEY and written.extension != ".h5ad":
        keys.append(None)
    return [Destination(written.path, key).report_path for key in keys]


def _keyed_report_paths(path: str) -> list[str]:
    if not Destination(path).may_have_key:
        return []
    folder, name = os.path.split(path)
    try:
        neighbours = sorted(os.listdir(folder or os.curdir))
    except PermissionError:  # a folder can be writable but not readable
        return []
    start = name + in_file_name(":")
    keyed = [item for item in neighbours if item.startswith(start) and item.endswith(".json")]
    return [os.path.join(folder, item) for item in keyed]
