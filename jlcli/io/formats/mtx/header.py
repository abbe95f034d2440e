"""The banner and size line of a Matrix Market file, and what is wrong with a bad entry."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from jlcli.errors import JLError
from jlcli.io.checks import AGAIN, matrix_shape, printable
from jlcli.kernels.text import ValueKind

_KINDS: dict[str, ValueKind] = {
    "real": "f",
    "double": "f",
    "integer": "i",
    "unsigned-integer": "u",
    "pattern": "p",
}
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_EXAMPLE = "A valid first line is: %%MatrixMarket matrix coordinate real general"
_WHOLE_NUMBER = re.compile(r"\+?[0-9]{1,30}")


class _Banner(NamedTuple):
    """The four words of the first line, under the specification's names."""

    object: str
    format: str
    field: str
    symmetry: str


@dataclass(frozen=True)
class Header:
    banner: str
    indices: int  # on each line; none for an array
    kind: ValueKind
    mirror_sign: int  # with which an entry also appears across the diagonal, or 0
    shape: tuple[int, int]
    entries: int
    lines: int  # up to and including the size line

    @property
    def sparse(self) -> bool:
        return self.indices > 0


def parse_header(name: str, lines: Iterator[bytes]) -> Header:
    stripped = (line.decode(errors="replace").strip() for line in lines)
    numbered = ((number, line) for number, line in enumerate(stripped, 1) if line)
    _, first_line = next(numbered, (0, ""))
    banner = _parse_banner(name, first_line)
    uncommented = ((number, line) for number, line in numbered if not line.startswith("%"))
    number, size_line = next(uncommented, (0, ""))

    axes = ["rows"] if banner.object == "vector" else ["rows", "columns"]
    sparse = banner.format == "coordinate"
    sizes = _parse_sizes(name, number, size_line, [*axes, "entries"] if sparse else axes)
    rows, cols = matrix_shape(name, sizes[: len(axes)], [])
    mirror_sign = _MIRROR_SIGNS[banner.symmetry]
    if mirror_sign and rows != cols:
        raise JLError(
            f"{name} is marked {banner.symmetry}, but its size is not square.\nMark it general."
        )
    kind = _KINDS[banner.field]
    # A symmetric array lists its lower triangle, and a skew-symmetric one omits the diagonal too.
    listed_cells = rows * (rows + mirror_sign) // 2 if mirror_sign else rows * cols
    return Header(
        banner=" ".join(banner),
        indices=len(axes) if sparse else 0,
        kind="i" if kind == "u" and mirror_sign < 0 else kind,
        mirror_sign=mirror_sign,
        shape=(rows, cols),
        entries=sizes[-1] if sparse else listed_cells,
        lines=number,
    )


def _parse_banner(name: str, line: str) -> _Banner:
    words = re.sub(r"^.*?market", "", line.lower()).split()
    if len(words) == 3:
        words.append("general")
    if "complex" in words:
        raise JLError(
            f"{name} holds complex numbers, but jl needs real numbers.\n"
            "Save the real and imaginary parts as separate columns."
        )
    if len(words) != 4:
        raise JLError(f"{name} has a malformed Matrix Market header.\n{_EXAMPLE}")
    banner = _Banner(*words)
    fields = list(_KINDS)
    if banner.format == "array":
        fields.remove("pattern")
    choices = [["matrix", "vector"], ["coordinate", "array"], fields, list(_MIRROR_SIGNS)]
    for what, word, known in zip(banner._fields, banner, choices, strict=True):
        if word not in known:
            raise JLError(
                f"{name} has the unknown {what} '{printable(word)}' in its header.\n"
                f"Use one of: {', '.join(known)}."
            )
    return banner


def _parse_sizes(name: str, number: int, line: str, wanted: list[str]) -> list[int]:
    sizes = line.partition("%")[0].split()
    if len(sizes) != len(wanted) or not all(map(_WHOLE_NUMBER.fullmatch, sizes)):
        found = f"line {number} is '{printable(line)}'" if line else "the file ends first"
        raise JLError(f"{name} lacks its size line ({', '.join(wanted)}): {found}.\n{AGAIN}")
    return [int(size) for size in sizes]


def entry_error(name: str, header: Header, number: int, line: bytes) -> JLError:
    """Why the parser would not take this line."""
    text = line.decode(errors="replace").strip()
    fields = re.split(r"\s%", text)[0].split()
    axes = ["row", "column"][: header.indices]
    wanted = axes if header.kind == "p" else [*axes, "value"]
    where = f"{name}, line {number}"
    if len(fields) != len(wanted):
        return JLError(
            f"{where}: '{printable(text)}' has {len(fields)} fields, but the header calls for "
            f"{len(wanted)} ({', '.join(wanted)}).\nMend the line, or see if the file is truncated."
        )
    for axis, field, limit in zip(axes, fields, header.shape, strict=False):
        if not _WHOLE_NUMBER.fullmatch(field) or not 1 <= int(field) <= limit:
            return JLError(
                f"{where}: the {axis} index {printable(field)} is out of range; it must be a whole "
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
