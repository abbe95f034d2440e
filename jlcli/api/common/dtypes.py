"""The type of a result."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import DTypeLike

from jlcli.core.blocks import DType, float_dtype
from jlcli.errors import JLError
from jlcli.io import Source


def output_dtype(
    requested: DTypeLike | None, *sources: Source, allowed: Sequence[str] = ("float32", "float64")
) -> DType:
    """The requested type, or by default the narrowest float that holds the sources' values."""
    if requested is None:
        return np.result_type(*(float_dtype(source.dtype) for source in sources))
    with suppress(TypeError, ValueError):
        if (name := np.dtype(requested).name) in allowed:
            return np.dtype(name)
    raise JLError(f"dtype must be {', '.join(allowed[:-1])} or {allowed[-1]}, not {requested}.")
