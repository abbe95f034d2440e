"""Several files as one input, one below the other. Only one is open at a time."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from jlcli.core.blocks import Block, Csr, DType, as_dtype, dense, stored_values
from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.io.checks import printable
from jlcli.io.columns.levels import Levels
from jlcli.io.extras import CODEC, LEVELS, NORMALIZED, OTHER_COLUMNS, for_other_rows
from jlcli.io.layouts.mixed_dtypes import common_dtype, note_rounding
from jlcli.io.names import NameList, Names
from jlcli.io.names.order import only_numbers
from jlcli.io.names.pairing import Named, compare_names
from jlcli.io.source import Chunk, Source, row_range, split

Opener = Callable[[str], Source]
_MOST_NOTICES = 8


class MixedCodecs(JLError):
    """The raw records of shards cannot be joined, though their decoded points can."""


@dataclass(frozen=True)
class _Shard:
    """What is remembered of a shard while it is closed."""

    path: str
    rows: int | None
    dtype: DType
    sparse: bool
    nonzeros: int | None
    seekable: bool
    grain_rows: int
    stores_row_names: bool
    paths: tuple[str, ...]
    notices: list[str]
    warnings: list[str]

    @classmethod
    def of(cls, path: str, source: Source) -> _Shard:
        return cls(
            path=path,
            rows=source.rows,
            dtype=source.dtype,
            sparse=source.sparse,
            nonzeros=source.nonzeros,
            seekable=source.seekable,
            grain_rows=source.grain_rows,
            stores_row_names=source.names.stored_rows is not None,
            paths=source.paths,
            notices=source.notices,
            warnings=source.warnings,
        )


@contextmanager
def advising_on_all(spec: str, paths: Sequence[str]) -> Iterator[None]:
    """A reader knows only its own file. Advice that named just that one would lose the others."""
    try:
        yield
    except JLError as error:
        cause, _, advice = error.message.rpartition("\n")
        path = next((path for path in paths if path in advice), None)
        if path is None or len(paths) == 1:
            raise
        keyed = rf"({re.escape(shlex.quote(path))}|{re.escape(path)}):"
        advice, count = re.subn(keyed, lambda _: f"{shlex.quote(spec)}:", advice)
        if not count:
            cause += f" Each of the {len(paths):,} files of {spec} may need the same step."
        raise type(error)(f"{cause}\n{advice}") from error


def join_shards(
    name: str, paths: Sequence[str], first: Source, open_shard: Opener, *, by_position: bool
) -> Source:
    """Look at each file in turn, and join them if their columns agree. `first` is open already."""
    with first:
        first = first.changed(names=_loaded(first.names))
    shards = [_Shard.of(paths[0], first)]
    mismatches: list[str] = []
    named = first  # the first shard with column names, or with better ones than a count
    with stage("Opening shards", len(paths)) as advance:
        for path in paths[1:]:
            with open_shard(path) as source:
                _require_alike(source, first)
                if not by_position and (notice := _compare_columns(source, named)):
                    mismatches.append(notice)
                if _names_columns_better(source, named):
                    named = source.changed(names=_loaded(source.names))
                shards.append(_Shard.of(path, source))
            advance(1)
    joined = _Shards(name, first, shards, open_shard)
    if mismatches:
        joined.notice(_for_all(mismatches))
    return joined


def _loaded(names: Names) -> Names:
    """With the column names in memory, so that they outlast their file."""
    if names.columns:
        names = replace(names, columns=NameList.of(names.columns.whole, names.columns.heading))
    if names.column_aliases:
        names = replace(names, column_aliases=NameList.of(names.column_aliases.whole))
    return names


def _names_columns_better(shard: Source, earlier: Source) -> bool:
    columns, earlier_columns = shard.names.columns, earlier.names.columns
    if columns is None or earlier_columns is None:
        return columns is not None
    return only_numbers(earlier_columns) and not only_numbers(columns)


def _require_alike(shard: Source, first: Source) -> None:
    if any(extra.of(shard) != extra.of(first) for extra in (CODEC, NORMALIZED)):
        raise MixedCodecs(
            f"{shard.name} was not compressed in the same way as {first.name}.\n"
            "Compress the shards with --transform and one report."
        )
    if shard.cols != first.cols:
        fault = f"has {shard.cols:,} columns, but {first.name} has {first.cols:,}"
    elif shard.names.labelled != first.names.labelled:
        fault = f"and {first.name} differ in whether their rows have labels"
    else:
        return
    raise JLError(f"{shard.name} {fault}.\nAll shards must have the same columns.")


def _compare_columns(shard: Source, first: Source) -> str | None:
    """Tables must have the very same header. Other names may be unrelated, with a notice."""
    header, first_header = shard.names.header, first.names.header
    if header and first_header:
        for index, (name, expected) in enumerate(zip(header, first_header, strict=False)):
            if name != expected:
                raise JLError(
                    f"{shard.name} names or orders its columns differently from {first.name}: "
                    f"column {index:,} (counting from 0) is '{printable(name)}', not "
                    f"'{printable(expected)}'.\nGive all shards the same columns, or add "
                    "--by-position to join them as they stand."
                )
    elif shard.names.columns and first.names.columns:
        expected_names = Named(first.name, first.names.columns)
        found_names = Named(shard.name, shard.names.columns)
        return compare_names("column", expected_names, found_names)
    return None


def _counts_from_zero(names: NameList) -> bool:
    return next(names.stream(0, 1)) == "0" and only_numbers(names)


def _without_repeats(notices: Sequence[tuple[str, str]]) -> list[str]:
    """Of the (path, notice) pairs that differ only in their path, the first speaks for all."""
    alike: dict[str, list[str]] = {}
    for path, notice in notices:
        alike.setdefault(notice.replace(path, ""), []).append(notice)
    return [_for_all(group) for group in alike.values()]


def _for_all(notices: Sequence[str]) -> str:
    if len(notices) == 1:
        return notices[0]
    return f"{notices[0]} The same goes for {len(notices):,} shards in all."


def _total(counts: Sequence[int | None]) -> int | None:
    known = [count for count in counts if count is not None]
    return sum(known) if len(known) == len(counts) else None


class _Shards(Source):
    def __init__(self, name: str, first: Source, shards: list[_Shard], open_shard: Opener) -> None:
        self._open, self._shards = open_shard, shards
        rows = _total([shard.rows for shard in shards])
        row_names = None
        if rows and first.names.stored_rows and all(shard.stores_row_names for shard in shards):
            row_names = NameList(self._row_names, rows, first.names.stored_rows.heading)
        other_columns = self._other_columns if OTHER_COLUMNS.of(first) else None
        self._levels = {
            place: Levels(name, levels.column) for place, levels in (LEVELS.of(first) or {}).items()
        }
        extras = OTHER_COLUMNS.given(other_columns) | LEVELS.given(self._levels or None)
        super().__init__(
            name=name,
            format=first.format,
            rows=rows,
            cols=first.cols,
            dtype=common_dtype([shard.dtype for shard in shards]),
            sparse=any(shard.sparse for shard in shards),
            nonzeros=_total([shard.nonzeros for shard in shards]),
            seekable=all(shard.seekable for shard in shards),
            grain_rows=max(shard.grain_rows for shard in shards),
            names=replace(first.names, stored_rows=row_names),
            paths=tuple(path for shard in shards for path in shard.paths),
            extras=for_other_rows(first) | extras,
            applied=first.applied,
            warnings=_without_repeats([(s.path, text) for s in shards for text in s.warnings]),
            details=first.details | {"shards": str(len(shards))},
        )
        self._adopt(_without_repeats([(s.path, notice) for s in shards for notice in s.notices]))

    def _adopt(self, notices: list[str]) -> None:
        for notice in notices:
            if len(self.notices) < _MOST_NOTICES:
                self.notice(notice)
            elif notice not in self.notices:
                self.notice(f"Further shards of {self.name} have notices; see jl info on each.")

    def _reopen(self, shard: _Shard) -> Source:
        source = self._open(shard.path)
        if (source.rows, source.cols) != (shard.rows, self.cols):
            source.close()
            raise JLError(f"{shard.path} changed while it was read.\nRun again when it is whole.")
        return source

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        start, stop = row_range(self.rows, start, stop)
        offset = 0  # the rows of the shards before this one
        for shard in self._shards:
            if offset >= stop:
                return
            if shard.rows is not None and offset + shard.rows <= start:
                offset += shard.rows
                continue
            # A shard of unknown length is read from its start, in order to count it.
            reached = 0 if shard.rows is None else max(0, start - offset)
            with self._reopen(shard) as source:
                for chunk in source.chunks(size, reached, stop - offset):
                    values = self._recoded(source, self._alike(chunk.values))
                    moved = Chunk(offset + chunk.start, values, chunk.labels)
                    yield from split(moved, size, start)
                    reached = chunk.stop
                self._adopt([notice for notice in source.notices if notice not in shard.notices])
            offset += reached

    def _row_names(self, start: int, stop: int) -> Iterator[list[str]]:
        offset = 0
        for shard in self._shards:
            rows = shard.rows or 0
            first, last = max(0, start - offset), min(rows, stop - offset)
            if first < last:
                with self._reopen(shard) as source:
                    names = source.names.stored_rows
                    if names and not _counts_from_zero(names):
                        yield from names.batches(first, last)
                    else:  # each shard's own count would start again
                        yield from NameList.positions(stop).batches(offset + first, offset + last)
            offset += rows

    def _other_columns(self) -> Iterator[object]:
        for shard in self._shards:
            with self._reopen(shard) as source:
                if (files := OTHER_COLUMNS.of(source)) is None:
                    raise JLError(
                        f"{shard.path} is neither Parquet nor Arrow, so it has no other columns "
                        "to keep.\nGive all shards one format."
                    )
                yield from files()

    def _recoded(self, shard: Source, block: Block) -> Block:
        """With the codes that all shards share in place of this one's own."""
        if not self._levels:
            return block
        values = dense(block).copy()
        for place, own in (LEVELS.of(shard) or {}).items():
            shared = self._levels[place].codes([*own.texts, None])
            values[:, place] = shared[np.nan_to_num(values[:, place], nan=-1).astype(np.intp)]
        return values

    def _alike(self, block: Block) -> Block:
        """The block in the type and storage that suit every shard."""
        if self.sparse and not isinstance(block, Csr):
            values = dense(block)
            rows, cols = np.nonzero(values)
            indptr = np.searchsorted(rows, np.arange(len(values) + 1))
            block = Csr(indptr, np.ascontiguousarray(cols), values[rows, cols], self.cols)
        note_rounding(self, stored_values(block))
        return block if block.dtype == self.dtype else as_dtype(block, self.dtype)
