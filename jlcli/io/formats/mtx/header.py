"""The banner and size line of a Matrix Market file, and what is wrong with a bad entry."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import AGAIN, matrix_shape, printable

_KINDS = {"real": "f", "double": "f", "integer": "i", "unsigned-integer": "u", "pattern": "p"}
_MIRRORS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_EXAMPLE = "A valid first line is: %%MatrixMarket matrix coordinate real general"


class Header(NamedTuple):
    banner: str
    indices: int  # on each line; none for an array
    kind: str  # as `parse_entries` takes it
    mirror: int  # the sign with which an entry appears across the diagonal, or 0
    shape: tuple[int, int]
    entries: int
    lines: int


def parse_header(name: str, lines: Iterator[bytes]) -> Header:
    numbered = ((number, line.decode(errors="replace")) for number, line in enumerate(lines, 1))
    filled = ((number, line.strip()) for number, line in numbered if line.strip())
    words = re.sub(r"^.*?market", "", next(filled, (0, ""))[1].lower()).split()
    words += ["general"] * (len(words) == 3)
    if "complex" in words:
        raise JLError(
            f"{name} holds complex numbers, but jl needs real numbers.\n"
            "Save the real and imaginary parts as separate columns."
        )
    if len(words) != 4:
        raise JLError(f"{name} has a malformed Matrix Market header.\n{_EXAMPLE}")
    dense, vector = words[1] == "array", words[0] == "vector"
    choices = {
        "object": ["matrix", "vector"],
        "format": ["coordinate", "array"],
        "field": [kind for kind in _KINDS if not (dense and kind == "pattern")],
        "symmetry": [*_MIRRORS],
    }
    for word, (what, known) in zip(words, choices.items(), strict=True):
        if word not in known:
            raise JLError(
                f"{name} has the unknown {what} '{printable(word)}' in its header.\n"
                f"Use one of: {', '.join(known)}."
            )
    number, line = next((item for item in filled if not item[1].startswith("%")), (0, ""))
    wanted = ["rows", *["columns"] * (not vector), *["entries"] * (not dense)]
    sizes = line.partition("%")[0].split()
    if len(sizes) != len(wanted) or not all(re.fullmatch(r"\+?[0-9]{1,30}", s) for s in sizes):
        found = f"line {number} is '{printable(line)}'" if line else "the file ends first"
        raise JLError(f"{name} lacks its size line ({', '.join(wanted)}): {found}.\n{AGAIN}")
    rows, cols = matrix_shape(name, [int(size) for size in sizes[: 2 - vector]], [])
    mirror = _MIRRORS[words[3]]
    if mirror and rows != cols:
        raise JLError(f"{name} is marked {words[3]}, but its size is not square.\nMark it general.")
    cells = rows * (rows + mirror) // 2 if mirror else rows * cols
    kind = "i" if mirror < 0 and _KINDS[words[2]] == "u" else _KINDS[words[2]]
    indices, entries = (0, cells) if dense else (2 - vector, int(sizes[-1]))
    return Header(" ".join(words), indices, kind, mirror, (rows, cols), entries, number)


def entry_error(name: str, header: Header, number: int, line: bytes) -> JLError:
    """Why the parser would not take this line."""
    text = line.decode(errors="replace").strip()
    fields = re.split(r"\s%", text)[0].split()
    wanted = [*["row", "column"][: header.indices], *["value"] * (header.kind != "p")]
    where = f"{name}, line {number}"
    if len(fields) != len(wanted):
        return JLError(
            f"{where}: '{printable(text)}' has {len(fields)} fields, but the header calls for "
            f"{len(wanted)} ({', '.join(wanted)}).\nMend the line, or see if the file is truncated."
        )
    for what, field, limit in zip(wanted[: header.indices], fields, header.shape, strict=False):
        if not re.fullmatch(r"\+?[0-9]{1,30}", field) or not 1 <= int(field) <= limit:
            return JLError(
                f"{where}: the {what} index {printable(field)} is out of range; it must be a whole "
                f"number from 1 to {limit:,}.\nMend the line, or the size line."
            )
    step = "Write decimals with a point." if "," in fields[-1] else "Mend the line."
    return JLError(
        f"{where}: '{printable(fields[-1])}' is not a number that float64 holds.\n{step}"
    )


def count_error(name: str, header: Header, found: str) -> JLError:
    return JLError(
        f"{name} promises {header.entries} entries in its size line, but holds {found}.\n"
        "If it is truncated, copy or export it again; otherwise mend the size line."
    )
