"""When a file's size, rather than that of its values, is what a user would compare."""

import os

from jlcli.io import Source, registry

# A file is taken to be the size of its values if it differs by no more than headers would explain.
_HEADER_BYTES = 256
_HEADER_SHARE = 0.02


def input_file_bytes(source: Source, value_bytes: int) -> int | None:
    """The size of the source's files, if it matters."""
    file_bytes = sum(map(os.path.getsize, filter(os.path.isfile, source.paths)))
    return file_bytes if file_size_matters(source.format, file_bytes, value_bytes) else None


def file_size_matters(format_name: str | None, file_bytes: int, value_bytes: int) -> bool:
    """Whether text or compression has made the file a different size from its values."""
    if not file_bytes:
        return False
    if abs(file_bytes - value_bytes) <= _HEADER_BYTES + _HEADER_SHARE * value_bytes:
        return False
    entry = registry.BY_NAME.get(format_name or "")
    may_hold_more = entry is not None and entry.container and not entry.text
    return file_bytes < value_bytes or not may_hold_more
