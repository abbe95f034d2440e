"""Comparing names wherever rows or columns are paired by position.

The same names in another order are refused, unless `by_position`. Other names get a notice.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from jlcli.errors import JLError
from jlcli.io.adapters.spool import LabelSpool, one_pass
from jlcli.io.checks import printable
from jlcli.io.names import NameList
from jlcli.io.names.order import find_difference, only_numbers
from jlcli.io.source import Chunk, Derived, Source
from jlcli.records.recipe import ColumnDigest

_BY_POSITION = "add --by-position to pair them as they stand"


class Named(NamedTuple):
    """The names along one axis of an input, and what that input is called."""

    owner: str
    names: NameList


def compare_names(axis: Literal["row", "column"], first: Named, second: Named) -> str | None:
    """Refuse the same names in another order. Returns a notice if they differ otherwise."""
    if first.names.count != second.names.count:
        return None  # whoever pairs them refuses that, in words of their own
    difference = find_difference(first.names, second.names)
    if difference is None:
        return None
    place = (
        f"{axis} {difference.position:,} (counting from 0) is "
        f"'{printable(difference.first_name)}' in the first, but "
        f"'{printable(difference.second_name)}' in the second"
    )
    both = f"{first.owner} and {second.owner}" if first.owner != second.owner else "The two inputs"
    if difference.relation == "reordered":
        raise JLError(
            f"{both} have their {axis} names in a different order: {place}.\n"
            f"Put the {axis}s in the same order, or {_BY_POSITION}."
        )
    if difference.relation == "overlapping":
        finding = f"share many of their {axis} names, but not one for one"
    else:
        finding = f"share few or none of their {axis} names"
    return f"{both} {finding}: {place}. The {axis}s are paired by position."


def pair_columns(first: Source, second: Source, *, by_position: bool) -> None:
    """Compare the column names of two sources. A notice goes to the second."""
    if by_position or not first.names.columns or not second.names.columns:
        return
    ours, theirs = Named(first.name, first.names.columns), Named(second.name, second.names.columns)
    if notice := compare_names("column", ours, theirs):
        second.notice(notice)


def pair_rows(
    first: Source, second: Source, *, by_position: bool, now: bool = False
) -> list[Source]:
    """Compare the row names of two sources. Read and close the two that are returned instead.

    A table's labels come only with its rows. They are compared once both sources have been read
    through, so the refusal may come from `chunks`. With `now` they are read here, for a caller
    that will not read every row in this process; the sources must then be rereadable.
    """
    if by_position or not first.names.has_row_names or not second.names.has_row_names:
        return [first, second]
    pairing = _RowPairing(first, second)
    if now:
        for source in pairing.sources:
            if isinstance(source, _LabelRecorder):
                for _ in one_pass(source):
                    pass
    return pairing.sources


class _RowPairing:
    """Waits until the row names of both sources are known, and then compares them."""

    def __init__(self, first: Source, second: Source) -> None:
        self._known: dict[int, Named] = {}
        self._notice = second.notice
        self.sources = [self._watch(0, first), self._watch(1, second)]

    def _watch(self, side: int, source: Source) -> Source:
        def learn(names: NameList) -> None:
            self._known[side] = Named(source.name, names)
            if len(self._known) == 2 and (notice := compare_names("row", *self._in_order())):
                self._notice(notice)

        if source.names.stored_rows is None:
            return _LabelRecorder(source, learn)
        learn(source.names.stored_rows)
        return source

    def _in_order(self) -> tuple[Named, Named]:
        return self._known[0], self._known[1]


class _LabelRecorder(Derived):
    """Spools the labels that pass through it, and hands them over when it has seen them all."""

    def __init__(self, inner: Source, learn: Callable[[NameList], None]) -> None:
        super().__init__(inner)
        self._learn: Callable[[NameList], None] | None = learn
        self._spool = LabelSpool()

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        reached = start
        for chunk in self.inner.chunks(size, start, stop):
            self._record(chunk)
            if self._spool.count == self.rows:
                self._finish()
            reached = chunk.stop
            yield chunk
        at_the_end = stop is None or reached < stop
        if at_the_end and self._spool.count >= reached:
            self._finish()

    def _record(self, chunk: Chunk) -> None:
        seen = self._spool.count
        if chunk.labels and chunk.start <= seen < chunk.stop:
            self._spool.add(chunk.labels[seen - chunk.start :])

    def _finish(self) -> None:
        learn, self._learn = self._learn, None
        if learn:
            learn(self._spool.names())

    def close(self) -> None:
        self._spool.close()
        super().close()


def column_digest(source: Source) -> ColumnDigest | None:
    """What a saved map keeps of the names of the columns that it was made for."""
    columns = source.names.columns
    return _digest(columns.whole) if columns else None


def _digest(names: list[str]) -> ColumnDigest:
    return ColumnDigest(ordered=_sha256(names), unordered=_sha256(sorted(names)))


def _sha256(names: list[str]) -> str:
    """Saved reports hold this, so it must never change. The lengths keep the names apart."""
    import hashlib

    text = "".join(f"{len(name)}:{name}" for name in names)
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:32]


def match_saved_columns(
    source: Source, saved: ColumnDigest | None, map_name: str, *, by_position: bool
) -> None:
    """Compare a source's column names with those that a saved map was made for, if both exist."""
    columns = source.names.columns
    if by_position or saved is None or columns is None:
        return
    found = _digest(columns.whole)
    if found["ordered"] == saved["ordered"]:
        return
    if found["unordered"] == saved["unordered"]:
        raise JLError(
            f"{source.name} has the columns that {map_name} was made for, but in a different "
            f"order.\nPut them in the order of that input, or {_BY_POSITION}."
        )
    if not only_numbers(columns) and not _is_of_numbers(saved, columns.count):
        source.notice(
            f"{source.name} names its columns differently from the input that {map_name} was "
            "made for. The columns are paired by position."
        )


def _is_of_numbers(saved: ColumnDigest, count: int) -> bool:
    """Whether the map's input had made-up names, as `only_numbers` means that."""
    return any(
        saved["ordered"] == _sha256([f"{prefix}{origin + index}" for index in range(count)])
        for prefix, origin in (("", 0), ("", 1), ("x", 0))
    )
