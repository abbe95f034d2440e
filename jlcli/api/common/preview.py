"""A large result on a terminal: only its corner is shown, since more was probably not meant."""

from collections.abc import Callable
from dataclasses import replace

from jlcli.core.blocks import dense
from jlcli.io import Chunk, Layout, Writer
from jlcli.reports.wording.common import CUT_SHORT

_READABLE_VALUES = 1000
_CORNER_ROWS, _CORNER_COLUMNS = 5, 3  # at up to 23 characters a value


class Preview:
    """Passes a small result on whole. A stream that starts small is cut off when it grows large."""

    def __init__(self, layout: Layout, open_writer: Callable[[Layout], Writer]) -> None:
        self._layout, self._open_writer = layout, open_writer
        self._writer: Writer | None = None
        self._most_rows, self._cols = _READABLE_VALUES // layout.cols, layout.cols
        self._rows = 0

    def write(self, chunk: Chunk) -> None:
        self._writer = self._writer or self._open(self._layout.rows or chunk.stop)
        self._rows = chunk.stop
        shown = slice(max(0, self._most_rows - chunk.start))
        if len(values := dense(chunk.values[shown])):
            labels = chunk.labels and chunk.labels[shown]
            self._writer.write(Chunk(chunk.start, values[:, : self._cols], labels))

    def _open(self, rows: int) -> Writer:
        layout = self._layout
        if rows > self._most_rows:
            self._most_rows, self._cols = _CORNER_ROWS, min(layout.cols, _CORNER_COLUMNS)
        names = layout.column_names and layout.column_names[: self._cols]
        corner = replace(layout, rows=None, cols=self._cols, column_names=names, sparse=False)
        return self._open_writer(corner)

    def notices(self) -> list[str]:
        shown = min(self._rows, self._most_rows), self._cols
        if shown == (self._rows, self._layout.cols):
            return []
        return [
            f"{CUT_SHORT} {shown[0]:,} x {shown[1]:,} of the {self._rows:,} x "
            f"{self._layout.cols:,} values are shown. Use -o FILE to save them all, or --to csv "
            "to print them."
        ]
