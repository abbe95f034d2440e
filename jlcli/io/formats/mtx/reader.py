"""Reading Matrix Market files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from jlcli.core.blocks import dense
from jlcli.io.bytes.lines import Lines
from jlcli.io.bytes.streams import Input
from jlcli.io.formats.mtx.body import Body
from jlcli.io.formats.mtx.header import Header, count_error, parse_header
from jlcli.io.options import OpenSettings, ReadOptions
from jlcli.io.source import Chunk, Source

_HARMLESS_ENTRIES = 1 << 20  # a false count up to this wastes little


def read(data: Input, key: str | None, options: ReadOptions, settings: OpenSettings) -> Source:
    lines = Lines(data, options, settings)
    header = parse_header(data.name, lines.peek())
    # Swapping while parsing saves sorting twice, unless columns or rows must go first.
    selects = options.excluded or options.drop_incomplete or options.label_column is not None
    swapped = options.transpose and header.sparse and not selects
    body = Body(data.name, lines, header, swapped)
    # A count that the file is far too small for would mislead whoever sizes things by it.
    if data.plain and header.entries > max(_HARMLESS_ENTRIES, data.random_access().size()):
        raise count_error(data.name, header, str(body.count()))
    source = _MatrixMarket(data, header, body, swapped)
    if not options.transpose and (barcodes := _barcodes_beside(data)):
        source.notice(
            f"{data.name} lies beside {barcodes}, so its rows are probably genes, as 10x Genomics "
            "writes them. Add --transpose to make the cells the points, or name the folder, which "
            "also keeps their names."
        )
    return source


def _barcodes_beside(data: Input) -> str | None:
    for path in data.paths:
        if prefix := re.fullmatch(r"(?s)(.*)matrix\.mtx(\.\w+)?", path):
            for barcodes in (f"{prefix[1]}barcodes.tsv", f"{prefix[1]}barcodes.tsv.gz"):
                if os.path.exists(barcodes):
                    return os.path.basename(barcodes)
    return None


class _MatrixMarket(Source):
    def __init__(self, data: Input, header: Header, body: Body, swapped: bool) -> None:
        self._data, self._body = data, body
        # Only the values can tell whether an integer header is true, and so what the type is.
        self._store = body.load() if header.kind in "iu" else None
        rows, cols = body.shape
        nonzeros = 2 * header.entries if header.mirror_sign else header.entries
        super().__init__(
            name=data.name,
            format="mtx",
            rows=rows,
            cols=cols,
            dtype=body.dtype,
            sparse=header.sparse,
            nonzeros=nonzeros if header.sparse else None,
            applied=frozenset({"transpose"}) if swapped else frozenset(),
            notices=body.notices,
            details={"header": header.banner},
        )

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        self._store = self._store or self._body.load()
        for chunk in self._store.chunks(size, start, stop):
            yield chunk if self.sparse else Chunk(chunk.start, dense(chunk.values))

    def close(self) -> None:
        if self._store:
            self._store.close()
        self._data.close()
