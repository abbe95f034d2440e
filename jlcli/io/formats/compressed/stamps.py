"""Stamps, by which a compressed file recognises the files that it was made from.

As for rsync, a file with the same size and modification time counts as unchanged. So an edit
goes unnoticed if it restores the time, or is made through a memory map that was already open. Any
other original may still be the right one, but then only reading all of it can tell.
"""

import os
import zlib

from jlcli.io.formats.compressed.reader import recorded_header
from jlcli.io.opening import open_source
from jlcli.io.options import OpenSettings
from jlcli.io.source import Source
from jlcli.io.spec import Data, Matches, Place, resolve, spec_of

# Smaller inputs are quickly checked in full. Without stamps, equal points give equal bytes.
_LEAST_BYTES = 16 << 20
_NANOSECONDS = 10**9


def _stamps_of(data: Data, source: Source) -> list[str] | None:
    """A stamp for each file behind `source`, which was opened from `data`."""
    spec = spec_of(data)
    if spec is None or not source.paths:
        return None
    key = resolve(spec).key or ""
    return [_stamp(os.stat(path), key) for path in source.paths]


def stamps_to_record(data: Data, source: Source) -> list[str] | None:
    """Take them before reading, so that a file that changes meanwhile no longer matches."""
    if sum(map(os.path.getsize, source.paths)) < _LEAST_BYTES:
        return None
    return _stamps_of(data, source)


def has_recorded_stamps(base: Data, original: Data, original_source: Source) -> bool:
    """Whether the original's files are those that the base's files were made from, in order."""
    spec, stamps = spec_of(base), _stamps_of(original, original_source)
    if spec is None or stamps is None:
        return False
    found = resolve(spec)
    recorded: list[str] = []
    for path in found.paths if isinstance(found, Matches) else [found.path]:
        if not os.path.isfile(path):  # a pipe cannot be opened again
            return False
        with open_source(Place(path, found.key), settings=OpenSettings(as_codes=True)) as shard:
            header = recorded_header(shard)
        if header is None or header.original_stamps is None:
            return False
        recorded += header.original_stamps
    return recorded == stamps


def _stamp(status: os.stat_result, key: str) -> str:
    numbers = [status.st_size, status.st_mtime_ns, zlib.crc32(os.fsencode(key))]
    if status.st_mtime_ns % _NANOSECONDS == 0:
        # Archives and container images give one whole second to many files.
        numbers += [status.st_ino, status.st_ctime_ns]
    return " ".join(map(str, numbers))
