"""Reading libsvm (SVMlight) files: on each line a label, then pairs INDEX:VALUE.

The file states neither its width nor whether its indices count from 0 or 1. Unless both are known
from elsewhere, it is parsed whole, into a spool, before the first row comes out.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from jlcli.core.blocks import Csr
from jlcli.core.progress import stage
from jlcli.errors import JLError
from jlcli.io.adapters.spool import Spool
from jlcli.io.bytes.lines import each_line
from jlcli.io.checks import MAX_SIDE, matrix_shape, printable, require_rows
from jlcli.io.extras import INDEX_BASE
from jlcli.io.formats.text_input import TextInput, cut_short_notice, rows_between
from jlcli.io.names import Names
from jlcli.io.notices import add_notice
from jlcli.io.source import Chunk, Source
from jlcli.kernels.text import ParsedPairs, count_lines, decode_spans, parse_pairs

_EXTENSIONS = (".svm", ".libsvm", ".svmlight")
_NUMBER_AND_TIME = re.compile(r"\s*\S+\s+[0-9]{1,2}:[0-5][0-9]\s*")  # a table's 1.5 12:30
_STATED_BASE = re.compile(r"# Column indices are (zero|one)-based")  # by scikit-learn


def recognises(text: TextInput) -> bool:
    """Whether the first line, and most others, are of this form, and some have pairs."""
    if text.options.delimiter:
        return False
    lines = [line for line in text.sample if line.partition("#")[0].strip()]
    valid = [line for line in lines if _is_valid(line)]
    # A row without labels starts with a blank, which sets it apart from a table such as 1:2.
    with_pairs = [line for line in valid if re.search(r"\s[0-9]+:", line.partition("#")[0])]
    if not with_pairs or text.extension in _EXTENSIONS:
        return bool(with_pairs)
    if all(_NUMBER_AND_TIME.fullmatch(line) for line in lines):
        return False
    may_be_header = len(lines) > 1 and with_pairs == lines[:1] and len(valid) == len(lines)
    return valid[0] == lines[0] and 2 * len(valid) > len(lines) and not may_be_header


def _is_valid(line: str) -> bool:
    return parse_pairs(line.encode(errors="surrogateescape") + b"\n").used > 0


def read(text: TextInput) -> Source:
    if text.key is not None:
        raise JLError(
            f"{text.name} holds a single matrix, so the key {text.key!r} names nothing.\n"
            "Leave out the colon and the key."
        )
    base, cols = _known_base(text), _known_width(text)
    rows = _Rows(text, base, cols)
    if base is not None and cols is not None and not text.options.drop_incomplete:
        return _Libsvm(text, rows, base, cols, spool=None)
    spool = Spool()
    try:
        with stage("Counting rows", None) as advance:
            for piece in rows.pieces():
                spool.add(piece)
                advance(len(piece.values))
        if base is None:
            base = _inferred_base(text.name, rows, cols)
        if cols is None:
            cols = max(0, rows.highest + 1 - base)
        matrix_shape(text.name, (spool.rows, cols), [])
        if rows.highest >= base + cols:
            raise JLError(f"{text.name}: {_beyond_width(rows.highest, base, cols)}")
        return _Libsvm(text, rows, base, cols, spool)
    except BaseException:
        spool.close()
        raise


def _known_base(text: TextInput) -> int | None:
    if text.options.index_base is not None:
        return text.options.index_base
    for line in text.sample:
        if stated := _STATED_BASE.match(line):
            return 0 if stated[1] == "zero" else 1
    return text.settings.expected_index_base


def _known_width(text: TextInput) -> int | None:
    expected = text.settings.expected_cols
    if expected is None or text.options.transpose:
        return None
    return expected + len(set(text.options.excluded))


def _inferred_base(name: str, rows: _Rows, cols: int | None) -> int:
    if rows.lowest == 0:
        return 0
    if cols is not None and rows.highest < cols:
        add_notice(
            rows.notices,
            f"The indices of {name} are taken to count from 1, since none is 0. If they count from "
            "0, as scikit-learn writes them, give --index-base 0.",
        )
    return 1


def _beyond_width(index: int, base: int, cols: int) -> str:
    return (
        f"the index {index} is past the {cols:,} columns that are expected, counting from {base}.\n"
        "Remove the features that the map was not made for, or check --index-base."
    )


class _Rows:
    """The file's rows, with their indices as written. What is known of those is enforced."""

    def __init__(self, text: TextInput, base: int | None, cols: int | None) -> None:
        self._text, self._base, self._cols = text, base, cols
        # A class is no row name, so only a command or a user that asks for it gets it.
        self.labelled = text.options.wants_labels or text.settings.target is not None
        self.lowest, self.highest = MAX_SIDE, -1
        self.notices: list[str] = []

    def pieces(self) -> Iterator[Chunk]:
        rows, line = 0, 1
        for piece, parsed in self._text.lines.parsed(parse_pairs, skip=0):
            if parsed.used < len(piece):
                raise self._bad_line(line + count_lines(piece[: parsed.used]), piece[parsed.used :])
            block = _sorted(Csr(parsed.indptr, parsed.indices, parsed.values, MAX_SIDE + 1))
            self._check_indices(block, piece, parsed, line)
            if len(block):
                labels = decode_spans(piece, parsed.label_spans) if self.labelled else None
                yield Chunk(rows, block, labels)
            rows, line = rows + len(block), line + parsed.lines
        require_rows(self._text.name, rows)
        if self._text.lines.ends_within_word:
            add_notice(self.notices, cut_short_notice(self._text.name))

    def _check_indices(self, block: Csr, piece: memoryview, parsed: ParsedPairs, line: int) -> None:
        if not len(block.indices):
            return
        if fault := self._first_fault(block):
            entry, message = fault
            row = np.searchsorted(block.indptr, entry, side="right") - 1
            line += count_lines(piece[: parsed.label_spans[row, 0]])
            raise JLError(f"{self._text.name}, line {line}: {message}")

    def _first_fault(self, block: Csr) -> tuple[int, str] | None:
        """The place of a wrong entry, and what is wrong with it."""
        indices = block.indices
        low, high = int(indices.argmin()), int(indices.argmax())
        self.lowest = min(self.lowest, int(indices[low]))
        self.highest = max(self.highest, int(indices[high]))
        if self._base == 1 and self.lowest == 0:
            return low, "an index is 0, but they should count from 1.\nGive --index-base 0."
        if self._base is not None and self._cols and self.highest >= self._base + self._cols:
            return high, _beyond_width(self.highest, self._base, self._cols)
        if self.highest > MAX_SIDE:
            return high, f"the index {self.highest} is past the limit of {MAX_SIDE:,}.\nMend it."
        if (repeat := _first_out_of_order(block)) is not None:
            return repeat, f"the index {indices[repeat]} appears twice.\nMend the line."
        return None

    def _bad_line(self, number: int, rest: memoryview) -> JLError:
        words = next(each_line(rest)).partition("#")[0].split()
        fault = f"'{printable(' '.join(words))}' is not a label followed by pairs"
        if words and not _is_valid(words[0]):
            fault = f"'{printable(words[0])}' is not a number, as a label must be"
        else:
            for word in words[1:]:
                if not _is_valid(f"0 {word}"):
                    fault = f"'{printable(word)}' is not a pair of numbers INDEX:VALUE"
                    break
        return JLError(
            f"{self._text.name}, line {number}: {fault}.\n"
            "Mend the line, or see if the file is truncated."
        )


def _first_out_of_order(block: Csr) -> int | None:
    """The first entry whose index is not above the one before it in its row."""
    suspect = np.zeros(len(block.indices) + 1, bool)
    suspect[1:-1] = block.indices[1:] <= block.indices[:-1]
    suspect[block.indptr] = False
    return int(suspect.argmax()) if suspect.any() else None


def _sorted(block: Csr) -> Csr:
    """The format asks for ascending indices, but not every writer obeys."""
    if _first_out_of_order(block) is None:
        return block
    order = np.lexsort((block.indices, block.entry_rows()))
    return Csr(block.indptr, block.indices[order], block.data[order], block.cols)


class _Libsvm(Source):
    def __init__(
        self, text: TextInput, rows: _Rows, base: int, cols: int, spool: Spool | None
    ) -> None:
        super().__init__(
            name=text.name,
            format="libsvm",
            rows=spool.rows if spool else None,
            cols=cols,
            dtype=np.dtype("f8"),
            sparse=True,
            nonzeros=spool.nonzeros if spool else None,
            rereadable=spool is not None or text.data.rereadable,
            names=Names(label_heading="label" if rows.labelled else None),
            extras=INDEX_BASE.given(base),
            notices=rows.notices,
            details={"indices": f"from {base}"},
        )
        self._data, self._rows, self._base, self._spool = text.data, rows, base, spool
        if not rows.labelled and text.options.labels is None:
            self.notice(
                f"{self.name} is read as libsvm, without the label that starts each line; --labels "
                "keeps it, and regress fits it with --target label."
            )
        if any(" qid:" in line for line in text.sample):
            self.notice(f"The query ids (qid) of {self.name} are left out.")

    def chunks(self, size: int, start: int = 0, stop: int | None = None) -> Iterator[Chunk]:
        if self._spool:
            chunks = self._spool.chunks(size, start, stop)
        else:
            chunks = rows_between(self._rows.pieces(), size, start, stop)
        for chunk in chunks:
            block = chunk.values
            assert isinstance(block, Csr)
            block = replace(block, indices=block.indices - self._base, cols=self.cols)
            yield replace(chunk, values=block)

    def close(self) -> None:
        if self._spool:
            self._spool.close()
        self._data.close()
