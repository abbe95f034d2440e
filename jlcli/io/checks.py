"""The refusals that all formats share, so that they are worded alike."""

from __future__ import annotations

import errno
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from jlcli.core.blocks import DType
from jlcli.errors import JLError, visible

MAX_SIDE = 2**40  # rows or columns
MAX_DENSE_COLUMNS = 2**28  # a dense row has to fit in memory several times over
AGAIN = "Copy, download or export it again."
STANDARD_INPUT = "standard input"

# Libraries give no number, and the system gives these for an absurd offset.
_ERRNOS_OF_BAD_DATA = (None, 0, errno.EINVAL, errno.EOVERFLOW, errno.EFBIG)
# pyarrow, zipfile and h5py say this of some sound files, in exceptions of no special class.
_SAYS_UNSUPPORTED = (
    r"(?i)not yet implemented|support for codec|encrypted|type .* not understood|numpy equivalent"
)

_REFUSED_KINDS = {
    "c": ("complex numbers", "Save the real and imaginary parts as separate columns."),
    "O": ("Python objects (dtype object)", "Save it as floats: array.astype(float)."),
    "U": ("text strings", "Save it as floats: array.astype(float)."),
    "S": ("text strings", "Save it as floats: array.astype(float)."),
    "T": ("text strings", "Save it as floats: array.astype(float)."),
    "V": ("structured records", "Save its numeric fields as one plain array."),
}


def real_dtype(name: str, dtype: DType) -> DType:
    """The type in native byte order. Anything but real numbers is refused."""
    if dtype.kind in "biuf":
        return np.dtype(dtype.newbyteorder("=").str)
    what, step = _REFUSED_KINDS.get(
        dtype.kind, ("dates or durations", "Save them as plain numbers.")
    )
    raise JLError(f"{name} holds {what}, but jl needs real numbers.\n{step}")


def matrix_shape(name: str, shape: Sequence[int], notices: list[str]) -> tuple[int, int]:
    """The rows and columns of an array with any number of axes."""
    if not len(shape):
        raise JLError(f"{name} holds a single number, not a matrix.\nGive one row per point.")
    rows, cols = int(shape[0]), math.prod(map(int, shape[1:]))
    if min(shape) < 0:
        raise JLError(f"{name} is damaged: it claims a negative size.\n{AGAIN}")
    require_rows(name, rows)
    if not cols:
        raise JLError(f"{name} has no columns.\nGive at least one number per point.")
    if max(rows, cols) > MAX_SIDE:
        raise JLError(
            f"{name} claims a size of {rows:,} × {cols:,}, past the limit of {MAX_SIDE:,} rows or "
            "columns.\nCheck that the file is not damaged."
        )
    if len(shape) > 2:
        notices.append(f"{name} is {shape_text(shape)}; each row is flattened to {cols:,} columns.")
    return rows, cols


def require_rows(name: str, rows: int) -> None:
    if not rows:
        raise JLError(f"{name} has no rows.\nGive at least one point.")


def require_dense_width(name: str, cols: int) -> None:
    if cols > MAX_DENSE_COLUMNS:
        raise JLError(
            f"{name} would have {cols:,} dense columns, past the limit of {MAX_DENSE_COLUMNS:,}.\n"
            "Keep such data sparse, in .mtx, .npz or .h5, and check that rows are points."
        )


def truncated(name: str, promised: int, found: int) -> JLError:
    return JLError(
        f"{name} is truncated: its header promises {promised:,} bytes of data, but only "
        f"{max(found, 0):,} follow.\n{AGAIN}"
    )


@contextmanager
def library_errors(name: str, kind: str) -> Iterator[None]:
    """Around a library's reading. Damage can make it raise nearly anything, but not only damage."""
    try:
        yield
    except JLError:
        raise
    except Exception as error:
        if _is_own_fault(error):
            raise
        raise _unreadable(name, kind, error) from error


@contextmanager
def json_errors(name: str, kind: str) -> Iterator[None]:
    """Around picking a file's JSON apart, where a value of the wrong type is the file's fault."""
    with library_errors(name, kind):
        try:
            yield
        except (AttributeError, TypeError) as error:
            raise ValueError(f"a value has the wrong type ({error})") from error


def _is_own_fault(error: Exception) -> bool:
    """Whether it is a programming error, raised by a line of jl."""
    trace = error.__traceback__
    while trace and trace.tb_next:
        trace = trace.tb_next
    module = trace.tb_frame.f_globals.get("__name__", "") if trace else ""
    is_misuse = isinstance(error, AssertionError | AttributeError | NameError | TypeError)
    return is_misuse and module.startswith("jlcli.")


def _unreadable(name: str, kind: str, error: Exception) -> JLError:
    cause = printable(" ".join(str(error).split()) or type(error).__name__, 200)
    if isinstance(error, OSError) and error.errno not in _ERRNOS_OF_BAD_DATA:
        return JLError(
            f"Cannot read {name}: {os.strerror(error.errno or 0)}.\n"
            "Check its disk, its permissions and the limits that ulimit -a shows."
        )
    if isinstance(error, MemoryError):
        return JLError(
            f"Reading {name} takes more memory than there is: {cause}\n"
            "Free some, or save the matrix as .npy or .h5, which are read in parts."
        )
    if isinstance(error, ImportError):
        return JLError(f"Reading {name} needs a package that is missing: {cause}\nInstall it.")
    if isinstance(error, NotImplementedError) or re.search(_SAYS_UNSUPPORTED, cause):
        return JLError(
            f"{name} uses a feature that jl cannot read: {cause}\n"
            "Save it without that type, encoding or compression. If it has none, copy it again."
        )
    return JLError(f"{name} is damaged or truncated {kind}: {cause}\n{AGAIN}")


def shape_text(shape: Sequence[int]) -> str:
    return " × ".join(f"{int(side):,}" for side in shape)


def printable(text: str, limit: int = 60) -> str:
    """A file's own words, made short and harmless for a terminal."""
    return visible(text) if len(text) <= limit else f"{visible(text[:limit])}..."


def listing(shapes: Mapping[str, Sequence[int]], limit: int = 20) -> str:
    """A container's arrays, for a message."""
    shown = [f"{printable(key)} ({shape_text(shapes[key])})" for key in list(shapes)[:limit]]
    return ", ".join(shown) + (f" and {len(shapes) - limit} more" if len(shapes) > limit else "")


def choose_key(name: str, key: str | None, shapes: Mapping[str, Sequence[int]]) -> str:
    """The array to read: the one named, or else the only plausible matrix."""
    if key is not None:
        if key in shapes:
            return key
        raise JLError(
            f"{name} has no numeric array named {printable(key)}.\n"
            f"It holds: {listing(shapes) or 'none'}."
        )
    arrays = [key for key, shape in shapes.items() if len(shape) > 0]
    matrices = [key for key in arrays if len(shapes[key]) > 1 and math.prod(shapes[key]) > 1]
    candidates = matrices or arrays
    if not candidates:
        raise JLError(f"{name} holds no numeric matrix.\nSave the points as a 2-D array.")
    spec = "-" if name == STANDARD_INPUT else name
    arrays_shown = listing({key: shapes[key] for key in candidates})
    if set(candidates) == {"U", "Vt"}:
        raise JLError(
            f"{name} holds factors, not the reduced points: {arrays_shown}.\n"
            "For the points, run jl lowrank --scores, or give this file to jl project --transform. "
            f"For a factor, name it, as in {spec}:Vt"
        )
    if len(candidates) > 1:
        raise JLError(
            f"{name} holds several arrays: {arrays_shown}.\n"
            f"Name one, as in {spec}:{printable(candidates[0])}"
        )
    return candidates[0]
